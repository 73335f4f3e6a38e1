package engine

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"math"
	"net/netip"
	"time"

	"github.com/pion/rtp"
)

// verifiedCopies is how many authenticated packets a voice stream keeps to compare
// the other listeners' copies with. An older copy is decrypted again.
const verifiedCopies = 4

// Clip is media that is packetised once, shared by all loops, and played round
// and round. [NewVideoClip] makes one of video.
type Clip struct {
	Payloads  [][]byte      // at least one
	Interval  time.Duration // between packets, or frames of video; above zero
	ClockRate uint32        // of RTP timestamps, in Hz

	video *videoClip // nil for voice
}

func (c *Clip) ticks(d time.Duration) uint32 {
	rate := int64(c.ClockRate)
	return uint32(int64(d/time.Second)*rate + int64(d%time.Second)*rate/int64(time.Second))
}

// Source is one talker. It outlives its streams because its packet index must
// never go back: with the SSRC, that is the GCM nonce.
type Source struct {
	Endpoint    *Endpoint
	To          netip.AddrPort
	PayloadType uint8
	Clip        *Clip
	Keys        *Keys // nil sends plain RTP

	started   bool
	index     uint64 // rollover counter and sequence number of the next packet
	timestamp uint32 // at the loop's epoch
	// These are of its last stream.
	ssrc uint32
	keys *Keys
}

// start draws the sequence number from the system, not from a seed, so that two
// runs under one key are unlikely to meet on a nonce.
func (s *Source) start(ssrc uint32) {
	// With no trailer to tell it, a receiver takes the rollover counter of a new
	// SSRC or key for zero (RFC 3711 3.3.1).
	if s.Keys != nil && !s.Keys.RolloverTrailer && s.keys != nil && (ssrc != s.ssrc || s.Keys != s.keys) {
		s.index &= math.MaxUint16
	}
	s.ssrc, s.keys = ssrc, s.Keys
	if !s.started {
		var random [6]byte
		_, _ = rand.Read(random[:]) // documented never to fail
		s.started, s.index, s.timestamp = true, uint64(binary.BigEndian.Uint16(random[:])), binary.BigEndian.Uint32(random[2:])
	}
}

// Stream is one burst of a talker's media, and the record of who received it.
type Stream struct {
	audience *Audience
	source   *Source
	clip     *Clip
	member   int
	ssrc     uint32
	timer    Timer
	onEnd    func()
	video    *video    // nil for voice
	watching memberSet // nil: all who have joined

	start      time.Duration
	firstIndex uint64
	clipStart  int
	planned    int // packets, or frames of video
	sent       int
	settled    int // packets before this one are no longer waited for
	octets     int
	ended      bool
	lastHeard  time.Duration // when the latest packet that anyone received was sent

	records  []record // a ring, by packet number
	sets     []uint64 // per record: the listeners expected, then those reached
	cipher   mediaCipher
	verified [][]byte // by packet number; the length is a power of two
}

type record struct {
	sentAt   time.Duration
	missing  int32 // listeners expected and not yet reached
	measured bool
}

// Member returns the talker.
func (s *Stream) Member() int { return s.member }

// SSRC returns the synchronisation source that the stream is sent with.
func (s *Stream) SSRC() uint32 { return s.ssrc }

// LastHeard returns when the latest packet that reached a listener was sent, or
// 0 if none has.
func (s *Stream) LastHeard() time.Duration { return s.lastHeard }

// Stop ends the stream at once, without calling its onEnd.
func (s *Stream) Stop() {
	if !s.ended {
		s.ended = true
		s.audience.loop.talking--
		s.timer.Set(s.audience.loop.Now() + s.audience.patience)
	}
}

// Finish lets the stream send no further packet, and end when the next was due.
// Video first completes the frame that it has begun.
func (s *Stream) Finish() {
	if s.planned = s.sent; s.video != nil {
		s.planned = s.video.begun
	}
}

func (s *Stream) due(packet int) time.Duration {
	return s.start + time.Duration(packet)*s.clip.Interval
}

func (s *Stream) payload(packet int) []byte {
	if s.video != nil {
		return s.clip.Payloads[s.video.packet(packet).payload]
	}
	return s.clip.Payloads[(s.clipStart+packet)%len(s.clip.Payloads)]
}

