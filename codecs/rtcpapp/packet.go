// Package rtcpapp frames the RTCP APP packets of mission-critical media plane
// control, and the fields inside them (TS 24.380 8.1, TS 24.581 9.1).
//
// What it reads aliases its input, and only errors allocate.
package rtcpapp

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/pion/rtcp"
)

var (
	// ErrMalformed means that a packet or field breaks the framing rules.
	ErrMalformed = errors.New("malformed control packet")
	// ErrNotApp means well-framed RTCP of another type, such as a report.
	ErrNotApp = errors.New("RTCP packet is not of type APP")
	// ErrTooLong means that a field or packet outgrows its length field.
	ErrTooLong = errors.New("too long to encode")
)

const (
	word      = 4
	version   = 2 << 6
	maxPacket = word << 16
)

// Name is the four ASCII letters that say which protocol a packet belongs to.
type Name [4]byte

// Header is what precedes the fields:
//
//	| V=2 | P | subtype (5) | type = 204 (8) | words - 1 (16) |
//	|                        SSRC (32)                        |
//	|                        name (32)                        |
type Header struct {
	Subtype uint8
	// SSRC is not on the wire in an MCMC Bearer Announcement
	// (TS 36.579-1 5.5.6.18).
	SSRC uint32
	Name Name
}

// HasSSRC reports whether the packet has an SSRC word.
func (h Header) HasSSRC() bool {
	return h.Subtype != 3 || h.Name != Name{'M', 'C', 'M', 'C'}
}

// Next reads the first packet of a datagram. It returns the packet's fields,
// for [NextField], and the packets after it. After [ErrNotApp] the rest can
// still be read; after [ErrMalformed] it is empty.
func Next(datagram []byte) (h Header, fields, rest []byte, err error) {
	var envelope rtcp.Header
	if err := envelope.Unmarshal(datagram); err != nil {
		return h, nil, nil, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	size := (int(envelope.Length) + 1) * word
	if size > len(datagram) {
		return h, nil, nil, fmt.Errorf("%w: the header claims %d octets and there are %d", ErrMalformed, size, len(datagram))
	}
	body, rest := datagram[word:size], skipZeroWords(datagram[size:])
	if envelope.Type != rtcp.TypeApplicationDefined {
		// RFC 5761 4 keeps this range for RTCP; anything else is stray RTP or noise.
		if envelope.Type < 192 || envelope.Type > 223 {
			return h, nil, nil, fmt.Errorf("%w: %d is not an RTCP packet type", ErrMalformed, envelope.Type)
		}
		return h, nil, rest, ErrNotApp
	}
	if envelope.Padding {
		padding := int(datagram[size-1])
		if padding == 0 || padding > len(body) {
			return h, nil, nil, fmt.Errorf("%w: %d octets of padding in a packet of %d", ErrMalformed, padding, size)
		}
		body = body[:len(body)-padding]
	}
	h.Subtype = envelope.Count
	if len(body) >= word {
		h.Name = Name(body)
		if !h.HasSSRC() && (len(body) < 2*word || Name(body[word:]) != h.Name) {
			return h, body[word:], rest, nil
		}
	}
	if len(body) < 2*word {
		return Header{}, nil, nil, fmt.Errorf("%w: no room for the SSRC and name in %d octets", ErrMalformed, size)
	}
	h.SSRC, h.Name = binary.BigEndian.Uint32(body), Name(body[word:])
	return h, body[2*word:], rest, nil
}

func skipZeroWords(b []byte) []byte {
	for len(b) >= word && binary.BigEndian.Uint32(b) == 0 {
		b = b[word:]
	}
	return b
}

// Builder appends one packet to a slice. The first error sticks and is
// returned by [Builder.Finish].
type Builder struct {
	buf   []byte
	start int // of the packet
	value int // where the open field's value starts; 0 if none is open
	id    uint8
	err   error
}

// Begin starts a packet at the end of dst.
func Begin(dst []byte, h Header) Builder {
	// rtcp.Header can only marshal into a slice of its own, which would cost
	// an allocation per packet.
	buf := append(dst, version|h.Subtype&0x1f, byte(rtcp.TypeApplicationDefined), 0, 0) //nolint:gocritic // dst's length marks the start
	if h.HasSSRC() {
		buf = binary.BigEndian.AppendUint32(buf, h.SSRC)
	}
	return Builder{buf: append(buf, h.Name[:]...), start: len(dst)}
}

// Finish returns dst with the packet appended, or dst as it was and an error
// that wraps [ErrTooLong].
func (b *Builder) Finish() ([]byte, error) {
	b.closeField()
	size := len(b.buf) - b.start
	if b.err == nil && size > maxPacket {
		b.err = fmt.Errorf("%w: a packet of %d octets; the limit is %d", ErrTooLong, size, maxPacket)
	}
	if b.err != nil {
		return b.buf[:b.start], b.err
	}
	binary.BigEndian.PutUint16(b.buf[b.start+2:], uint16(size/word-1))
	return b.buf, nil
}
