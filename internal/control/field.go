// Package control holds what floor control and transmission control share: the
// layouts of their fields, how they are parsed and explained, and repeat timers.
package control

import (
	"encoding/binary"

	"github.com/mcxload/mcxload/codecs/rtcpapp"
)

// The parts of a subtype.
const (
	SubtypeMask = 0x0f
	AckBit      = 0x10
)

// Some returns v as a value that is present.
func Some[T any](v T) rtcpapp.Optional[T] { return rtcpapp.Optional[T]{Value: v, Present: true} }

// NonZero returns v as a value that is present unless it is zero.
func NonZero[T ~uint8 | ~uint16](v T) rtcpapp.Optional[T] {
	return rtcpapp.Optional[T]{Value: v, Present: v != 0}
}

// Octet returns 1 for true.
func Octet(set bool) byte {
	if set {
		return 1
	}
	return 0
}

// PutBytes writes a field unless its value is empty.
func PutBytes(b *rtcpapp.Builder, id uint8, value []byte) {
	if len(value) > 0 {
		b.Field(id, value...)
	}
}

// PutUint16 writes a 16-bit field if it is present.
func PutUint16[T ~uint16](b *rtcpapp.Builder, id uint8, v rtcpapp.Optional[T]) {
	if v.Present {
		b.Field(id, byte(v.Value>>8), byte(v.Value))
	}
}

// SetUint16 reads a 16-bit field. Like the other setters, it reports whether
// the value, which must not be empty, was fit.
func SetUint16[T ~uint16](field *rtcpapp.Optional[T], v []byte) bool {
	if len(v) != 2 {
		return false
	}
	*field = Some(T(binary.BigEndian.Uint16(v)))
	return true
}

// PutFlag writes a flag, if it is present, as 16 bits.
func PutFlag(b *rtcpapp.Builder, id uint8, v rtcpapp.Optional[bool]) {
	if v.Present {
		b.Field(id, 0, Octet(v.Value))
	}
}

// SetFlag reads a flag from either octet.
func SetFlag(field *rtcpapp.Optional[bool], v []byte) bool {
	if len(v) > 2 {
		return false
	}
	*field = Some(v[0]|v[len(v)-1] != 0)
	return true
}

// PutPriority writes a priority, if it is present, and a spare octet.
func PutPriority(b *rtcpapp.Builder, id uint8, v rtcpapp.Optional[uint8]) {
	if v.Present {
		b.Field(id, v.Value, 0)
	}
}

// SetPriority reads a priority. The second octet is spare, but some write the
// priority as 16 bits.
func SetPriority(field *rtcpapp.Optional[uint8], v []byte) bool {
	*field = Some(v[0])
	if v[0] == 0 && len(v) == 2 {
		field.Value = v[1]
	}
	return true
}

// PutSSRC writes an SSRC, if it is present, and two spare octets.
func PutSSRC(b *rtcpapp.Builder, id uint8, ssrc rtcpapp.Optional[uint32]) {
	if ssrc.Present {
		b.Field(id)
		b.Uint32(ssrc.Value)
		b.Bytes(0, 0)
	}
}

// SetSSRC reads an SSRC.
func SetSSRC(field *rtcpapp.Optional[uint32], v []byte) bool {
	if len(v) < 4 {
		return false
	}
	*field = Some(binary.BigEndian.Uint32(v))
	return true
}

type (
	place     = struct{ Position, Priority uint8 }
	queueInfo interface{ ~place }
)

// PutQueue writes a place in the queue, if it is present.
func PutQueue[Q queueInfo](b *rtcpapp.Builder, id uint8, v rtcpapp.Optional[Q]) {
	if q := place(v.Value); v.Present {
		b.Field(id, q.Position, q.Priority)
	}
}

// SetQueue reads a place in the queue.
func SetQueue[Q queueInfo](field *rtcpapp.Optional[Q], v []byte) bool {
	if len(v) != 2 {
		return false
	}
	*field = Some(Q{v[0], v[1]})
	return true
}

// PutCause writes a cause, if it is present, and its phrase.
func PutCause[T ~uint16](b *rtcpapp.Builder, id uint8, cause rtcpapp.Optional[T], phrase []byte) {
	if cause.Present {
		PutUint16(b, id, cause)
		b.Bytes(phrase...)
	}
}

// SetCause reads a cause and its phrase.
func SetCause[T ~uint16](cause *rtcpapp.Optional[T], phrase *[]byte, v []byte) bool {
	if len(v) > 2 {
		v, *phrase = v[:2], v[2:]
	}
	return SetUint16(cause, v)
}
