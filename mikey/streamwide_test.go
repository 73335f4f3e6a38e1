package mikey

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mcxload/mcxload/internal/testenv"
)

// The example of TS 33.180 F.2.1.2.
func TestUID(t *testing.T) {
	d := Domain{certificate: Certificate{KMS: "kms.example.org", Period: 2592000}}
	period := d.PeriodAt(time.Unix(3599719634-secondsBeforeUnix, 0))
	uid := d.certificate.UID("sip:user@example.org", period)
	if period != 1388 || hex.EncodeToString(uid[:]) != "3a81fb14c3b1d0fe43c9c577104d55a6d81788bfd2f09743c4557746a5a0353b" {
		t.Errorf("period %d, UID %x", period, uid)
	}
}

// vector is the "name: value" lines under one heading.
type vector map[string]string

func (v vector) number(name string) uint64 { return must(strconv.ParseUint(v[name], 10, 64)) }
func (v vector) octets(name string) []byte { return must(hex.DecodeString(v[name])) }

// streamwide returns the vectors that have a field, and checks their number.
func streamwide(t *testing.T, field string, count int) (found []vector) {
	t.Helper()
	file := string(must(os.ReadFile(testenv.Fixture(t, "mikey/streamwide-vectors.md"))))
	file = strings.ReplaceAll(file, "generated uid ", "uid: ")
	line := regexp.MustCompile(`(?m)^[ *]*([\w -]+?) *: +(.+?)\s*$`)
	for _, section := range regexp.MustCompile(`(?m)^(###|\* KMS).*$`).Split(file, -1) {
		v := vector{}
		for _, match := range line.FindAllStringSubmatch(section, -1) {
			v[match[1]] = match[2]
		}
		if v[field] != "" {
			found = append(found, v)
		}
	}
	if len(found) != count {
		t.Fatalf("%d vectors with %s, want %d", len(found), field, count)
	}
	return found
}

func TestStreamwideUIDs(t *testing.T) {
	for _, v := range streamwide(t, "uid", 5) {
		c := Certificate{KMS: v["kms_uri"], Period: v.number("key_period"), Offset: v.number("key_period_offset")}
		if got := c.UID(v["uri"], v.number("current_key_period_no")); got != UID(v.octets("uid")) {
			t.Errorf("%x for %v", got, v)
		}
	}
}

func TestStreamwideMessages(t *testing.T) {
	kms := streamwide(t, "KmsUri", 1)[0]
	domain := must(NewDomain(Certificate{
		KMS: kms["KmsUri"], Period: kms.number("UserKeyPeriod"), Offset: kms.number("UserKeyOffset"),
		EncryptionKey: kms.octets("PubEncKey"), AuthenticationKey: kms.octets("PubAuthKey"),
	}))
	users := map[string]*Identity{}
	for _, v := range streamwide(t, "UserUri", 4) {
		set := KeySet{v["UserUri"], v.number("KeyPeriodNo"), v.octets("UserDecryptKey"), v.octets("UserSigningKeySSK"), v.octets("UserPubTokenPVT")}
		users[set.URI] = must(NewIdentity(domain, set))
		if err := users[set.URI].Validate(); err != nil || domain.certificate.UID(set.URI, set.Period) != UID(v.octets("UserID")) {
			t.Errorf("%v: wrong UID, or %v", set, err)
		}
	}
	for i, v := range streamwide(t, "I-MESSAGE", 4) {
		m := must(Parse(must(base64.StdEncoding.DecodeString(strings.TrimPrefix(v["I-MESSAGE"], "mikey ")))))
		key, parameters, err := users[v["Responder URI"]].Open(m, v["Initiator URI"])
		if err != nil {
			t.Fatalf("message %d: %v", i+1, err)
		}
		name := key.Purpose().String()
		if got, want := fmt.Sprintf("%08x %x %x", key.ID, key.Secret, key.Rand), v[name+"-ID"]+" "+v[name]+" "+v[name+"-RAND"]; got != want {
			t.Errorf("message %d: %s, want %s", i+1, got, want)
		}
		if m.Map != []MapType{GenericMap, GenericMap, EmptyMap, SRTPMap}[i] || parameters.Revoked || parameters.Bare != (i < 3) {
			t.Errorf("message %d: map %d, parameters %+v", i+1, m.Map, parameters)
		}
		if id := fmt.Sprintf("%08x", m.CSBID); !strings.Contains(m.Explain(), id) || (v["GUK-ID"] != "" && v["GUK-ID"] != id) {
			t.Errorf("message %d:\n%s", i+1, m.Explain())
		}
	}
}
