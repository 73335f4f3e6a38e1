package amrwb

import (
	"bytes"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/internal/testenv"
)

func TestTsharkDecodesBothPackings(t *testing.T) {
	all := everyType()
	packets := [][]Frame{all[:10], all[7:]}
	for i := range all[:10] {
		packets = append(packets, all[i:i+1])
	}
	for p, version := range map[Packing]string{BandwidthEfficient: "RFC 3267 BW-efficient", OctetAligned: "RFC 3267 octet aligned"} {
		var datagrams [][]byte
		for i, frames := range packets {
			rtp := []byte{0x80, 99, 0, byte(i), 0, 0, 0, 0, 0, 0, 0, 1}
			datagrams = append(datagrams, append(rtp, must(p.Pack(frames))...))
		}
		options := []string{"-d", "udp.port==5004,rtp", "-d", "rtp.pt==99,amr", "-o", "amr.mode:Wideband AMR", "-o", "amr.encoding.version:" + version}
		decoded := testenv.Tshark(t, testenv.Pcap(t, 5004, datagrams...), options, "amr.wb.cmr", "amr.wb.toc.ft", "amr.toc.q", "_ws.expert", "_ws.malformed")
		if len(decoded) != len(packets) {
			t.Fatalf("%s: %d packets, want %d", version, len(decoded), len(packets))
		}
		for i, frames := range packets {
			var types, good []string
			for _, f := range frames {
				types = append(types, strconv.Itoa(int(f.Type)))
				good = append(good, map[bool]string{false: "1", true: "0"}[f.Damaged])
			}
			want := map[string]string{
				"amr.wb.cmr": "15", "amr.wb.toc.ft": strings.Join(types, ","), "amr.toc.q": strings.Join(good, ","),
				"_ws.expert": "", "_ws.malformed": "",
			}
			got := decoded[i]
			got["amr.toc.q"] = strings.NewReplacer("True", "1", "False", "0").Replace(got["amr.toc.q"]) // since tshark 4.2
			if !maps.Equal(got, want) {
				t.Errorf("%s: %v, want %v", version, got, want)
			}
		}
	}
}

func TestFFmpegHearsTheSameAfterPacking(t *testing.T) {
	dir := t.TempDir()
	samples := func(file []byte) []byte {
		path := filepath.Join(dir, "clip.amr")
		if err := os.WriteFile(path, file, 0o600); err != nil {
			t.Fatal(err)
		}
		return testenv.Output(t, "ffmpeg", "-v", "error", "-i", path, "-f", "s16le", "-")
	}

	// The clip, then ffmpeg's own coding of its first second in each mode.
	args := []string{"-v", "error", "-t", "1", "-i", "speech.amr"}
	rates := strings.Fields("6600 8850 12650 14250 15850 18250 19850 23050 23850")
	for _, rate := range rates {
		args = append(args, "-c:a", "libvo_amrwbenc", "-b:a", rate, "-frames:a", "30", "-f", "amr", filepath.Join(dir, rate))
	}
	testenv.Output(t, "ffmpeg", args...)
	file := []byte(speechFile)
	for _, rate := range rates {
		file = append(file, must(os.ReadFile(filepath.Join(dir, rate)))[len(magic):]...)
	}

	clip, want := must(Read(bytes.NewReader(file))), samples(file)
	if len(want) != 2*FrameSamples*len(clip) {
		t.Fatalf("%d octets of samples for %d frames", len(want), len(clip))
	}
	for name, p := range packings {
		var received []Frame
		for _, payload := range must(p.Payloads(clip, 3)) {
			received = append(received, must(p.Unpack(payload))...)
		}
		if !bytes.Equal(samples(fileOf(t, received)), want) {
			t.Errorf("%s: the samples differ", name)
		}
	}
}