func (s *Stream) slot(packet int) (r *record, expected, reached memberSet) {
	i, words := packet%len(s.records), len(s.audience.joined)
	sets := s.sets[2*words*i:]
	return &s.records[i], sets[:words], sets[words : 2*words]
}

// listener returns the member's memory of this stream. Video streams are
// received side by side, so each has its own.
func (s *Stream) listener(member int) *listener {
	if s.video != nil {
		return &s.video.viewers[member].listener
	}
	return &s.audience.listeners[member]
}

func (s *Stream) tick() {
	switch {
	case s.ended:
		s.audience.retire(s)
	case s.video != nil:
		s.video.tick()
	case s.sent == s.planned:
		s.end()
	default:
		due := s.due(s.sent)
		s.send(due, due-s.start, s.sent == 0)
		s.timer.Set(s.audience.loop.pace(s.due(s.sent)))
	}
}

func (s *Stream) end() {
	if s.Stop(); s.onEnd != nil {
		s.onEnd()
	}
}

// send queues the next packet, whose media lies this far into the stream.
func (s *Stream) send(due, into time.Duration, marker bool) {
	a := s.audience
	if s.sent > 0 && s.sent%len(s.records) == 0 {
		a.loop.flush() // after a stall, the batch may still point at records about to be reused
	}
	s.settle(s.sent + 1 - len(s.records))
	r, expected, reached := s.slot(s.sent)
	copy(expected, a.joined)
	if s.watching != nil {
		expected.keep(s.watching)
	}
	expected.remove(s.member)
	clear(reached)
	*r = record{sentAt: due, missing: int32(expected.count()), measured: a.loop.Window.Contains(due)}
	if r.measured {
		a.meter.Sent++
		a.meter.Expected += int64(r.missing)
	}
	wire := s.packet(into, marker)
	s.octets += len(s.payload(s.sent))
	s.sent++
	s.source.index++
	s.source.Endpoint.queue(s.source.To, wire, &r.sentAt)
}

// packet builds the next packet in the loop's scratch space.
func (s *Stream) packet(into time.Duration, marker bool) []byte {
	scratch, index := &s.audience.loop.scratch, s.source.index
	header := rtp.Header{
		Version: 2, Marker: marker, PayloadType: s.source.PayloadType, SSRC: s.ssrc,
		SequenceNumber: uint16(index), Timestamp: s.source.timestamp + s.clip.ticks(s.start) + s.clip.ticks(into),
	}
	n, _ := header.MarshalTo(scratch.plain[:]) // twelve octets always fit
	plain := append(scratch.plain[:n], s.payload(s.sent)...)
	if s.cipher.aead == nil {
		return plain
	}
	return s.cipher.seal(scratch.wire[:0], plain, uint32(index>>16))
}

// settle stops waiting for the packets before the given one, and counts the
// listeners that they missed.
func (s *Stream) settle(before int) {
	for ; s.settled < before; s.settled++ {
		if r, _, _ := s.slot(s.settled); r.missing > 0 {
			s.audience.lose(r)
		}
	}
}

// find returns the number of the packet with this sequence number, if it is
// still waited for.
func (s *Stream) find(sequence uint16) (packet int, ok bool) {
	newest := s.sent - 1
	packet = newest - int(uint16(s.firstIndex+uint64(newest))-sequence)
	return packet, packet >= s.settled
}

// verify checks that wire is the given packet. Every listener gets the same
// bytes, so the first copy is decrypted and the others are compared with it.
func (s *Stream) verify(packet int, wire []byte) Outcome {
	copyOf := &s.verified[packet&(len(s.verified)-1)]
	if bytes.Equal(wire, *copyOf) {
		return Heard
	}
	plain, scratch := wire, &s.audience.loop.scratch
	if s.cipher.aead != nil {
		var authentic bool
		if plain, authentic = s.cipher.open(scratch.plain[:0], wire, uint32((s.firstIndex+uint64(packet))>>16)); !authentic {
			return Forged
		}
	}
	if scratch.packet.Unmarshal(plain) != nil || !bytes.Equal(scratch.packet.Payload, s.payload(packet)) {
		return Corrupt
	}
	*copyOf = (*copyOf)[:0]
	if r, _, _ := s.slot(packet); r.missing > 1 {
		*copyOf = append(*copyOf, wire...)
	}
	return Heard
}

// scratch is a loop's working space for one packet at a time.
type scratch struct {
	plain, wire [2 * 2048]byte
	packet      rtp.Packet
}
