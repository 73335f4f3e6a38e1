package sakke

import (
	"errors"
	"fmt"
	"math/big"
	"math/rand/v2"
	"sync"
	"testing"
)

func TestFieldAgreesWithBigInt(t *testing.T) {
	values := []*big.Int{new(big.Int), big.NewInt(1), new(big.Int).Sub(prime, big.NewInt(1)), new(big.Int).Rsh(prime, 1)}
	for _, shift := range []uint{64, 512, 1023} {
		power := new(big.Int).Lsh(big.NewInt(1), shift)
		values = append(values, power, new(big.Int).Sub(power, big.NewInt(1)), new(big.Int).Sub(prime, power))
	}
	source, noise := rand.NewChaCha8([32]byte{}), make([]byte, elementSize)
	for range 30 {
		must(source.Read(noise))
		values = append(values, new(big.Int).Mod(new(big.Int).SetBytes(noise), prime))
	}
	unscale := new(big.Int).ModInverse(new(big.Int).Lsh(big.NewInt(1), 64*limbs), prime)
	for _, a := range values {
		for _, b := range values {
			x, y := limbsOf(a), limbsOf(b)
			check := func(name string, got *element, want *big.Int) {
				if *got != limbsOf(want.Mod(want, prime)) {
					t.Fatalf("%s of %x and %x", name, a, b)
				}
			}
			check("sum", new(element).add(&x, &y), new(big.Int).Add(a, b))
			check("difference", new(element).sub(&x, &y), new(big.Int).Sub(a, b))
			check("product", new(element).mul(&x, &y), new(big.Int).Mul(new(big.Int).Mul(a, b), unscale))
			var fast, portable [2 * limbs]uint64
			if montgomery(&fast, &x, &y) != montgomeryPortable(&portable, &x, &y) || fast != portable {
				t.Fatalf("the two products of %x and %x differ", a, b)
			}
		}
	}
}

func TestSumOfEqualAndOppositePoints(t *testing.T) {
	p := *baseMultiple(big.NewInt(1000))
	if got := sum([]point{p, p, p, p.negated(), p}); *got != *baseMultiple(big.NewInt(3000)) {
		t.Error("P + P + P - P + P is not 3P")
	}
	if sum([]point{p, p.negated()}) != nil {
		t.Error("P - P is not infinity")
	}
	if *baseMultiple(new(big.Int).Sub(order, big.NewInt(1000))) != p.negated() {
		t.Error("[q-k]P is not -[k]P")
	}
}

func TestRefusals(t *testing.T) {
	receiver := rfcReceiver()
	flipped := func(at int) []byte {
		b := pointBytes(rfcEncapsulation)
		b[at] ^= 1
		return b
	}
	orderTwo := (&point{}).bytes()
	orderTwoQ := addPairs([]point{*receiver.k, {}})[0].bytes()
	stranger := must(NewReceiverKey(receiver.kms, []byte("another"), pointBytes(rfcRSK)))
	cancelling := new(big.Int).Sub(order, hexInt(rfcMaster)).Bytes()
	refusal := func(_ any, err error) error { return err }
	for name, c := range map[string]struct{ got, want error }{
		"flipped hint":           {refusal(receiver.Decapsulate(flipped(pointSize))), ErrMismatch},
		"flipped point":          {refusal(receiver.Decapsulate(flipped(40))), ErrPoint},
		"compressed point":       {Check(flipped(0)), ErrPoint},
		"short":                  {Check(flipped(pointSize)[:pointSize]), ErrPoint},
		"point of order 2":       {refusal(receiver.Decapsulate(append(orderTwo, make([]byte, secretSize)...))), ErrMismatch},
		"x = p":                  {refusal(parsePoint(pointBytes(hexP + fmt.Sprintf("%0256d", 0)))), ErrPoint},
		"public key of order 2":  {refusal(ParsePublicKey(orderTwo)), ErrPoint},
		"public key of order 2q": {refusal(ParsePublicKey(orderTwoQ)), ErrPoint},
		"RSK of order 2q":        {must(NewReceiverKey(receiver.kms, []byte(rfcID), orderTwoQ)).Validate(), ErrPoint},
		"another's RSK":          {stranger.Validate(), ErrMismatch},
		"another's data":         {refusal(stranger.Decapsulate(pointBytes(rfcEncapsulation))), ErrMismatch},
		"extract for -z":         {refusal(newMasterKey(hexInt(rfcMaster)).Extract(cancelling)), ErrMismatch},
		"encapsulate for -z":     {refusal(receiver.kms.Encapsulate(cancelling, [16]byte{})), ErrMismatch},
	} {
		if !errors.Is(c.got, c.want) {
			t.Errorf("%s: %v, want %v", name, c.got, c.want)
		}
	}
}

func TestConcurrentUse(t *testing.T) {
	receiver := rfcReceiver()
	var group sync.WaitGroup
	group.Go(receiver.Precompute)
	for i := range byte(8) {
		group.Go(func() {
			secret := [16]byte{i}
			if got, err := receiver.Decapsulate(must(receiver.kms.Encapsulate([]byte(rfcID), secret))); err != nil || got != secret {
				t.Errorf("secret %x, %v", got, err)
			}
		})
	}
	group.Wait()
}

func FuzzDecapsulate(f *testing.F) {
	receiver, good := rfcReceiver(), pointBytes(rfcEncapsulation)
	f.Add(good)
	f.Fuzz(func(t *testing.T, data []byte) {
		if secret, err := receiver.Decapsulate(data); err == nil && string(must(receiver.kms.Encapsulate([]byte(rfcID), secret))) != string(data) {
			t.Errorf("%x opens, but is not the encapsulation of its secret", data)
		}
	})
}
