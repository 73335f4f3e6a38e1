package amrwb

import (
	"bytes"
	"errors"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/internal/testenv"
)

func fileOf(t testing.TB, frames []Frame) []byte {
	t.Helper()
	var file bytes.Buffer
	if err := Write(&file, frames); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func TestFixtures(t *testing.T) {
	for name, want := range map[string]map[FrameType]int{
		"media/speech-8k85.amr":         {1: 169},
		"media/speech-with-no-data.amr": {1: 169, NoData: 1},
	} {
		file := must(os.ReadFile(testenv.Fixture(t, name)))
		frames := must(Read(bytes.NewReader(file)))
		got := map[FrameType]int{}
		for _, f := range frames {
			got[f.Type]++
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%s: frames by type %v, want %v", name, got, want)
		}
		if !bytes.Equal(fileOf(t, frames), file) {
			t.Errorf("%s changes when written again", name)
		}
	}
}

func TestBadFiles(t *testing.T) {
	for _, c := range []struct{ file, want string }{
		{"", "offset 0: the file does not start with"},
		{"#!AMR\n\x7c", "narrowband AMR-NB"},
		{"#!AMR_MC1.0\n", "multichannel AMR-NB"},
		{"#!AMR-WB_MC1.0\n", "multichannel AMR-WB"},
		{magic, "offset 9: the file has no frames"},
		{magic + "\x7c\x54", "offset 10: frame 2 has the reserved type 10"},
		{magic + "\x7c\x4cabc", "offset 10: frame 2 is cut off after 3 of its 5 octets"},
		{magic + strings.Repeat("\x7c", maxFileFrames+1), "longer than an hour"},
		{magic + strings.Repeat("\x7c", maxFileSize), "larger than 16 MiB"},
	} {
		if _, err := Read(strings.NewReader(c.file)); !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%v, want %q", err, c.want)
		}
	}
}

func TestSpeechFramesAreDistinct(t *testing.T) {
	distinct := map[string]bool{}
	clip := Speech()
	for i, f := range clip {
		if f.Type != 2 || f.Damaged {
			t.Fatalf("frame %d is %v", i, f)
		}
		distinct[string(f.Data)] = true
	}
	if len(clip) != 540 || len(distinct) != 540 {
		t.Errorf("%d frames, %d distinct", len(clip), len(distinct))
	}
}

func FuzzRead(f *testing.F) {
	f.Add(fileOf(f, everyType()))
	f.Fuzz(func(t *testing.T, file []byte) {
		if frames, err := Read(bytes.NewReader(file)); err == nil && !reflect.DeepEqual(must(Read(bytes.NewReader(fileOf(t, frames)))), frames) {
			t.Errorf("%v changes when written again", frames)
		}
	})
}
