package engine

import (
	"bytes"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pion/rtp"
)

const frameTime = 40 * time.Millisecond

// testClip has 20 frames at 25 a second. Frames 0 and 10 are key frames of 6
// packets, the others have 2, and frame 5 is disposable.
func testClip(t testing.TB) *Clip {
	frames := make([]Frame, 20)
	for i := range frames {
		f := &frames[i]
		f.Key, f.Disposable = i%10 == 0, i == 5
		for j := range map[bool]int{true: 6, false: 2}[f.Key] {
			f.Payloads = append(f.Payloads, bytes.Repeat([]byte{byte(i), byte(j)}, 500-j))
		}
	}
	clip, err := NewVideoClip(frames, Pacing{FrameRate: 25, PeakRate: 4e6})
	if err != nil {
		t.Fatal(err)
	}
	clip.video.train = 4
	return clip
}

// studio is a running loop on the in-memory network. Members 0 and 1 can
// transmit, through a relay, to members 2 and 3.
type studio struct {
	*Audience
	meter    Meter
	sources  [2]Source
	lose     func(member, packet int) bool // by the order of arrival at the relay
	delay    time.Duration
	wire     []rtp.Packet
	times    []time.Duration
	pictures []string
	damage   []string
}

func inStudio(t *testing.T, keys *Keys, script func(*studio)) (s *studio) {
	synctest.Test(t, func(t *testing.T) {
		loop, err := NewLoop(Config{Epoch: time.Now(), Network: NewNetwork(nil)})
		if err != nil {
			t.Fatal(err)
		}
		loop.Window.To = time.Hour
		s = &studio{lose: func(int, int) bool { return false }}
		s.Audience = NewAudience(loop, 4, 500*time.Millisecond, &s.meter)
		relay, err := loop.Open(Binding{Addr: netip.MustParseAddrPort("127.0.0.1:0"), Bulk: true}, s.relay)
		if err != nil {
			t.Fatal(err)
		}
		for i := range s.sources {
			s.sources[i] = Source{Endpoint: relay, To: relay.Addr(), Clip: testClip(t), Keys: keys, started: true, index: 65500}
		}
		s.Join(2)
		s.Join(3)
		script(s)
		loop.Start()
		time.Sleep(10 * time.Second)
		if err := loop.Close(); err != nil || len(s.streams) > 0 {
			t.Fatal(err, s.streams)
		}
	})
	return s
}

func (s *studio) relay(data []byte, _ netip.AddrPort, at time.Duration) {
	var p rtp.Packet
	_ = p.Unmarshal(bytes.Clone(data)) // the header is in clear
	for member := 2; member < 4; member++ {
		if !s.lose(member, len(s.wire)) {
			s.Receive(member, data, at+s.delay)
		}
	}
	s.wire, s.times = append(s.wire, p), append(s.times, at)
}

func (s *studio) transmit(member int, options VideoOptions) *Stream {
	note := func(list *[]string) func(*Stream, int, time.Duration) {
		return func(_ *Stream, member int, at time.Duration) {
			*list = append(*list, fmt.Sprintf("%d@%d", member, at/frameTime))
		}
	}
	options.OnPicture = note(&s.pictures)
	if options.OnDamage == nil {
		options.OnDamage = note(&s.damage)
	}
	return s.Transmit(member, &s.sources[member], uint32(100+member), 0, options)
}

// before runs a step just before a frame is due.
func (s *studio) before(frame int, step func()) {
	s.loop.NewTimer(step).Set(time.Duration(frame)*frameTime - time.Millisecond)
}

func (s *studio) check(t *testing.T, sent, expected, damaged int64, pictures, damage string) {
	t.Helper()
	m := &s.meter.Frames
	got := fmt.Sprint(m.Sent, m.Expected, m.Received, m.Damaged, m.Freeze, s.pictures, s.damage)
	if want := fmt.Sprint(sent, expected, expected-damaged, damaged, time.Duration(damaged)*frameTime, " ["+pictures+"] ["+damage+"]"); got != want {
		t.Errorf("sent, expected, received, damaged, freeze, pictures, damage:\n got %s\nwant %s", got, want)
	}
}

