package bench_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"os"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/codecs/h264"
	"github.com/mcxload/mcxload/internal/testenv"
)

const videoKey = "groups.0.video."

func video(overrides ...string) []string {
	return append([]string{"groups.0={service: video, count: 2, size: 3, talk: 1200ms, gap: 300ms, video: {clip: low}}", "duration=3s"}, overrides...)
}

func TestVideoCallsRunClean(t *testing.T) {
	type variant struct {
		has       string
		overrides []string
	}
	cases(t, map[string]variant{
		"manual reception":   {"reception_grant", nil},
		"automatic, pooled":  {"first_picture", []string{videoKey + "reception=automatic", "users.addresses=127.1.0.0/24"}},
		"on demand":          {"end_to_end_access", []string{"groups.0.session=on_demand", "groups.0.call=1s", secure}},
		"private":            {"keys_verified", []string{"groups.0.type=private", "groups.0.size=2", "groups.0.call=1s", secure}},
		"two at once":        {"transmission_grant", []string{"groups.0.talkers=2", "simulator.acks=true"}},
		"queued":             {"transmission_queued", []string{"groups.0.contention=100%"}},
		"rejected":           {"transmission_rejected", []string{"groups.0.contention=100%", "floor.queueing=false"}},
		"pre-empted":         {"transmission_revoked", []string{"groups.0.preemption=100%"}},
		"an emergency":       {"call_upgrade", []string{"groups.0.upgrade=100%"}},
		"late entry":         {"key_frames_honoured", []string{"groups.0.late_entry=100%", "groups.0.size=4"}},
		"a short look":       {"reception_grant", []string{videoKey + "watch=300ms", videoKey + "viewers=67%"}},
		"the other forms":    {"reception_grant", []string{"server.video_ssrc_24=true", "server.result_first=true", "server.user_id_only=true"}},
		"a server of mode 0": {"first_picture", []string{"simulator.packetization=0"}},
	}, func(t *testing.T, v variant) {
		o := run(t, video(v.overrides...)...)
		o.clean()
		o.has(v.has, "frames_received")
		o.equals("frames_damaged", 0)
		o.equals("floor_requests", 0)
	})
}

func TestInjectedDelaysComeBackInVideo(t *testing.T) {
	o := run(t, video("groups.0.count=4", videoKey+"peak_rate=1Gbit/s", fault+"grant_delay=40ms", fault+"media_delay=25ms")...)
	o.clean()
	o.takes("transmission_grant", 40)
	o.takes("reception_grant", 40)
	o.takes("frame_delay", 25)
	// The camera's first frame and the way; sending a key frame's many packets adds a little.
	const least, sending = 1000.0/15 + 25, 3
	if got := o.median("first_picture"); got < least-1 || got > least+sending+o.Generator.SendLatenessP99 {
		t.Errorf("the median first_picture is %v ms, not a little over %v", got, least)
	}
}

func TestLostVideoComesBackAndKeyFramesMendIt(t *testing.T) {
	t.Parallel()
	damaged := map[string]int64{}
	for _, feedback := range []string{"none", "pli", "fir"} {
		o := run(t, video("groups.0.count=8", "groups.0.talk=2500ms", videoKey+"reception=automatic", videoKey+"feedback="+feedback, fault+"media_loss=2%")...)
		o.violates()
		o.equals("media_lost", o.Simulator.MediaWithheld)
		o.equals("frames_expected", o.figure("frames_received")+o.figure("frames_damaged"))
		if damaged[feedback] = o.figure("frames_damaged"); (o.figure("key_frames_honoured") > 0) != (feedback != "none") {
			t.Errorf("%s: %d requests were honoured", feedback, o.figure("key_frames_honoured"))
		}
		if frozen := damaged[feedback] * 1000 / 15; o.figure("freeze_ms") < frozen-1 || o.figure("freeze_ms") > frozen+1 || frozen == 0 {
			t.Errorf("%d ms of freeze for %d frames", o.figure("freeze_ms"), damaged[feedback])
		}
	}
}

