package engine

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"
)

const rtpHeader = 12

// Outcome says what a received media packet was.
type Outcome uint8

// The outcomes.
const (
	// Heard is the first copy of a packet that was expected at this listener.
	Heard Outcome = iota
	// Unexpected is a good packet that was sent while the listener had not joined.
	Unexpected
	// Duplicate is a further copy. This is SRTP's replay protection.
	Duplicate
	// Forged failed authentication.
	Forged
	// Corrupt has the header of a packet that was sent, and another payload.
	Corrupt
	// Foreign is RTP that matches no packet that the audience waits for.
	Foreign
	// NotRTP is too short or has another version.
	NotRTP
)

// Meter adds up the media of the audiences that share it, all on one loop. It
// counts the packets that were due within the loop's window.
type Meter struct {
	Sent int64
	// Expected counts each packet once for each listener that had joined.
	Expected, Received int64
	// Lost counts the expected packets that are no longer waited for.
	Lost      int64
	Reordered int64
	// Delay runs from a packet's sending to its arrival, per listener.
	Delay Histogram
	// Jitter has a listener's RFC 3550 estimate at each packet, reckoned from
	// the true times of sending so that the talker's own pacing is left out.
	Jitter Histogram
	// OnLoss, if set, is told when each packet was sent that counts as lost.
	OnLoss func(sentAt time.Duration, listeners int)
	// Frames adds up video, whose packets count above as well.
	Frames FrameMeter
}

// Audience is a group of members who hear each other's streams. Because it
// holds both ends, it knows each packet's time of sending and who must get it.
type Audience struct {
	loop      *Loop
	meter     *Meter
	patience  time.Duration
	joined    memberSet
	listeners []listener
	streams   []*Stream // oldest first
	position  int       // in the clip, so that each talker takes up where the last one stopped
	lossy     bool
	lost      int64
}

// listener is what one member remembers of the stream that it last heard.
type listener struct {
	stream        *Stream
	delay, jitter time.Duration
	highest       int32 // packet number
	first, heard  int32 // the first packet number, and how many since
	sequence      uint16
}

// NewAudience returns an audience that nobody has joined. A packet that takes
// longer than patience counts as lost.
func NewAudience(loop *Loop, members int, patience time.Duration, meter *Meter) *Audience {
	return &Audience{loop: loop, meter: meter, patience: patience,
		joined: make(memberSet, (members+63)/64), listeners: make([]listener, members)}
}

// Join makes every packet from now on expected at the member.
func (a *Audience) Join(member int) { a.joined.add(member) }

// Leave ends that. Packets already sent stay expected.
func (a *Audience) Leave(member int) {
	a.joined.remove(member)
	for _, s := range a.streams {
		if s.video != nil {
			s.video.viewers[member].pictured = false
		}
	}
}

// Talk starts a stream of the given number of packets, the first of them due at
// start. onEnd, if set, is called one packet time after the last.
func (a *Audience) Talk(member int, source *Source, ssrc uint32, start time.Duration, packets int, onEnd func()) *Stream {
	slots := max(1, min(packets, int(a.patience/source.Clip.Interval)+1))
	s := a.newStream(member, source, ssrc, start, slots, onEnd)
	s.clipStart, s.planned, s.verified = a.position, packets, make([][]byte, verifiedCopies)
	a.position += packets
	return s
}

func (a *Audience) newStream(member int, source *Source, ssrc uint32, start time.Duration, slots int, onEnd func()) *Stream {
	source.start(ssrc)
	s := &Stream{
		audience: a, source: source, clip: source.Clip, member: member, ssrc: ssrc, onEnd: onEnd,
		start: start, firstIndex: source.index,
		records: make([]record, slots), sets: make([]uint64, 2*len(a.joined)*slots),
	}
	if source.Keys != nil {
		s.cipher = newMediaCipher(source.Keys)
	}
	a.loop.talking++
	s.timer = Timer{wheel: a.loop.wheel, fire: s.tick, stream: s}
	s.timer.Set(start)
	a.streams = append(a.streams, s)
	return s
}

// Awaits reports whether a packet is still expected at the member.
func (a *Audience) Awaits(member int) bool {
	for _, s := range a.streams {
		for packet := s.settled; packet < s.sent; packet++ {
			if r, expected, reached := s.slot(packet); r.missing > 0 && expected.has(member) && !reached.has(member) {
				return true
			}
		}
	}
	return false
}

// Trails reports whether a packet is expected at the member and no later one of
// its stream has come there: it is more likely on its way than lost.
func (a *Audience) Trails(member int) bool {
	for _, s := range a.streams {
		for packet := s.sent - 1; packet >= s.settled; packet-- {
			_, expected, reached := s.slot(packet)
			if reached.has(member) {
				break
			}
			if expected.has(member) {
				return true
			}
		}
	}
	return false
}