func (s *studio) keyFrames() (frames []int) {
	for i, p := range s.wire {
		if p.Payload[0]%10 == 0 && p.Payload[1] == 0 {
			frames = append(frames, int(s.times[i]/frameTime))
		}
	}
	return frames
}

func TestLossDamagesExactlyTheFramesUpToTheNextKeyFrame(t *testing.T) {
	for name, c := range map[string]struct {
		from, to         int // the packets that member 2 loses; ten frames have 24
		damaged          int64
		pictures, damage string
	}{
		"none":                {0, 0, 0, "2@0 3@0", ""},
		"in frame 3":          {10, 11, 7, "2@0 3@0", "2@3"},
		"the end of frame 3":  {11, 12, 7, "2@0 3@0", "2@4"},
		"a disposable frame":  {14, 15, 1, "2@0 3@0", ""},
		"before a key frame":  {23, 24, 1, "2@0 3@0", ""},
		"the first key frame": {0, 1, 10, "3@0 2@10", "2@0"},
		"a later key frame":   {50, 51, 10, "2@0 3@0", "2@20"},
		"the tail":            {139, 144, 3, "2@0 3@0", ""},
		"everything":          {0, 144, 60, "3@0", ""},
	} {
		t.Run(name, func(t *testing.T) {
			s := inStudio(t, groupKeys, func(s *studio) {
				s.lose = func(member, packet int) bool { return member == 2 && packet >= c.from && packet < c.to }
				s.transmit(0, VideoOptions{Frames: 60})
			})
			s.check(t, 60, 120, c.damaged, c.pictures, c.damage)
			if s.meter.Lost != int64(c.to-c.from) {
				t.Errorf("%d packets lost", s.meter.Lost)
			}
		})
	}
}

func TestVideoIsPacedMarkedAndTimed(t *testing.T) {
	s := inStudio(t, nil, func(s *studio) {
		s.delay = 7 * time.Millisecond
		s.transmit(0, VideoOptions{Frames: 50})
	})
	frame, octets := 0, int64(0)
	for i, p := range s.wire {
		want := time.Duration(frame) * frameTime
		if p.Payload[1] >= 4 {
			want += 7976 * time.Microsecond // 3,988 octets at 4 Mbit/s
		}
		if late := s.times[i] - want; late < 0 || late > 1<<tickShift || int(p.Payload[0]) != frame%20 || p.Timestamp != uint32(3600*frame) {
			t.Fatalf("packet %d of frame %d: %v late, timestamp %d", i, frame, late, p.Timestamp)
		}
		if octets += int64(len(p.Payload)); p.Marker {
			frame++
		}
	}
	m := &s.meter.Frames
	median, _ := m.Delay.Percentile(50)
	longest, _ := m.Delay.Percentile(100)
	if median.Round(time.Millisecond) != s.delay || longest.Round(time.Millisecond) != 15*time.Millisecond || m.Delay.Count() != 100 {
		t.Errorf("frame delay %v, at most %v, of %d", median, longest, m.Delay.Count())
	}
	if frame != 50 || m.OctetsSent != octets || m.OctetsReceived != 2*octets {
		t.Errorf("%d frames, %d octets, metered %d and %d", frame, octets, m.OctetsSent, m.OctetsReceived)
	}
}

func TestManualListenersCountFromTheirFirstKeyFrame(t *testing.T) {
	s := inStudio(t, groupKeys, func(s *studio) {
		first, second := s.transmit(0, VideoOptions{Frames: 40}), s.transmit(1, VideoOptions{Frames: 40})
		first.Restrict()
		second.Restrict()
		second.Watch(2)
		s.before(3, func() { first.Watch(2) })
		s.before(15, func() { first.Unwatch(2) })
		s.before(25, func() { first.Watch(2) })
	})
	if s.check(t, 80, 40+5+10, 0, "2@0 2@10 2@30", ""); s.meter.Reordered != 0 {
		t.Errorf("%d reordered", s.meter.Reordered)
	}
}

