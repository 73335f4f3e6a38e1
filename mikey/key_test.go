package mikey_test

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"testing"

	"github.com/mcxload/mcxload/internal/testenv"
	"github.com/mcxload/mcxload/mikey"
)

type keyVector struct {
	Name       string              `json:"name"`
	Secret     string              `json:"gmk"`
	ID         string              `json:"gmk_id"`
	Rand       string              `json:"gmk_rand"`
	URI        string              `json:"uri"`
	GUKID      string              `json:"guk_id"`
	Session    mikey.CryptoSession `json:"cs_id"`
	CSBID      string              `json:"csb_id"`
	MasterKey  string              `json:"master_key"`
	MasterSalt string              `json:"master_salt"`
}

func unhex(t testing.TB, s string) []byte {
	t.Helper()
	b, err := hex.DecodeString(s)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func hexID(t testing.TB, s string) uint32 {
	t.Helper()
	id, err := strconv.ParseUint(s, 16, 32)
	if err != nil {
		t.Fatal(err)
	}
	return uint32(id)
}

func (v keyVector) check(t *testing.T) {
	if v.GUKID == "" && v.MasterKey == "" {
		t.Fatal("the vector has no expected value")
	}
	key := mikey.Key{Secret: [16]byte(unhex(t, v.Secret)), Rand: unhex(t, v.Rand)}
	if v.GUKID != "" {
		key.ID = hexID(t, v.ID)
		if got := key.GUKID(v.URI); got != hexID(t, v.GUKID) {
			t.Errorf("GUK-ID %08x, want %s", got, v.GUKID)
		}
	}
	if v.MasterKey != "" {
		master, salt := key.Master(v.Session, hexID(t, v.CSBID))
		if got, want := fmt.Sprintf("%x %x", master, salt), v.MasterKey+" "+v.MasterSalt; got != want {
			t.Errorf("master key and salt %s, want %s", got, want)
		}
	}
}

// The values are test vectors published with Streamwide's sw_mikey_sakke; the
// last two are Etherstack's.
func TestDerivations(t *testing.T) {
	for _, v := range []keyVector{
		{Name: "GUK-ID", Secret: "07d1a1677ac36d8e81620484689b3c2d", ID: "0df9bc39", URI: "sip:alice@streamwide.com", GUKID: "06a12aea"},
		{
			Name: "group", Secret: "fcfe65cd967c58d260b603ccb9a887a9", ID: "09bf9d37", Rand: "6819e679461120e10ac458cce67b8024",
			URI: "sip:p25user01@etherstack.com", GUKID: "01c8de7b", Session: mikey.VoiceGroup, CSBID: "01c8de7b",
			MasterKey: "64837d2b4d69a266e4489d3807353ad9", MasterSalt: "8b2f081ce8e8bdab1f8d9eb8",
		},
		{
			Name: "control", Secret: "28ba74447f037dcc09ad7f2576dc2def", Rand: "30333032343661303730646133333265",
			Session: mikey.VoiceControl, CSBID: "1c5f7886",
			MasterKey: "185d08cb5a226d19d71679adf5e415be", MasterSalt: "d1d648b2a0040633a3dd72e5",
		},
	} {
		t.Run(v.Name, v.check)
	}
}

func TestDerivationFixtures(t *testing.T) {
	data, err := os.ReadFile(testenv.Fixture(t, "mikey/srtp-key-vectors.json"))
	if err != nil {
		t.Fatal(err)
	}
	var vectors []keyVector
	if err := json.Unmarshal(data, &vectors); err != nil || len(vectors) == 0 {
		t.Fatalf("%d vectors: %v", len(vectors), err)
	}
	for _, v := range vectors {
		t.Run(v.Name, v.check)
	}
}

func TestKeyHidesItsSecret(t *testing.T) {
	key := mikey.Key{ID: 0x0df9bc39, Secret: [16]byte{201, 202}}
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x", "%d"} {
		if got := fmt.Sprintf(verb+" "+verb, key, &key); got != "key 0df9bc39 key 0df9bc39" {
			t.Errorf("%s prints %q", verb, got)
		}
	}
	if got, err := json.Marshal(key); err != nil || string(got) != `{"ID":234470457,"Rand":null}` {
		t.Errorf("JSON %s, %v", got, err)
	}
}

func ExampleKey_Master() {
	gmk := mikey.Key{ID: 0x09bf9d37}
	secret, _ := hex.DecodeString("fcfe65cd967c58d260b603ccb9a887a9")
	gmk.Secret = [16]byte(secret)
	gmk.Rand, _ = hex.DecodeString("6819e679461120e10ac458cce67b8024")

	talker := gmk.GUKID("sip:p25user01@etherstack.com")
	key, salt := gmk.Master(mikey.VoiceGroup, talker)
	fmt.Printf("%08x %x %x\n", talker, key, salt)
	// Output: 01c8de7b 64837d2b4d69a266e4489d3807353ad9 8b2f081ce8e8bdab1f8d9eb8
}
