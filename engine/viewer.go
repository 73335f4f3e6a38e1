package engine

import (
	"math/bits"
	"time"
)

// FrameMeter adds up the frames of video that were due within the loop's window.
// A frame is counted for its listeners once all have it or patience has run out.
type FrameMeter struct {
	// Sent leaves out a frame that [Stream.Stop] cut short.
	Sent int64
	// Expected counts each frame once for each listener, from the first key frame
	// that was sent to it. It is the sum of Received and Damaged.
	Expected int64
	// Received frames are whole, and so is every frame that they need.
	Received, Damaged int64
	// Freeze is how long pictures stood still for damage: a frame time for each
	// damaged frame. Frames that are merely late show in Delay.
	Freeze time.Duration
	// Delay runs from the sending of a frame's first packet to the arrival of its
	// last, for each listener that gets it whole.
	Delay Histogram
	// Octets of payload; those received count once for each listener that expected them.
	OctetsSent, OctetsReceived int64
}

// viewer is what one member knows of one stream of video.
type viewer struct {
	listener
	next     int // the packet after the highest that has come
	pictured bool
}

// arrive notes the first copy of a packet at a member.
func (v *video) arrive(member, packet int, at time.Duration) {
	s, viewer := v.stream, &v.viewers[member]
	f, meter := v.frame(int(v.packet(packet).frame)), &s.audience.meter.Frames
	if _, expected, _ := s.slot(packet); f.measured && expected.has(member) {
		meter.OctetsReceived += int64(len(s.payload(packet)))
	}
	damaged := packet > viewer.next && v.gapMatters(member, max(viewer.next, s.settled), packet)
	viewer.next = max(viewer.next, packet+1)
	whole := viewer.next >= f.end() && v.whole(member, f)
	if whole && f.measured {
		if first, expected, _ := s.slot(f.packet); expected.has(member) {
			meter.Delay.Record(at - first.sentAt)
		}
	}
	if s.watching != nil && !s.watching.has(member) || !s.audience.joined.has(member) {
		return
	}
	if whole && f.key && !viewer.pictured {
		if viewer.pictured = true; v.OnPicture != nil {
			v.OnPicture(s, member, at)
		}
	}
	if damaged && v.OnDamage != nil {
		v.OnDamage(s, member, at)
	}
}

func (v *video) whole(member int, f *sentFrame) bool {
	for packet := f.packet; packet < f.end(); packet++ {
		if _, _, reached := v.stream.slot(packet); !reached.has(member) {
			return false
		}
	}
	return true
}

// gapMatters reports whether, of the packets from first to before packet, the
// member misses one that the frames after packet need.
func (v *video) gapMatters(member, first, packet int) bool {
	for ; packet >= first; packet-- {
		f := v.frame(int(v.packet(packet).frame))
		if _, expected, reached := v.stream.slot(packet); expected.has(member) && !reached.has(member) && !f.disposable {
			return true
		}
		if f.key && packet == f.packet {
			break
		}
	}
	return false
}

func (v *video) arrivedEverywhere(f *sentFrame) bool {
	for packet := f.packet; packet < f.end(); packet++ {
		if r, _, _ := v.stream.slot(packet); r.missing > 0 {
			return false
		}
	}
	return true
}

// judge counts the oldest frame that is not yet counted, 64 members at a time.
func (v *video) judge() {
	f := v.frame(v.judged)
	v.judged++
	var expected, received int
	for i := range v.viewing {
		sentTo, whole := ^uint64(0), ^uint64(0)
		for packet := f.packet; packet < f.end(); packet++ {
			_, due, reached := v.stream.slot(packet)
			sentTo, whole = sentTo&due[i], whole&reached[i]
		}
		if f.key {
			v.viewing[i], v.intact[i] = sentTo, sentTo
		}
		v.viewing[i] &= sentTo
		decodable := v.viewing[i] & v.intact[i] & whole
		if !f.disposable {
			v.intact[i] = decodable
		}
		expected, received = expected+bits.OnesCount64(v.viewing[i]), received+bits.OnesCount64(decodable)
	}
	if m := &v.stream.audience.meter.Frames; f.measured {
		m.Expected += int64(expected)
		m.Received += int64(received)
		m.Damaged += int64(expected - received)
		m.Freeze += time.Duration(expected-received) * v.stream.clip.Interval
	}
}

// close counts the frames that were sent in full, and frees the rings.
func (v *video) close() {
	for v.judged < v.begun-min(v.left, 1) {
		v.judge()
	}
	v.packets, v.frames = nil, nil
}