func TestEachVideoFaultRaisesItsViolationAlone(t *testing.T) {
	cases(t, map[string][]string{
		"too_many_transmitters": {fault + "double_grant=100%", "groups.0.contention=100%"},
		"unrequested_video":     {fault + "unasked_video=true", videoKey + "viewers=34%"},
	}, func(t *testing.T, overrides []string) {
		run(t, video(overrides...)...).violates(t.Name()[strings.Index(t.Name(), "/")+1:])
	})
}

func TestAViewerWhoGetsNothingHasNoFirstPicture(t *testing.T) {
	t.Parallel()
	o := run(t, video(fault+"media_loss=100%")...)
	if first := o.Latency["first_picture"]; first.Count != 0 || first.Unanswered < 4 {
		t.Errorf("%+v", first)
	}
	o.equals("frames_damaged", o.figure("frames_expected"))
}

func TestWhatAViewerGetsDecodesToTheSource(t *testing.T) {
	cases(t, map[string][]string{
		"mode 0":    {"../codecs/h264/low.264", "packetization=0"},
		"mode 1":    {"../codecs/h264/low.264", "packet_size=500"},
		"720p file": {"", "frame_rate=10/s"},
	}, func(t *testing.T, c []string) {
		if c[0] == "" {
			c[0] = testenv.Fixture(t, "media/baseline-720p.264")
		}
		o, pcap := captured(t, []string{"user2"}, video("groups.0.count=1", "groups.0.size=2", "groups.0.type=broadcast", "groups.0.talk=2500ms", "duration=5s",
			"security=none", videoKey+"key_frames=together", videoKey+"clip="+c[0], videoKey+c[1])...)
		var stream []byte
		var depacketiser h264.Depacketiser
		for _, p := range testenv.Tshark(t, pcap, []string{"--enable-heuristic", "rtp_udp", "-d", "rtp.pt==100,h264", "-Y", "h264 && ip.dst == 127.1.0.2"}, "udp.payload", "_ws.malformed") {
			packet, err := hex.DecodeString(p["udp.payload"])
			if err == nil {
				stream, err = depacketiser.Append(stream, binary.BigEndian.Uint16(packet[2:]), packet[12:])
			}
			if err != nil || p["_ws.malformed"] != "" {
				t.Fatal(err, p["_ws.malformed"])
			}
		}
		// The stream goes back to the key frame once, to get in phase.
		source, got := frameHashes(t, c[0]), frameHashes(t, writeFile(t, "seen.264", stream))
		next := 0
		for i, hash := range got {
			if hash == source[0] {
				next = 0
			}
			if next++; next > len(source) || hash != source[next-1] {
				t.Fatalf("frame %d is not the source's", i)
			}
		}
		if len(got) < 19 || int64(len(got)) != o.figure("frames_received") {
			t.Errorf("%d frames", len(got))
		}
	})
}

func frameHashes(t *testing.T, path string) (hashes []string) {
	for line := range strings.Lines(string(testenv.Output(t, "ffmpeg", "-v", "error", "-i", path, "-fps_mode", "passthrough", "-f", "framemd5", "-"))) {
		if fields := strings.Fields(line); !strings.HasPrefix(line, "#") {
			hashes = append(hashes, fields[len(fields)-1])
		}
	}
	return hashes
}

func TestAnUnfitClipIsRefusedByNameAndCause(t *testing.T) {
	t.Parallel()
	clip, err := os.ReadFile("../codecs/h264/low.264")
	if err != nil {
		t.Fatal(err)
	}
	for cause, content := range map[string][]byte{"not H.264": []byte("RIFF....AVI "), "no key frame": clip[bytes.LastIndex(clip[:len(clip)/2], []byte{0, 0, 0, 1}):], "too large": clip} {
		s := load(t, video(videoKey+"clip="+writeFile(t, "bad.264", content), videoKey+"packetization=0", videoKey+"packet_size=200")...)
		if _, err := bench.Run(t.Context(), s, bench.Options{}); err == nil || !strings.Contains(err.Error(), "bad.264") || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: %v", cause, err)
		}
	}
}
