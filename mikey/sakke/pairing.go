package sakke

import (
	"math/big"
	"sync"
)

// gaussian is re + i·im in F_p². Up to a factor in F_p, it is a member of PF_p.
type gaussian struct{ re, im element }

func (v *gaussian) square() {
	var plus, minus element
	plus.add(&v.re, &v.im)
	minus.sub(&v.re, &v.im)
	v.im.mul(&v.im, &v.re).double(&v.im)
	v.re.mul(&plus, &minus)
}

func (v *gaussian) mul(w *gaussian) {
	var res, ims, t element
	res.mul(&v.re, &w.re)
	ims.mul(&v.im, &w.im)
	v.im.add(&v.im, &v.re).mul(&v.im, t.add(&w.re, &w.im)).sub(&v.im, &res).sub(&v.im, &ims)
	v.re.sub(&res, &ims)
}

// mulRepresented multiplies by 1 + i·t, the member of PF_p that t represents.
func (v *gaussian) mulRepresented(t *element) {
	var re, im element
	re.mul(&v.re, t)
	im.mul(&v.im, t)
	v.re.sub(&v.re, &im)
	v.im.add(&v.im, &re)
}

// representative returns im/re (RFC 6508 3.2).
func (v *gaussian) representative() (t element) {
	return *t.invert(&v.re).mul(&t, &v.im)
}

// millerSteps leads from K to [q-1]K along the non-adjacent form of q-1:
// 0 doubles, 1 adds K, -1 subtracts it.
var millerSteps = sync.OnceValue(func() (steps []int) {
	n := new(big.Int).Sub(order, big.NewInt(1))
	thrice := new(big.Int).Mul(n, big.NewInt(3))
	for i := thrice.BitLen() - 2; i > 0; i-- {
		steps = append(steps, 0)
		if digit := int(thrice.Bit(i)) - int(n.Bit(i)); digit != 0 {
			steps = append(steps, digit)
		}
	}
	return steps
})

// walk visits the line of each of millerSteps, and reports whether k has order q.
func walk(k *point, visit func(step int, l *line)) bool {
	j, minus := jacobian{k.x, k.y, one}, k.negated()
	var l line
	for _, step := range millerSteps() {
		switch step {
		case 0:
			j.double(&l)
		case 1:
			j.add(k, &l)
		default:
			j.add(&minus, &l)
		}
		visit(step, &l)
	}
	return j.z != element{} && j.affine() == minus
}

// accumulate takes in the value of one step's line.
func (v *gaussian) accumulate(step int, value *gaussian) {
	if step == 0 {
		v.square()
	}
	v.mul(value)
}

// finish raises v to the cofactor 4 and returns its representative.
func (v *gaussian) finish() element {
	v.square()
	v.square()
	return v.representative()
}

// pair returns <k,q>, which equals <q,k>, and whether k has order q.
func pair(k, q *point) (element, bool) {
	v := gaussian{re: one}
	ok := walk(k, func(step int, l *line) {
		var value gaussian
		value.re.mul(&l.a, &q.x).add(&value.re, &l.b)
		value.im.mul(&l.c, &q.y)
		v.accumulate(step, &value)
	})
	return v.finish(), ok
}

// lineTable holds a point's lines, scaled so that c is 1.
type lineTable struct{ a, b []element }

// newLineTable returns nil unless k has order q.
func newLineTable(k *point) *lineTable {
	n := len(millerSteps())
	a, b, c := make([]element, 0, n), make([]element, 0, n), make([]element, 0, n)
	if !walk(k, func(_ int, l *line) { a, b, c = append(a, l.a), append(b, l.b), append(c, l.c) }) {
		return nil
	}
	invertAll(c)
	for i := range c {
		a[i].mul(&a[i], &c[i])
		b[i].mul(&b[i], &c[i])
	}
	return &lineTable{a, b}
}

func (t *lineTable) pair(q *point) element {
	v, value := gaussian{re: one}, gaussian{im: q.y}
	for i, step := range millerSteps() {
		value.re.mul(&t.a[i], &q.x).add(&value.re, &t.b[i])
		v.accumulate(step, &value)
	}
	return v.finish()
}
