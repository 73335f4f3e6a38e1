package engine

import (
	"math"
	"math/bits"
	"slices"
	"time"
)

// keyFrameGap is the least time from a key frame to one that is asked for, so
// that the requests of many listeners get one answer.
const keyFrameGap = 250 * time.Millisecond

// VideoOptions describes one stream of video. Its callbacks run inside
// [Audience.Receive], and must not call [Audience.Settle].
type VideoOptions struct {
	// Frames is how many to send.
	Frames int
	// Phase places the key frames. A stream opens with one, as an encoder does,
	// and brings the second forward to Phase on the loop's clock, give or take
	// whole intervals between key frames. So streams of one Phase have theirs
	// together, and [Clip.Stagger] keeps them apart.
	Phase time.Duration
	// OnPicture, if set, is told when a listener first has a whole key frame,
	// and again after each time that it has left.
	OnPicture func(s *Stream, member int, at time.Duration)
	// OnDamage, if set, is told when a packet shows a listener a gap that only a
	// key frame can mend. It does not wait to see if the gap is reordering.
	OnDamage func(s *Stream, member int, at time.Duration)
}

// video is the part of a stream that knows of frames.
type video struct {
	VideoOptions
	stream *Stream
	clip   *videoClip

	position int           // of the next frame in the clip
	begun    int           // frames
	left     int           // packets of the newest frame still to send
	shown    int           // frames before this one in display order may have been sent
	free     time.Duration // when the peak rate allows the next train
	inPhase  time.Duration // when the second key frame is due
	lastKey  time.Duration
	wantKey  bool
	lastFIR  KeyFrameRequest

	packets []sentPacket // a ring beside the stream's records
	frames  []sentFrame  // a ring, by frame number
	settled int          // frames before this one are no longer waited for
	judged  int          // frames before this one are counted

	viewing memberSet // have been sent a key frame and every frame since
	intact  memberSet // have all that the next frame may refer to
	viewers []viewer
}

type sentPacket struct{ payload, frame int32 }

type sentFrame struct {
	*clipFrame
	packet   int // the number of its first
	due      time.Duration
	measured bool
}

func (f *sentFrame) end() int { return f.packet + f.packets }

// Transmit starts a stream of video, whose first frame is due at start. The
// source's clip must come from [NewVideoClip].
func (a *Audience) Transmit(member int, source *Source, ssrc uint32, start time.Duration, options VideoOptions) *Stream {
	clip := source.Clip.video
	frames := max(1, min(options.Frames, int(a.patience/source.Clip.Interval)+2, maxSlots))
	// Key frames on request add to what the clip itself has in that time.
	slots := min(clip.mostPackets(frames)+(int(a.patience/keyFrameGap)+2)*clip.largest, frames*clip.largest, maxSlots)
	s, words := a.newStream(member, source, ssrc, start, slots, nil), len(a.joined)
	// Listeners read a train each in turn, so it takes copies of a train or two.
	s.planned, s.verified = options.Frames, make([][]byte, 1<<bits.Len(uint(2*clip.train-1)))
	s.video = &video{
		VideoOptions: options, stream: s, clip: clip, free: start,
		inPhase: start + clip.keyEvery - ((start-options.Phase)%clip.keyEvery+clip.keyEvery)%clip.keyEvery,
		packets: make([]sentPacket, slots), frames: make([]sentFrame, frames), viewers: make([]viewer, len(a.listeners)),
		viewing: make(memberSet, words), intact: make(memberSet, words),
	}
	return s
}

// Restrict expects the stream from now on only at members for whom [Stream.Watch]
// is called, and not at all who have joined.
func (s *Stream) Restrict() { s.watching = make(memberSet, len(s.audience.joined)) }

// Watch makes the packets of a restricted stream from now on expected at the
// member, while it has joined the audience.
func (s *Stream) Watch(member int) {
	if s.watching != nil {
		s.watching.add(member)
	}
}

// Unwatch stops expecting them. Packets already sent stay expected.
func (s *Stream) Unwatch(member int) {
	if s.watching == nil {
		s.watching = slices.Repeat(memberSet{math.MaxUint64}, len(s.audience.joined))
	}
	if s.watching.remove(member); s.video != nil {
		s.video.viewers[member].pictured = false
	}
}

func (v *video) packet(number int) *sentPacket { return &v.packets[number%len(v.packets)] }
func (v *video) frame(number int) *sentFrame   { return &v.frames[number%len(v.frames)] }

// due returns when the next train is.
func (v *video) due() time.Duration {
	if v.left > 0 {
		return v.free
	}
	return max(v.free, v.stream.due(v.begun))
}

func (v *video) tick() {
	s, due := v.stream, v.due()
	if v.left == 0 {
		if v.begun >= s.planned {
			s.end()
			return
		}
		v.begin(due)
	}
	v.sendTrain(due)
	s.timer.Set(v.due())
}

// begin chooses the next frame and makes room for it.
func (v *video) begin(due time.Duration) {
	s := v.stream
	// A jump must not add to a backlog, nor leave B frames behind.
	if due == s.due(v.begun) && v.shown <= v.begun && (due >= v.inPhase || v.wantKey && due >= v.lastKey+keyFrameGap) {
		v.position = v.clip.frames[v.position].nextKey
	}
	f := &v.clip.frames[v.position]
	if f.key {
		if v.lastKey, v.wantKey = due, false; due >= v.inPhase {
			v.inPhase = math.MaxInt64
		}
	}
	for v.judged < v.begun && v.arrivedEverywhere(v.frame(v.judged)) {
		v.judge()
	}
	for ; v.settled < v.begun; v.settled++ {
		old := v.frame(v.settled)
		if due-old.due <= s.audience.patience && v.begun-v.settled < len(v.frames) && s.sent+f.packets-old.packet <= len(v.packets) {
			break
		}
		if v.judged == v.settled {
			v.judge()
		}
		s.settle(old.end())
	}
	*v.frame(v.begun) = sentFrame{f, s.sent, due, s.audience.loop.Window.Contains(due)}
	v.shown = max(v.shown, v.begun+f.reorder+1)
	v.begun, v.left, v.position = v.begun+1, f.packets, (v.position+1)%len(v.clip.frames)
}

func (v *video) sendTrain(due time.Duration) {
	s, number := v.stream, v.begun-1
	f, meter, octets := v.frame(number), &s.audience.meter.Frames, 0
	// Half a tick rounds the timestamp, so that its steps are even.
	into := time.Duration(number+f.reorder)*s.clip.Interval + time.Second/videoClockRate/2
	for range min(v.left, v.clip.train) {
		payload := f.first + f.packets - v.left
		*v.packet(s.sent) = sentPacket{int32(payload), int32(number)}
		v.left--
		s.send(due, into, v.left == 0)
		size := len(s.clip.Payloads[payload])
		if octets += size; f.measured {
			meter.OctetsSent += int64(size)
		}
	}
	if v.free = due + time.Duration(8*octets)*time.Second/time.Duration(v.clip.PeakRate); v.left == 0 && f.measured {
		meter.Sent++
	}
}
