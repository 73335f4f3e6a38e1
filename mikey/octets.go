package mikey

import (
	"fmt"

	"github.com/mcxload/mcxload/internal/octets"
)

func newReader(data []byte, place string) *octets.Reader {
	return &octets.Reader{Data: data, Place: place, Truncated: ErrTruncated, Malformed: ErrMalformed}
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
