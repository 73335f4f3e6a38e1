package sakke

import "math/big"

// A scalar below q is cut into signed digits, and a table holds every positive
// digit's multiple at every place, so a product needs no doubling. With 7 bits a
// digit, a point's table takes 2.4 MB.
const (
	digitBits = 7
	maxDigit  = 1 << (digitBits - 1)
	places    = 1022/digitBits + 1
)

func digitsOf(k *big.Int) (digits [places]int) {
	carry := 0
	for place := range digits {
		digit := carry
		for bit := range digitBits {
			digit += int(k.Bit(place*digitBits+bit)) << bit
		}
		carry = 0
		if digit > maxDigit {
			digit, carry = digit-2*maxDigit, 1
		}
		digits[place] = digit
	}
	return digits
}

type pointTable [places][maxDigit]point

// newPointTable takes a point of order q.
func newPointTable(base *point) *pointTable {
	t := new(pointTable)
	j := jacobian{base.x, base.y, one}
	var unused line
	for place := range t {
		t[place][0] = j.affine()
		for range digitBits {
			j.double(&unused)
		}
	}
	pairs := make([]point, 2*places)
	for digit := 1; digit < maxDigit; digit++ {
		for place := range t {
			pairs[2*place], pairs[2*place+1] = t[place][digit-1], t[place][0]
		}
		for place, next := range addPairs(pairs) {
			t[place][digit] = next
		}
	}
	return t
}

// appendTerms appends points whose sum is k times the table's base.
func (t *pointTable) appendTerms(terms []point, k *big.Int) []point {
	for place, digit := range digitsOf(k) {
		if digit > 0 {
			terms = append(terms, t[place][digit-1])
		} else if digit < 0 {
			terms = append(terms, t[place][-digit-1].negated())
		}
	}
	return terms
}

// powerTable is the like of pointTable in PF_p, where the inverse of a member
// has the negated representative.
type powerTable [places][maxDigit]element

func newPowerTable(base element) *powerTable {
	t := new(powerTable)
	res := make([]element, maxDigit)
	for place := range t {
		v := gaussian{re: one}
		for digit := range res {
			v.mulRepresented(&base)
			res[digit], t[place][digit] = v.re, v.im
		}
		invertAll(res)
		for digit := range res {
			t[place][digit].mul(&t[place][digit], &res[digit])
		}
		v.square()
		base = v.representative()
	}
	return t
}

func (t *powerTable) power(k *big.Int) element {
	v := gaussian{re: one}
	var negated element
	for place, digit := range digitsOf(k) {
		if digit > 0 {
			v.mulRepresented(&t[place][digit-1])
		} else if digit < 0 {
			v.mulRepresented(negated.negate(&t[place][-digit-1]))
		}
	}
	return v.representative()
}
