package h264

import (
	"bytes"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/internal/testenv"
)

// encode makes a small file with ffmpeg, from video and audio.
func encode(t testing.TB, name, options string) string {
	path := filepath.Join(t.TempDir(), name)
	args := "-v error -f lavfi -i sine=d=1.2 -f lavfi -i testsrc2=s=160x120:r=25:d=1.2 -map 1 -pix_fmt yuv420p " + options
	testenv.Output(t, "ffmpeg", append(strings.Fields(args), path)...)
	return path
}

func contents(t testing.TB, path string) []byte {
	file, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return file
}

func read(t *testing.T, path string) *Video {
	v, err := Read(bytes.NewReader(contents(t, path)))
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func hashes(t *testing.T, path string) (sums []string) {
	out := testenv.Output(t, "ffmpeg", "-v", "error", "-xerror", "-i", path, "-an", "-fps_mode", "passthrough", "-f", "framemd5", "-")
	for line := range strings.Lines(string(out)) {
		if line[0] != '#' {
			sums = append(sums, line[strings.LastIndex(line, ","):])
		}
	}
	return sums
}

func TestFfmpegDecodesWhatWasCarried(t *testing.T) {
	for name, c := range map[string]struct {
		path  func() string
		size0 int // that mode 0 needs
	}{
		"low":     {func() string { return "low.264" }, 1200},
		"high":    {func() string { return "high.264" }, 1200},
		"fixture": {func() string { return testenv.Fixture(t, "media/baseline-720p.264") }, math.MaxUint16},
		"mp4":     {func() string { return encode(t, "b.mp4", "-map 0 -c:v libx264 -g 12") }, 9000},
	} {
		path := c.path()
		v, want := read(t, path), hashes(t, path)
		for mode, size := range map[Mode]int{SingleUnit: c.size0, NonInterleaved: 700} {
			frames, err := v.Packetise(mode, size)
			if err != nil {
				t.Fatal(name, err)
			}
			var d Depacketiser
			var out []byte
			kinds := map[byte]bool{}
			for i, payload := range slices.Concat(frames...) {
				if out, err = d.Append(out, uint16(i+65500), payload); err != nil || len(payload) > size {
					t.Fatal(name, len(payload), err)
				}
				kinds[payload[0]&typeMask] = true
			}
			if both := mode == NonInterleaved; kinds[24] != both || kinds[28] != both {
				t.Errorf("%s, mode %d: payload types %v", name, mode, kinds)
			}
			carried := filepath.Join(t.TempDir(), "carried.264")
			if err := os.WriteFile(carried, out, 0o600); err != nil {
				t.Fatal(err)
			}
			if got := hashes(t, carried); len(want) != len(frames) || !slices.Equal(got, want) {
				t.Errorf("%s, mode %d: %d frames sent, %d decoded, %d in the source, or their hashes differ", name, mode, len(frames), len(got), len(want))
			}
		}
	}
}

func TestMP4AgreesWithFfmpegOnOrderAndSDP(t *testing.T) {
	path := encode(t, "b.mp4", "-c:v libx264 -g 12 -video_track_timescale 25")
	v := read(t, path)
	times := strings.Fields(string(testenv.Output(t, "ffprobe", "-v", "error", "-show_entries", "packet=pts", "-of", "default=nw=1:nk=1", path)))
	for i, f := range v.Frames {
		if strconv.Itoa(i+f.Reorder) != times[i] || f.Key != (i%12 == 0) || f.Key != isParameterSet(f.Units[0]) {
			t.Errorf("frame %d: shown at %d, want %s; key %v", i, i+f.Reorder, times[i], f.Key)
		}
	}
	if v.FrameRate != 25 || !slices.ContainsFunc(v.Frames, func(f Frame) bool { return f.Disposable && f.Reorder < 0 }) {
		t.Errorf("%v frames a second, or no B frame", v.FrameRate)
	}
	sdp := filepath.Join(t.TempDir(), "sdp")
	testenv.Output(t, "ffmpeg", "-v", "error", "-i", path, "-c", "copy", "-sdp_file", sdp, "-f", "rtp", "file:"+sdp+".rtp")
	for _, want := range []string{"sets=" + v.ParameterSets() + ";", "id=" + strings.ToUpper(v.ProfileLevelID())} {
		if got := string(contents(t, sdp)); !strings.Contains(got, want) {
			t.Errorf("no %q in %s", want, got)
		}
	}
}

func TestEmbeddedClipsHaveTheirRates(t *testing.T) {
	for want, v := range map[float64]*Video{300e3: Low(), 1e6: High()} {
		octets := 0
		for _, f := range v.Frames {
			octets += len(slices.Concat(f.Units...))
		}
		if got := float64(8*octets) * v.FrameRate / float64(len(v.Frames)); math.Abs(got/want-1) > 0.08 {
			t.Errorf("%.0f bit/s, want about %.0f", got, want)
		}
	}
}

func TestBadFilesAreRefusedByCause(t *testing.T) {
	annexB := func(frames ...Frame) (file []byte) {
		for _, f := range frames {
			for _, unit := range f.Units {
				file = append(append(file, startCode...), unit...)
			}
		}
		return file
	}
	low := Low().Frames
	tail, head := contents(t, encode(t, "a.mp4", "-c:v libx264")), contents(t, encode(t, "a.mp4", "-c:v libx264 -movflags faststart"))
	sliced := contents(t, encode(t, "a.264", "-c:v libx264 -slices 3"))
	for name, c := range map[string]struct {
		file []byte
		want error
	}{
		"empty":            {nil, ErrNotH264},
		"text":             {[]byte("#!AMR-WB\n"), ErrNotH264},
		"MPEG-2":           {contents(t, encode(t, "a.m2v", "")), ErrNotH264},
		"H.265":            {[]byte("\x00\x00\x01\x40\x01\x0c\x01\x00\x00\x01\x42\x01\x01\x01\x60\x00\x00\x01\x26\x01\xaf"), ErrNotH264},
		"MPEG-4 in MP4":    {contents(t, encode(t, "a.mp4", "-c:v mpeg4")), ErrNotH264},
		"fragmented":       {contents(t, encode(t, "a.mp4", "-c:v libx264 -movflags empty_moov")), ErrNotH264},
		"index cut off":    {tail[:len(tail)/2], ErrTruncated},
		"frames cut off":   {head[:len(head)-1], ErrTruncated},
		"cut in the SPS":   {[]byte(lowFile[:10]), ErrTruncated},
		"cut in a header":  {[]byte(lowFile + "\x00\x00\x01\x41"), ErrTruncated},
		"cut at a start":   {[]byte(lowFile + "\x00\x00\x01"), ErrTruncated},
		"a slice short":    {sliced[:bytes.LastIndex(sliced, startCode)], ErrTruncated},
		"no IDR":           {annexB(Frame{Units: low[0].Units[:2]}, low[1], low[2]), ErrNoKeyFrame},
		"only later ones":  {annexB(low[1:]...), ErrNoKeyFrame},
		"a late key frame": {annexB(low[5], low[0]), nil},
	} {
		if _, err := Read(bytes.NewReader(c.file)); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
	if _, err := High().Packetise(SingleUnit, 500); !errors.Is(err, ErrUnitTooLarge) || !strings.Contains(err.Error(), "frame 1 ") {
		t.Errorf("mode 0: %v", err)
	}
}

func TestALostFragmentCostsOnlyItsUnit(t *testing.T) {
	first, second := bytes.Repeat([]byte{0x41}, 50), bytes.Repeat([]byte{0x65}, 50)
	payloads := joinAndSplit([][]byte{first, second}, 20)
	for lost := range 3 {
		var d Depacketiser
		var out []byte
		for i, payload := range payloads {
			if i != lost {
				out, _ = d.Append(out, uint16(i), payload)
			}
		}
		if !bytes.Equal(out, append([]byte{0, 0, 0, 1}, second...)) {
			t.Errorf("without fragment %d: % x", lost, out)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(lowFile[:300]))
	f.Add(contents(f, encode(f, "a.mp4", "-c:v libx264 -s 16x16 -frames:v 4")))
	f.Fuzz(func(t *testing.T, file []byte) {
		if v, err := Read(bytes.NewReader(file)); err == nil {
			if _, err := v.Packetise(NonInterleaved, 100); err != nil || !v.Frames[0].Key || len(v.ProfileLevelID()) != 6 {
				t.Errorf("read %+v, %v", v, err)
			}
		}
	})
}

func FuzzDepacketiser(f *testing.F) {
	f.Add([]byte{0x7c, 0x85, 1}, []byte{0x7c, 0x45, 2})
	f.Fuzz(func(t *testing.T, first, second []byte) {
		var d Depacketiser
		out, _ := d.Append(nil, 1, first)
		if out, _ = d.Append(out, 2, second); len(out) > 0 && !bytes.HasPrefix(out[1:], startCode) {
			t.Errorf("% x", out)
		}
	})
}

func TestAVideoOfTheCallersOwnHasNoSDPParameters(t *testing.T) {
	v := Video{Frames: Low().Frames}
	if got := v.ProfileLevelID() + v.ParameterSets(); got != "" {
		t.Errorf("got %q", got)
	}
}
