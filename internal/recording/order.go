package recording

import (
	"cmp"
	"slices"
	"time"

	"github.com/pion/rtp"
)

const (
	// window is how many packets may overtake one that is still put in its place.
	window = 64
	// maxJump is the step in sequence numbers that begins a new stream (RFC 3550 A.1).
	maxJump = 3000
	// After a pause this long, a packet that would belong earlier is no straggler.
	stragglersWithin = time.Second
)

// place orders packets: streams by their first arrival, then sequence numbers
// extended past their wrapping. Streams count from 1.
type place struct{ stream, sequence int64 }

func (a place) compare(b place) int {
	return cmp.Or(cmp.Compare(a.stream, b.stream), cmp.Compare(a.sequence, b.sequence))
}

type source struct {
	ssrc    uint32
	highest place
	heard   time.Duration
}

type heldPacket struct {
	place
	Packet
}

// sorter puts the packets of one talker at a time in order.
type sorter struct {
	current, previous source
	held              []heldPacket // in order
	last              place        // of the last packet given out
}

func (s *sorter) locate(at time.Duration, h *rtp.Header) place {
	for _, src := range [...]*source{&s.current, &s.previous} {
		step := int64(int16(h.SequenceNumber - uint16(src.highest.sequence)))
		behind := step <= 0 || src == &s.previous
		if src.highest.stream == 0 || src.ssrc != h.SSRC || max(step, -step) > maxJump || behind && at-src.heard > stragglersWithin {
			continue
		}
		p := place{src.highest.stream, src.highest.sequence + step}
		if !behind {
			src.highest, src.heard = p, at
		}
		return p
	}
	p := place{s.current.highest.stream + 1, int64(h.SequenceNumber)}
	s.current, s.previous = source{h.SSRC, p, at}, s.current
	return p
}

// add copies a packet in. It reports false for a duplicate, and for one whose turn has passed.
func (s *sorter) add(at time.Duration, packet *rtp.Packet) bool {
	p := s.locate(at, &packet.Header)
	i, duplicate := slices.BinarySearchFunc(s.held, p, heldPacket.compare)
	if duplicate || p.compare(s.last) <= 0 {
		return false
	}
	s.held = slices.Insert(s.held, i, heldPacket{p, Packet{
		Payload: slices.Clone(packet.Payload), Timestamp: packet.Timestamp, Arrival: at,
	}})
	return true
}

// next gives out the earliest packet. There must be one.
func (s *sorter) next() Packet {
	h := s.held[0]
	s.held = slices.Delete(s.held, 0, 1)
	if h.First = h.stream != s.last.stream; !h.First {
		h.AfterGap = h.sequence > s.last.sequence+1
	}
	s.last = h.place
	return h.Packet
}
