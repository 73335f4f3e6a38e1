// Package octets reads the big-endian fields of a binary message, and says where
// one is wrong.
package octets

import "fmt"

// Reader takes fields from a slice, which they alias. After its first failure it
// keeps that error and returns zeros, so a caller need look at Err only once.
type Reader struct {
	Data  []byte
	At    int
	Place string // what is being read, for errors
	// Err wraps Truncated if the data ends too soon, and otherwise Malformed.
	Err, Truncated, Malformed error
}

// Left returns how many octets have not been read.
func (r *Reader) Left() int { return len(r.Data) - r.At }

// Take returns the next n octets.
func (r *Reader) Take(n int) []byte {
	if r.Err == nil && n > r.Left() {
		r.fail(r.Truncated, fmt.Sprintf("%d octets wanted, %d left", n, r.Left()))
	}
	if r.Err != nil {
		return nil
	}
	r.At += n
	return r.Data[r.At-n : r.At : r.At]
}

// Number reads one of so many octets.
func (r *Reader) Number(size int) (n uint64) {
	for _, b := range r.Take(size) {
		n = n<<8 | uint64(b)
	}
	return n
}

// Octet reads one.
func (r *Reader) Octet() byte { return byte(r.Number(1)) }

// Sized takes a value that follows its length.
func (r *Reader) Sized(lengthSize int) []byte { return r.Take(int(r.Number(lengthSize))) }

// Within reads the value after a two-octet length as fields of its own.
func (r *Reader) Within(read func(*Reader)) {
	value := r.Sized(2)
	if r.Err == nil {
		inner := *r
		inner.Data, inner.At = r.Data[:r.At], r.At-len(value)
		read(&inner)
		r.Err = inner.Err
	}
}

// Expect reads an octet that may have only one value.
func (r *Reader) Expect(field string, want byte) {
	if got := r.Octet(); got != want && r.Err == nil {
		r.At--
		r.Refuse("%s is %d, not %d", field, got, want)
	}
}

// Refuse fails the reading, unless it has failed already.
func (r *Reader) Refuse(format string, args ...any) {
	if r.Err == nil {
		r.fail(r.Malformed, fmt.Sprintf(format, args...))
	}
}

func (r *Reader) fail(kind error, cause string) {
	r.Err = fmt.Errorf("%w: offset %d, %s: %s", kind, r.At, r.Place, cause)
}
