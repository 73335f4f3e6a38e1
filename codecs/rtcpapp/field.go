package rtcpapp

import (
	"encoding/binary"
	"fmt"
)

// Field is one element of a packet:
//
//	| ID (8) | length (8, or 16 from ID 192) | value | zeros to a whole word |
type Field struct {
	ID    uint8
	Value []byte
}

func lengthOctets(id uint8) int {
	if id >= 192 {
		return 2
	}
	return 1
}

// NextField reads the first of a packet's fields and returns those after it.
// The all-zero words that some senders leave behind a field are skipped.
func NextField(fields []byte) (f Field, rest []byte, err error) {
	if len(fields) == 0 || len(fields) <= lengthOctets(fields[0]) {
		return f, nil, fmt.Errorf("%w: a field is cut off before its length", ErrMalformed)
	}
	id, start, length := fields[0], 2, int(fields[1])
	if lengthOctets(id) == 2 {
		start, length = 3, int(binary.BigEndian.Uint16(fields[1:]))
	}
	end := start + length
	if end > len(fields) {
		return f, nil, fmt.Errorf("%w: field %d claims %d octets and there are %d", ErrMalformed, id, length, len(fields)-start)
	}
	next := min(end+padding(end), len(fields))
	return Field{id, fields[start:end:end]}, skipZeroWords(fields[next:]), nil
}

func padding(size int) int { return -size & (word - 1) }

// Field starts a field whose value begins with the given octets.
func (b *Builder) Field(id uint8, value ...byte) {
	b.closeField()
	b.buf = append(b.buf, id, 0)
	if lengthOctets(id) == 2 {
		b.buf = append(b.buf, 0)
	}
	b.id, b.value = id, len(b.buf)
	b.Bytes(value...)
}

// Bytes extends the value of the field last started.
func (b *Builder) Bytes(value ...byte) { b.buf = append(b.buf, value...) }

// Uint32 extends the value of the field last started.
func (b *Builder) Uint32(v uint32) { b.Bytes(byte(v>>24), byte(v>>16), byte(v>>8), byte(v)) }

func (b *Builder) closeField() {
	if b.value == 0 {
		return
	}
	length, octets := len(b.buf)-b.value, lengthOctets(b.id)
	if limit := 1<<(8*octets) - 1; length > limit && b.err == nil {
		b.err = fmt.Errorf("%w: field %d has %d octets; the limit is %d", ErrTooLong, b.id, length, limit)
	}
	b.buf[b.value-1] = byte(length)
	if octets == 2 {
		b.buf[b.value-2] = byte(length >> 8)
	}
	var zeros [word]byte
	b.Bytes(zeros[:padding(len(b.buf)-b.start)]...)
	b.value = 0
}
