package mikey

import "fmt"

// reader takes big-endian fields from a slice. After its first failure it keeps
// that error and returns zeros.
type reader struct {
	data  []byte
	at    int
	place string // what is being read, for errors
	err   error
}

func (r *reader) left() int { return len(r.data) - r.at }

func (r *reader) take(n int) []byte {
	if r.err == nil && n > r.left() {
		r.err = fmt.Errorf("%w: offset %d, %s: %d octets wanted, %d left", ErrTruncated, r.at, r.place, n, r.left())
	}
	if r.err != nil {
		return nil
	}
	r.at += n
	return r.data[r.at-n : r.at : r.at]
}

func (r *reader) number(size int) (n uint64) {
	for _, b := range r.take(size) {
		n = n<<8 | uint64(b)
	}
	return n
}

func (r *reader) octet() byte { return byte(r.number(1)) }

// sized takes a value that follows its length.
func (r *reader) sized(lengthSize int) []byte { return r.take(int(r.number(lengthSize))) }

// within reads the value after a two-octet length as fields of its own.
func (r *reader) within(read func(*reader)) {
	value := r.sized(2)
	if r.err == nil {
		inner := reader{data: r.data[:r.at], at: r.at - len(value), place: r.place}
		read(&inner)
		r.err = inner.err
	}
}

func (r *reader) refuse(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf("%w: offset %d, %s: %s", ErrMalformed, r.at, r.place, fmt.Sprintf(format, args...))
	}
}

func (r *reader) expect(field string, want byte) {
	if got := r.octet(); got != want {
		r.at--
		r.refuse("%s is %d, not %d", field, got, want)
		r.at++
	}
}

// writer appends big-endian fields, and keeps an error if one does not fit.
type writer struct {
	data []byte
	err  error
}

func (w *writer) octets(b ...byte) { w.data = append(w.data, b...) }

func (w *writer) number(field string, size int, n uint64) {
	if size < 8 && n>>(8*size) != 0 {
		w.err = fmt.Errorf("%w: %s: %d does not fit %d bits", ErrMalformed, field, n, 8*size)
	}
	for i := size - 1; i >= 0; i-- {
		w.octets(byte(n >> (8 * i)))
	}
}

func (w *writer) sized(field string, lengthSize int, value []byte) {
	w.number(field+" length", lengthSize, uint64(len(value)))
	w.octets(value...)
}

// within writes fields after their two-octet length.
func (w *writer) within(field string, write func(*writer)) {
	inner := writer{err: w.err}
	write(&inner)
	w.err = inner.err
	w.sized(field, 2, inner.data)
}
