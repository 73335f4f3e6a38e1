package recording

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/mcxload/mcxload/codecs/amrwb"
	"github.com/mcxload/mcxload/internal/testenv"
)

const alice = "sip:alice@mcx.example.org"

var silent = amrwb.Frame{Type: amrwb.NoData}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// talk returns a packet for each frame. Sequence numbers and timestamps soon wrap.
func talk(t testing.TB, packing amrwb.Packing, ssrc uint32, from time.Duration, frames []amrwb.Frame) (all []arrival) {
	payloads, err := packing.Payloads(frames, 1)
	must(t, err)
	for i, payload := range payloads {
		header := rtp.Header{Version: 2, SSRC: ssrc, SequenceNumber: uint16(65500 + i), Timestamp: uint32(i-20) * amrwb.FrameSamples}
		packet, err := (&rtp.Packet{Header: header, Payload: payload}).Marshal()
		must(t, err)
		all = append(all, arrival{from + time.Duration(i)*amrwb.FrameDuration, packet})
	}
	return all
}

func record(t *testing.T, packing amrwb.Packing, maxBytes int64, arrivals []arrival) Summary {
	r, err := Start(t.TempDir(), alice, Speech(fixed(packing)), maxBytes)
	must(t, err)
	for _, a := range arrivals {
		r.Add(a.at, a.packet)
	}
	s, err := r.Close()
	must(t, err)
	if counted := s.Saved + s.Late + s.Malformed + s.Overrun + s.Cut; counted != int64(len(arrivals)) {
		t.Errorf("%+v does not account for %d packets", s, len(arrivals))
	}
	return s
}

func read(t *testing.T, path string) []amrwb.Frame {
	file, err := os.ReadFile(path)
	must(t, err)
	frames, err := amrwb.Read(bytes.NewReader(file))
	must(t, err)
	return frames
}

func wantFrames(t *testing.T, s Summary, want []amrwb.Frame) {
	t.Helper()
	if got := read(t, s.Path); !slices.EqualFunc(got, want, func(a, b amrwb.Frame) bool { return a.Type == b.Type && bytes.Equal(a.Data, b.Data) }) {
		t.Errorf("the file's %d frames are not the %d wanted; %+v", len(got), len(want), s)
	}
}

func TestDisorderIsUndoneAndGapsAreFilled(t *testing.T) {
	clip := amrwb.Speech()[:200]
	for seed := range uint64(20) {
		random, packing := rand.New(rand.NewPCG(seed, 0)), amrwb.Packing(seed%2)
		want, wanted := slices.Clone(clip), Summary{}
		var arrivals []arrival
		for i, a := range talk(t, packing, 1, 0, clip) {
			a.at += time.Duration(random.IntN(300)) * time.Millisecond
			switch fate := random.IntN(10); {
			case fate == 0 && i > 0 && i < len(clip)-1:
				want[i] = silent
			case fate == 1:
				arrivals = append(arrivals, a, a)
				wanted.Late++
			default:
				arrivals = append(arrivals, a)
			}
		}
		slices.SortStableFunc(arrivals, func(a, b arrival) int { return int(a.at - b.at) })
		s := record(t, packing, 0, arrivals)
		if wantFrames(t, s, want); s.Late != wanted.Late {
			t.Errorf("seed %d: got %+v, want %+v", seed, s, wanted)
		}
	}
}

func TestReorderingHasABound(t *testing.T) {
	clip := amrwb.Speech()[:100]
	for _, overtakers := range []int{window, window + 1} {
		arrivals, want := talk(t, 0, 1, 0, clip), slices.Clone(clip)
		slow := arrival{arrivals[5+overtakers].at, arrivals[5].packet}
		if overtakers > window {
			want[5] = silent
		}
		wantFrames(t, record(t, 0, 0, slices.Insert(slices.Delete(arrivals, 5, 6), 5+overtakers, slow)), want)
	}
}

func TestBurstsKeepTheirPauses(t *testing.T) {
	clip := amrwb.Speech()[:50]
	arrivals := slices.Concat(
		talk(t, 0, 1, 0, clip), talk(t, 0, 2, 1200*time.Millisecond, clip),
		talk(t, 0, 2, time.Hour, clip), // the same numbers again
		talk(t, 0, 1, time.Hour+time.Second, clip))
	arrivals[48], arrivals[50] = arrivals[50], arrivals[48] // the second burst overtakes the first
	pause := func(frames int) []amrwb.Frame { return slices.Repeat([]amrwb.Frame{silent}, frames) }
	wantFrames(t, record(t, 0, 0, arrivals), slices.Concat(clip, pause(10), clip, pause(250), clip, clip))
}