// Settle ends all streams and counts what has not arrived as lost.
func (a *Audience) Settle() {
	for len(a.streams) > 0 {
		a.retire(a.streams[0])
	}
}

// Lossy reports whether any packet has been lost, measured or not.
func (a *Audience) Lossy() bool { return a.lossy }

func (a *Audience) retire(s *Stream) {
	s.Stop()
	s.timer.Stop()
	if s.video != nil {
		s.video.close()
	}
	s.settle(s.sent)
	s.records, s.sets, s.verified, s.cipher = nil, nil, nil, mediaCipher{}
	a.streams = slices.DeleteFunc(a.streams, func(other *Stream) bool { return other == s })
}

func (a *Audience) lose(r *record) {
	a.lossy = true
	if r.measured {
		a.meter.Lost += int64(r.missing)
		a.lost += int64(r.missing)
		if a.meter.OnLoss != nil {
			a.meter.OnLoss(r.sentAt, int(r.missing))
		}
	}
}

// Receive matches a packet that reached a member to its sending, by SSRC and
// sequence number. The stream is set for Heard, Unexpected and Duplicate.
func (a *Audience) Receive(member int, wire []byte, at time.Duration) (Outcome, *Stream) {
	if len(wire) < rtpHeader || wire[0]>>6 != 2 {
		return NotRTP, nil
	}
	sequence, ssrc := binary.BigEndian.Uint16(wire[2:]), binary.BigEndian.Uint32(wire[8:])
	outcome := Foreign
	// A server may give successive talkers one SSRC, so a mismatch ends nothing.
	for _, s := range slices.Backward(a.streams) {
		if packet, ok := s.find(sequence); s.ssrc == ssrc && ok {
			if outcome = s.verify(packet, wire); outcome == Heard {
				return a.arrive(member, s, packet, sequence, at), s
			}
		}
	}
	return outcome, nil
}

// ReceiveRewritten matches a packet by its payload alone, for a server that
// rewrites the headers of plain RTP.
func (a *Audience) ReceiveRewritten(member int, wire []byte, at time.Duration) (Outcome, *Stream) {
	parsed := &a.loop.scratch.packet
	if parsed.Unmarshal(wire) != nil {
		return NotRTP, nil
	}
	matches := func(s *Stream, packet int) bool {
		if s.cipher.aead != nil || s.member == member || packet < s.settled || packet >= s.sent {
			return false
		}
		r, _, _ := s.slot(packet)
		return r.sentAt <= at && bytes.Equal(parsed.Payload, s.payload(packet))
	}
	// A payload may recur, so first trust the server to have numbered in order.
	for _, s := range a.streams {
		l := s.listener(member)
		if packet := int(l.highest) + int(int16(parsed.SequenceNumber-l.sequence)); l.stream == s && matches(s, packet) {
			return a.arrive(member, s, packet, parsed.SequenceNumber, at), s
		}
	}
	for _, s := range slices.Backward(a.streams) {
		for packet := s.sent - 1; packet >= s.settled; packet-- {
			if matches(s, packet) {
				return a.arrive(member, s, packet, parsed.SequenceNumber, at), s
			}
		}
	}
	return Foreign, nil
}

func (a *Audience) arrive(member int, s *Stream, packet int, sequence uint16, at time.Duration) Outcome {
	r, expected, reached := s.slot(packet)
	if reached.has(member) {
		return Duplicate
	}
	reached.add(member)
	s.lastHeard = max(s.lastHeard, r.sentAt)
	outcome := Unexpected
	if expected.has(member) {
		outcome = Heard
		a.hear(s.listener(member), s, r, packet, sequence, at)
	}
	if s.video != nil {
		s.video.arrive(member, packet, at)
	}
	return outcome
}

func (a *Audience) hear(l *listener, s *Stream, r *record, packet int, sequence uint16, at time.Duration) {
	r.missing--
	delay := at - r.sentAt
	if l.stream != s {
		if l.stream == nil {
			l.delay = delay
		}
		l.stream, l.first, l.highest, l.heard = s, int32(packet), int32(packet), 0
	}
	l.jitter += ((delay - l.delay).Abs() - l.jitter) / 16 // RFC 3550 6.4.1
	l.delay = delay
	l.heard++
	reordered := int32(packet) < l.highest
	if !reordered {
		l.highest, l.sequence = int32(packet), sequence
	}
	if m := a.meter; r.measured {
		m.Received++
		m.Delay.Record(delay)
		m.Jitter.Record(l.jitter)
		if reordered {
			m.Reordered++
		}
	}
}
