package mikey

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/mcxload/mcxload/internal/testenv"
)

// wolfSSL returns a function that runs a command of testdata/wolfssl.c.
func wolfSSL(t testing.TB) func(command string, args ...[]byte) [][]byte {
	program := testenv.BuildC(t, "testdata/wolfssl.c", "wolfssl/options.h", "wolfssl")
	return func(command string, args ...[]byte) (lines [][]byte) {
		t.Helper()
		words := []string{command}
		for _, arg := range args {
			words = append(words, hex.EncodeToString(arg))
		}
		for line := range strings.FieldsSeq(string(testenv.Output(t, program, words...))) {
			lines = append(lines, must(hex.DecodeString(line)))
		}
		return lines
	}
}

func TestWolfSSL(t *testing.T) {
	wolf := wolfSSL(t)
	period := testKMS().Domain().PeriodAt(testTime)
	ours := testKMS().Domain().Certificate()
	uid := ours.UID(alice, period)
	issued, theirs := wolf("kms", uid[:]), ours
	theirs.EncryptionKey, theirs.AuthenticationKey = issued[0], issued[2]

	for name, kms := range map[string]struct {
		Certificate
		KeySet
	}{
		"our KMS":       {ours, must(testKMS().Issue(alice, period))},
		"wolfSSL's KMS": {theirs, KeySet{URI: alice, Period: period, RSK: issued[1], SSK: issued[3], PVT: issued[4]}},
	} {
		id := must(NewIdentity(must(NewDomain(kms.Certificate)), kms.KeySet))
		if err := id.Validate(); err != nil {
			t.Errorf("%s: %v", name, err)
		}

		sent := NewKey(PCK)
		m := must(Parse(must(id.Seal(sent, Envelope{To: alice, Time: testTime}))))
		wolf("verify", kms.AuthenticationKey, uid[:], m.signed, m.signature)
		if got := wolf("unwrap", kms.EncryptionKey, uid[:], kms.RSK, m.encapsulation)[0]; !bytes.Equal(got, sent.Secret[:]) {
			t.Errorf("%s: wolfSSL unwraps %x, want %x", name, got, sent.Secret)
		}

		secret := NewKey(PCK).Secret
		m.encapsulation = wolf("wrap", kms.EncryptionKey, uid[:], secret[:])[0]
		signed := must(m.signedPart())
		signature := wolf("sign", kms.AuthenticationKey, uid[:], kms.SSK, kms.PVT, signed)[0]
		if got, _, err := id.Open(must(Parse(append(signed, signature...))), alice); got.Secret != secret {
			t.Errorf("%s: we unwrap %x, want %x: %v", name, got.Secret, secret, err)
		}
	}
}

// BenchmarkBesideWolfSSL takes turns with wolfSSL, and compares the best time of
// each, which other work on the machine disturbs least.
func BenchmarkBesideWolfSSL(b *testing.B) {
	wolf := wolfSSL(b)
	domain := testKMS().Domain()
	period := domain.PeriodAt(testTime)
	set, uid, secret := must(testKMS().Issue(alice, period)), domain.certificate.UID(alice, period), NewKey(PCK).Secret
	z, wrapped := domain.certificate.EncryptionKey, must(domain.encryption.Encapsulate(uid[:], secret))
	receiver := must(NewIdentity(domain, set)).periods[period].receiving

	compare := func(name string, ours func(), command string, args ...[]byte) {
		b.Run(name, func(b *testing.B) {
			our, their := math.Inf(1), math.Inf(1)
			for b.Loop() {
				for range 3 {
					start := time.Now()
					ours()
					our = min(our, float64(time.Since(start)))
				}
				their = min(their, float64(binary.BigEndian.Uint64(wolf(command, args...)[1])))
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(our/1e6, "ms")
			b.ReportMetric(their/1e6, "wolfSSL-ms")
			b.ReportMetric(our/their, "ratio")
		})
	}
	decapsulate := func() { must(receiver.Decapsulate(wrapped)) }
	compare("encapsulate", func() { must(domain.encryption.Encapsulate(uid[:], secret)) }, "wrap", z, uid[:], secret[:])
	compare("decapsulate", decapsulate, "unwrap", z, uid[:], set.RSK, wrapped)
	receiver.Precompute()
	compare("decapsulate precomputed", decapsulate, "unwrap", z, uid[:], set.RSK, wrapped)
}
