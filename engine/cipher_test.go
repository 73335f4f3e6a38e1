package engine

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"testing"
)

func TestMediaCipherEqualsPionByteForByte(t *testing.T) {
	random := rand.NewChaCha8([32]byte{1})
	draw := func(n int) []byte {
		b := make([]byte, n)
		_, _ = random.Read(b)
		return b
	}
	for size := range 1300 {
		keys := &Keys{Key: [16]byte(draw(16)), Salt: [12]byte(draw(12)), MKI: draw(size % 3 * 4), RolloverTrailer: size%2 == 0}
		plain, rollover := append([]byte{0x80}, draw(rtpHeader-1+size)...), uint32(random.Uint64())
		pion := keys.context()
		pion.SetROC(binary.BigEndian.Uint32(plain[8:]), rollover)
		want, err := pion.EncryptRTP(nil, plain, nil)
		if keys.RolloverTrailer {
			want = binary.BigEndian.AppendUint32(want, rollover)
		}
		c := newMediaCipher(keys)
		if got := c.seal(nil, plain, rollover); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("sealed as %x; pion has %x, %v", got, want, err)
		}
		if got, ok := c.open(nil, want, rollover); !ok || !bytes.Equal(got, plain) {
			t.Fatalf("opened %x as %x", plain, got)
		}
	}
}

func TestMediaCipherRefusesEveryChangeAndCut(t *testing.T) {
	c := newMediaCipher(groupKeys)
	wire := c.seal(nil, append([]byte{0x80}, make([]byte, 44)...), 7)
	for i := range wire {
		changed := bytes.Clone(wire)
		changed[i] ^= 1
		for _, bad := range [][]byte{changed, wire[:i]} {
			if _, ok := c.open(nil, bad, 7); ok {
				t.Errorf("opened %x", bad)
			}
		}
	}
}

// BenchmarkSealAndOpen goes round as many streams as a busy loop has.
func BenchmarkSealAndOpen(b *testing.B) {
	const streams = 5000
	plain, s := append([]byte{0x80}, make([]byte, 72)...), &scratch{}
	for name, newStream := range map[string]func() func(){
		"direct": func() func() {
			c := newMediaCipher(groupKeys)
			return func() { c.open(s.plain[:0], c.seal(s.wire[:0], plain, 0), 0) }
		},
		"pion": func() func() {
			sealer, opener := groupKeys.context(), groupKeys.context()
			return func() {
				wire, _ := sealer.EncryptRTP(s.wire[:0], plain, &s.packet.Header)
				_, _ = opener.DecryptRTP(s.plain[:0], wire, &s.packet.Header)
			}
		},
	} {
		b.Run(name, func(b *testing.B) {
			var trips [streams]func()
			for i := range trips {
				trips[i] = newStream()
			}
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				trips[i%streams]()
			}
		})
	}
}
