package sakke

import (
	"fmt"
	"math/big"
)

const (
	pointSize    = 1 + 2*elementSize
	uncompressed = 4
)

// point is an affine point of the curve, so never the point at infinity.
type point struct{ x, y element }

func parsePoint(b []byte) (*point, error) {
	if len(b) != pointSize || b[0] != uncompressed {
		return nil, fmt.Errorf("%w: want %d octets that start with 04, have %d", ErrPoint, pointSize, len(b))
	}
	x, y := new(big.Int).SetBytes(b[1:1+elementSize]), new(big.Int).SetBytes(b[1+elementSize:])
	if x.Cmp(prime) >= 0 || y.Cmp(prime) >= 0 {
		return nil, fmt.Errorf("%w: a coordinate is not below p", ErrPoint)
	}
	p := &point{elementOf(x), elementOf(y)}
	var left, right, t element
	left.square(&p.y)
	right.square(&p.x).mul(&right, &p.x).sub(&right, t.triple(&p.x))
	if left != right {
		return nil, ErrPoint
	}
	return p, nil
}

func (p *point) bytes() []byte {
	b := append(make([]byte, 0, EncapsulationSize), uncompressed)
	return p.y.appendTo(p.x.appendTo(b))
}

func (p *point) negated() point {
	n := *p
	n.y.negate(&p.y)
	return n
}

// addPairs adds each even-numbered point to the next, in place, and returns the
// sums and any point left over. It leaves out sums at infinity. Sharing one
// inversion makes an addition cost six products, against eleven when projective.
func addPairs(points []point) []point {
	runs := make([]element, len(points)/2)
	for i := range runs {
		a, b := &points[2*i], &points[2*i+1]
		if a.x == b.x {
			runs[i].double(&a.y)
		} else {
			runs[i].sub(&b.x, &a.x)
		}
	}
	invertAll(runs)
	sums := points[:0]
	for i := range runs {
		a, b := &points[2*i], &points[2*i+1]
		var slope element
		switch {
		case a.x != b.x:
			slope.sub(&b.y, &a.y)
		case a.y == b.y:
			slope.square(&a.x).sub(&slope, &one).triple(&slope)
		default:
			continue
		}
		slope.mul(&slope, &runs[i])
		var s point
		s.x.square(&slope).sub(&s.x, &a.x).sub(&s.x, &b.x)
		s.y.sub(&a.x, &s.x).mul(&s.y, &slope).sub(&s.y, &a.y)
		sums = append(sums, s)
	}
	return append(sums, points[2*len(runs):]...)
}

// sum adds points of order q, overwriting them. It returns nil for infinity.
func sum(points []point) *point {
	for len(points) > 1 {
		points = addPairs(points)
	}
	if len(points) == 0 {
		return nil
	}
	return &points[0]
}

// jacobian is the point (x/z², y/z³). Once z is zero it stays zero.
type jacobian struct{ x, y, z element }

// line is the value a·Qx + b + i·c·Qy that a line takes at the image of a
// point Q under the distortion map, up to a factor in F_p.
type line struct{ a, b, c element }

// double doubles j and sets l to the tangent it used.
func (j *jacobian) double(l *line) {
	var zz, yy, xyy, rise, t element
	zz.square(&j.z)
	yy.square(&j.y).double(&yy)
	xyy.mul(&j.x, &yy).double(&xyy)
	rise.sub(&j.x, &zz).mul(&rise, t.add(&j.x, &zz)).triple(&rise)
	j.z.mul(&j.z, &j.y).double(&j.z)

	l.a.mul(&rise, &zz)
	l.b.mul(&rise, &j.x).sub(&l.b, &yy)
	l.c.mul(&j.z, &zz)

	j.x.square(&rise).sub(&j.x, &xyy).sub(&j.x, &xyy)
	j.y.sub(&xyy, &j.x).mul(&j.y, &rise).sub(&j.y, t.square(&yy).double(&t))
}

// add adds p to j and sets l to the chord it used. If p is ±j, z becomes zero.
func (j *jacobian) add(p *point, l *line) {
	var zz, run, rise, run2, run3, t element
	zz.square(&j.z)
	run.mul(&p.x, &zz).sub(&run, &j.x)
	rise.mul(&p.y, &zz).mul(&rise, &j.z).sub(&rise, &j.y)
	j.z.mul(&j.z, &run)

	l.a = rise
	l.b.mul(&rise, &p.x).sub(&l.b, t.mul(&p.y, &j.z))
	l.c = j.z

	run2.square(&run)
	run3.mul(&run2, &run)
	t.mul(&j.x, &run2)
	j.x.square(&rise).sub(&j.x, &run3).sub(&j.x, &t).sub(&j.x, &t)
	t.sub(&t, &j.x).mul(&t, &rise)
	j.y.mul(&j.y, &run3).sub(&t, &j.y)
}

func (j *jacobian) affine() (p point) {
	var inverse, squared element
	squared.square(inverse.invert(&j.z))
	p.x.mul(&j.x, &squared)
	p.y.mul(&j.y, &squared).mul(&p.y, &inverse)
	return p
}