func TestFfmpegPlaysTheFile(t *testing.T) {
	const frameBytes = 2 * amrwb.FrameSamples
	play := func(path string) []byte {
		return testenv.Output(t, "ffmpeg", "-nostdin", "-v", "error", "-xerror", "-i", path, "-f", "s16le", "-")
	}
	clip := amrwb.Speech()[:150]
	var original bytes.Buffer
	must(t, amrwb.Write(&original, clip))
	path := filepath.Join(t.TempDir(), "original.amr")
	must(t, os.WriteFile(path, original.Bytes(), 0o600))
	want := play(path)
	got := play(record(t, 0, 0, slices.Delete(talk(t, 0, 1, 0, clip), 100, 120)).Path)
	if len(got) != len(clip)*frameBytes {
		t.Fatalf("ffmpeg played %d bytes, want %d", len(got), len(clip)*frameBytes)
	}
	if !bytes.Equal(got[:100*frameBytes], want[:100*frameBytes]) || bytes.Equal(got[100*frameBytes:120*frameBytes], want[100*frameBytes:120*frameBytes]) {
		t.Error("the sound should differ from the original at the gap, and not before")
	}
}

func TestAFullFileEndsOnAFrame(t *testing.T) {
	clip := amrwb.Speech()[:100]
	s := record(t, 0, 1000, talk(t, 0, 1, 0, clip))
	info, err := os.Stat(s.Path)
	must(t, err)
	if wantFrames(t, s, clip[:s.Saved]); s.Bytes != info.Size() || s.Bytes > 1000 || s.Bytes < 900 {
		t.Errorf("%+v for a file of %d bytes", s, info.Size())
	}
}

func TestBadPacketsLeaveNoFile(t *testing.T) {
	dir := t.TempDir()
	r, err := Start(dir, alice, Speech(fixed(amrwb.OctetAligned)), 0)
	must(t, err)
	for _, packet := range [][]byte{nil, make([]byte, 40), make([]byte, maxPacket+1), talk(t, 0, 1, 0, amrwb.Speech()[:1])[0].packet[:20]} {
		r.Add(0, packet)
	}
	s, err := r.Close()
	if left, _ := os.ReadDir(dir); err != nil || s != (Summary{Malformed: 4}) || len(left) > 0 {
		t.Errorf("%+v, %v, files %v", s, err, left)
	}
	if _, err := Start(filepath.Join(dir, "absent"), alice, Speech(fixed(0)), 0); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("a missing folder gives %v", err)
	}
}

func TestAStuckDiskNeitherBlocksNorAllocates(t *testing.T) {
	disk, file := io.Pipe()
	r := start(file, "stuck", Speech(fixed(0)), DefaultMaxBytes)
	arrivals := talk(t, 0, 1, 0, slices.Repeat(amrwb.Speech()[:1], 3*queueLength))
	next := 0
	add := func() {
		r.Add(arrivals[next].at, arrivals[next].packet)
		next++
	}
	for next <= window {
		add()
	}
	_, err := disk.Read(make([]byte, 1)) // the writer is now inside its first Write
	must(t, err)
	if allocations := testing.AllocsPerRun(queueLength/2, add); allocations > 0 {
		t.Errorf("Add allocates %g times", allocations)
	}
	for next < len(arrivals) {
		add()
	}
	full := errors.New("disk full")
	disk.CloseWithError(full)
	if s, err := r.Close(); !errors.Is(err, full) || s.Cut != window+queueLength || s.Overrun != int64(len(arrivals))-s.Cut {
		t.Errorf("%+v, %v", s, err)
	}
}

func TestAUserIDIsNeverAPath(t *testing.T) {
	dir, safe := t.TempDir(), regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{1,80}\.amr$`)
	users := []string{alice, alice, "sip:Alice@mcx.example.org", "", "..", "../up", "/abs", `c:\x`, "a\x00b\n", "-rf", "Ünï", strings.Repeat("x", 5000)}
	for _, user := range users {
		file, err := create(dir, user, ".amr")
		must(t, err)
		must(t, file.Close())
		if filepath.Dir(file.Name()) != dir || !safe.MatchString(filepath.Base(file.Name())) {
			t.Errorf("%.40q becomes %q", user, file.Name())
		}
	}
	if made, _ := os.ReadDir(dir); len(made) != len(users) {
		t.Errorf("%d files for %d recordings", len(made), len(users))
	}
}

func FuzzPackets(f *testing.F) {
	seeds := talk(f, 0, 1, 0, amrwb.Speech()[:9])
	f.Add(seeds[0].packet, seeds[8].packet, seeds[3].packet)
	f.Fuzz(func(t *testing.T, a, b, c []byte) {
		if s := record(t, 0, 0, []arrival{{0, a}, {time.Second, b}, {time.Minute, c}}); s.Saved > 0 && len(read(t, s.Path)) < int(s.Saved) {
			t.Errorf("frames are missing: %+v", s)
		}
	})
}

func fixed(p amrwb.Packing) func() amrwb.Packing { return func() amrwb.Packing { return p } }
