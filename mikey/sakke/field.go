package sakke

import (
	"encoding/binary"
	"math/big"
	"math/bits"
)

const (
	limbs       = 16
	elementSize = 8 * limbs
)

// element is a member x of F_p, held as x·2¹⁰²⁴ mod p with the low limb first.
// Its methods set and return the receiver, which may be an operand too.
//
// The innermost functions are hidden from the race detector, which would slow
// them tenfold.
type element [limbs]uint64

var (
	modulus  = limbsOf(prime)
	rSquared = limbsOf(new(big.Int).Exp(big.NewInt(2), big.NewInt(2*64*limbs), prime))
	one      = limbsOf(new(big.Int).Exp(big.NewInt(2), big.NewInt(64*limbs), prime))

	// negInverse is -1/p mod 2⁶⁴.
	negInverse = -new(big.Int).ModInverse(prime, new(big.Int).Lsh(big.NewInt(1), 64)).Uint64()
)

func limbsOf(n *big.Int) (z element) {
	b := n.FillBytes(make([]byte, elementSize))
	for i := range z {
		z[i] = binary.BigEndian.Uint64(b[elementSize-8-8*i:])
	}
	return z
}

// elementOf converts a number below p.
func elementOf(n *big.Int) element {
	z := limbsOf(n)
	return *z.mul(&z, &rSquared)
}

// appendTo appends the 128 octets of RFC 6508 section 4.
func (z *element) appendTo(b []byte) []byte {
	var plain element
	plain.mul(z, &element{1})
	for i := limbs - 1; i >= 0; i-- {
		b = binary.BigEndian.AppendUint64(b, plain[i])
	}
	return b
}

//go:norace
func (z *element) add(x, y *element) *element {
	z.reduce(addLimbs(z, x, y))
	return z
}

//go:norace
func (z *element) sub(x, y *element) *element {
	if subLimbs(z, x, y) != 0 {
		addLimbs(z, z, &modulus)
	}
	return z
}

func (z *element) double(x *element) *element { return z.add(x, x) }
func (z *element) negate(x *element) *element { return z.sub(&element{}, x) }
func (z *element) square(x *element) *element { return z.mul(x, x) }

func (z *element) triple(x *element) *element {
	var twice element
	return z.add(twice.double(x), x)
}

//go:norace
func (z *element) mul(x, y *element) *element {
	var t [2 * limbs]uint64
	carry := montgomery(&t, x, y)
	*z = element(t[limbs:])
	z.reduce(carry)
	return z
}

// reduce brings z + carry·2¹⁰²⁴, which is below 2p, below p.
//
//go:norace
func (z *element) reduce(carry uint64) {
	top := limbs - 1
	for top > 0 && z[top] == modulus[top] {
		top--
	}
	if carry != 0 || z[top] >= modulus[top] {
		subLimbs(z, z, &modulus)
	}
}

// invert sets z to 1/x, or to zero if x is zero.
func (z *element) invert(x *element) *element {
	n := new(big.Int).SetBytes(x.appendTo(make([]byte, 0, elementSize)))
	n.ModInverse(n, prime)
	*z = elementOf(n)
	return z
}

// invertAll inverts non-zero elements in place, for one inversion and three
// products each.
func invertAll(xs []element) {
	before := make([]element, len(xs))
	product := one
	for i := range xs {
		before[i] = product
		product.mul(&product, &xs[i])
	}
	product.invert(&product)
	for i := len(xs) - 1; i >= 0; i-- {
		before[i].mul(&before[i], &product)
		product.mul(&product, &xs[i])
	}
	copy(xs, before)
}

// addLimbs works four limbs a turn, so that the carry mostly stays in its flag.
//
//go:norace
func addLimbs(z, x, y *element) (carry uint64) {
	for i := 0; i <= limbs-4; i += 4 {
		z[i], carry = bits.Add64(x[i], y[i], carry)
		z[i+1], carry = bits.Add64(x[i+1], y[i+1], carry)
		z[i+2], carry = bits.Add64(x[i+2], y[i+2], carry)
		z[i+3], carry = bits.Add64(x[i+3], y[i+3], carry)
	}
	return carry
}

//go:norace
func subLimbs(z, x, y *element) (borrow uint64) {
	for i := 0; i <= limbs-4; i += 4 {
		z[i], borrow = bits.Sub64(x[i], y[i], borrow)
		z[i+1], borrow = bits.Sub64(x[i+1], y[i+1], borrow)
		z[i+2], borrow = bits.Sub64(x[i+2], y[i+2], borrow)
		z[i+3], borrow = bits.Sub64(x[i+3], y[i+3], borrow)
	}
	return borrow
}

// montgomeryPortable leaves x·y/2¹⁰²⁴, below 2p, in the carry and the upper
// half of t, which must start as zero.
//
//go:norace
func montgomeryPortable(t *[2 * limbs]uint64, x, y *element) (carry uint64) {
	for i := range limbs {
		row := (*element)(t[i:])
		product := addProduct(row, x, y[i])
		reduction := addProduct(row, &modulus, row[0]*negInverse)
		t[i+limbs], carry = bits.Add64(product, reduction, carry)
	}
	return carry
}

// addProduct adds x·y to z and returns the limb that overflows.
//
//go:norace
func addProduct(z, x *element, y uint64) (over uint64) {
	for i := 0; i <= limbs-4; i += 4 {
		h0, l0 := bits.Mul64(x[i], y)
		h1, l1 := bits.Mul64(x[i+1], y)
		h2, l2 := bits.Mul64(x[i+2], y)
		h3, l3 := bits.Mul64(x[i+3], y)
		var c uint64
		l0, c = bits.Add64(l0, over, 0)
		l1, c = bits.Add64(l1, h0, c)
		l2, c = bits.Add64(l2, h1, c)
		l3, c = bits.Add64(l3, h2, c)
		h3, _ = bits.Add64(h3, 0, c)
		z[i], c = bits.Add64(z[i], l0, 0)
		z[i+1], c = bits.Add64(z[i+1], l1, c)
		z[i+2], c = bits.Add64(z[i+2], l2, c)
		z[i+3], c = bits.Add64(z[i+3], l3, c)
		over, _ = bits.Add64(h3, 0, c)
	}
	return over
}