func TestAKeyFrameRequestMendsThePicture(t *testing.T) {
	for _, full := range []bool{false, true} {
		s := inStudio(t, nil, func(s *studio) {
			s.lose = func(member, packet int) bool { return member == 2 && packet == 10 }
			s.transmit(0, VideoOptions{Frames: 30, OnDamage: func(stream *Stream, member int, _ time.Duration) {
				report, _ := s.Report(member, 9, "name")
				want := KeyFrameRequest{Sender: 9, Media: stream.SSRC(), Full: full}
				got, err := KeyFrameRequests(want.Append(report))
				if err != nil || !slices.Equal(got, []KeyFrameRequest{want}) || !stream.RequestKeyFrame(want) || stream.RequestKeyFrame(want) == full {
					t.Errorf("read %v, %v", got, err)
				}
			}})
		})
		// Frame 7 is the first that is 250 ms after a key frame, and frame 10 restores the phase.
		if s.check(t, 30, 60, 4, "2@0 3@0", ""); !slices.Equal(s.keyFrames(), []int{0, 7, 10, 20}) {
			t.Errorf("key frames %v", s.keyFrames())
		}
	}
}

func TestPhaseMovesKeyFrames(t *testing.T) {
	for n, want := range [][]int{{0, 10, 20}, {0, 7, 17, 27}, {0, 3, 13, 23}} {
		s := inStudio(t, nil, func(s *studio) { s.transmit(0, VideoOptions{Frames: 30, Phase: s.sources[0].Clip.Stagger(n)}) })
		if s.check(t, 30, 60, 0, "2@0 3@0", ""); !slices.Equal(s.keyFrames(), want) {
			t.Errorf("stream %d has key frames %v, want %v", n, s.keyFrames(), want)
		}
	}
}

func TestEndingInsideAFrameIsNoDamage(t *testing.T) {
	for frames, end := range map[int64]func(*Stream){10: (*Stream).Stop, 11: (*Stream).Finish} {
		inStudio(t, nil, func(s *studio) {
			stream := s.transmit(0, VideoOptions{Frames: math.MaxInt})
			s.loop.NewTimer(func() { end(stream) }).Set(10*frameTime + time.Millisecond)
		}).check(t, frames, 2*frames, 0, "2@0 3@0", "")
	}
}

func TestBadClipsAreRefused(t *testing.T) {
	key, good := Frame{Key: true, Payloads: [][]byte{make([]byte, 1000)}}, Pacing{FrameRate: 25, PeakRate: 200e3}
	for want, c := range map[string]struct {
		frame  Frame
		pacing Pacing
	}{
		"<nil>": {key, good},
		"the clip does not begin with a key frame":                  {Frame{Payloads: key.Payloads}, good},
		"frame 1 has 0 packets, which is outside 1 to 4096":         {Frame{Key: true}, good},
		"a frame rate of 0 is outside 0.1 to 1000":                  {key, Pacing{}},
		"a peak rate of 9 bit/s is below the clip's mean of 200000": {key, Pacing{FrameRate: 25, PeakRate: 9}},
	} {
		if _, err := NewVideoClip([]Frame{c.frame}, c.pacing); fmt.Sprint(err) != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestVideoAllocatesNothingOfOurOwn(t *testing.T) {
	r := newRig(t, nil, 0)
	r.loop.config.Tap = func(_ time.Time, _, _ netip.AddrPort, data []byte) {
		r.Receive(1, data, 0)
		r.Receive(2, data, 0)
	}
	source := Source{Endpoint: r.source.Endpoint, Clip: testClip(t)}
	r.Transmit(0, &source, 1, 0, VideoOptions{Frames: math.MaxInt})
	now := time.Duration(0)
	if n := testing.AllocsPerRun(1, func() {
		for range 200 {
			now += frameTime
			r.loop.wheel.advance(now, math.MaxInt)
			r.loop.flush()
		}
	}); n != 0 || r.meter.Frames.Received < 600 {
		t.Errorf("%v allocations; %d frames received", n, r.meter.Frames.Received)
	}
}

func FuzzKeyFrameRequests(f *testing.F) {
	f.Add(KeyFrameRequest{1, 2, true, 3}.Append(KeyFrameRequest{Sender: 1, Media: 2}.Append(nil)))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		requests, _ := KeyFrameRequests(datagram)
		for _, r := range requests {
			if again, err := KeyFrameRequests(r.Append(nil)); err != nil || len(again) != 1 || again[0] != r {
				t.Errorf("%v became %v, %v", r, again, err)
			}
		}
	})
}
