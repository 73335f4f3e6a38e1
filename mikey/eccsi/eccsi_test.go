package eccsi

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"testing"
)

// RFC 6507 appendix A.
const (
	rfcKPAK = "" +
		"0450D4670BDE75244F28D2838A0D25558A7A72686D4522D4C8273FB6442AEBFA" +
		"93DBDD37551AFD263B5DFD617F3960C65A8C298850FF99F20366DCE7D4367217" +
		"F4"
	rfcSSK = "" +
		"23F374AE1F4033F3E9DBDDAAEF20F4CF0B86BBD5A138A5AE9E7E006B34489A0D"
	rfcSignature = "" +
		"269D4C8FDEB66A74E4EF8C0D5DCC597DDFE6029C2AFFC4936008CD2CC1045D81" +
		"E09B528D0EF8D6DF1AA3ECBF80110CFCEC9FC68252CEBB679F4134846940CCFD" +
		"04758A142779BE89E829E71984CB40EF758CC4AD775FC5B9A3E1C8ED52F6FA36" +
		"D9A79D247692F4EDA3A6BDAB77D6AA6474A464AE4934663C5265BA7018BA091F" +
		"79"
)

var (
	rfcID      = []byte("2011-02\x00tel:+447700900123\x00")
	rfcMessage = []byte("message\x00")
	rfcMaster  = newMasterKey(big.NewInt(0x12345))
)

func rfcSign(t testing.TB) (ssk, signature []byte) {
	t.Helper()
	ssk, pvt := rfcMaster.issue(rfcID, big.NewInt(0x23456))
	key, err := NewSigningKey(rfcMaster.Public(), rfcID, ssk, pvt)
	if err != nil {
		t.Fatal(err)
	}
	return ssk, key.sign(rfcMessage, big.NewInt(0x34567))
}

func TestRFC6507(t *testing.T) {
	ssk, signature := rfcSign(t)
	for want, got := range map[string][]byte{rfcKPAK: rfcMaster.Public().Bytes(), rfcSSK: ssk, rfcSignature: signature} {
		if fmt.Sprintf("%X", got) != want {
			t.Errorf("%X, want %s", got, want)
		}
	}
	if err := rfcMaster.Public().Verify(rfcID, rfcMessage, signature); err != nil {
		t.Error(err)
	}
}

func TestRefusals(t *testing.T) {
	kms := rfcMaster.Public()
	ssk, signature := rfcSign(t)
	pvt := signature[2*scalarSize:]
	for at := range signature {
		flipped, want := slices.Clone(signature), ErrSignature
		flipped[at] ^= 1
		if at >= 2*scalarSize {
			want = ErrPoint
		}
		if err := kms.Verify(rfcID, rfcMessage, flipped); !errors.Is(err, want) {
			t.Errorf("octet %d flipped: %v", at, err)
		}
	}
	refusal := func(_ any, err error) error { return err }
	for name, c := range map[string]struct{ got, want error }{
		"other message": {kms.Verify(rfcID, nil, signature), ErrSignature},
		"other signer":  {kms.Verify([]byte("eve"), rfcMessage, signature), ErrSignature},
		"other KMS":     {GenerateMasterKey().Public().Verify(rfcID, rfcMessage, signature), ErrSignature},
		"short":         {kms.Verify(rfcID, rfcMessage, signature[1:]), ErrSignature},
		"zero r and s":  {kms.Verify(rfcID, rfcMessage, append(make([]byte, 2*scalarSize), pvt...)), ErrSignature},
		"another's SSK": {refusal(NewSigningKey(kms, []byte("eve"), ssk, pvt)), ErrKey},
		"infinity":      {refusal(ParsePublicKey([]byte{0})), ErrPoint},
	} {
		if !errors.Is(c.got, c.want) {
			t.Errorf("%s: %v, want %v", name, c.got, c.want)
		}
	}
}

func FuzzVerify(f *testing.F) {
	_, signature := rfcSign(f)
	f.Add(rfcMessage, signature)
	f.Fuzz(func(t *testing.T, message, signature []byte) {
		if rfcMaster.Public().Verify(rfcID, message, signature) == nil && !slices.Equal(message, rfcMessage) {
			t.Errorf("%q verifies unsigned", message)
		}
	})
}
