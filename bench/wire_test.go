package bench_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/codecs/amrwb"
	"github.com/mcxload/mcxload/internal/testenv"
)

// captured makes a run in which each user has an address, and returns its capture.
func captured(t *testing.T, users []string, overrides ...string) (outcome, string) {
	testenv.Program(t, "tshark")
	var pcap bytes.Buffer
	o := runWith(t, bench.Options{Capture: &pcap, CaptureUsers: users}, append(overrides, "users.addresses=127.1.0.0/24")...)
	o.clean()
	return o, writeFile(t, "run.pcap", pcap.Bytes())
}

func show(t *testing.T, pcap, filter string, fields ...string) []map[string]string {
	// From the SDP alone, tshark follows only the first user of a server's port.
	answers := testenv.Tshark(t, pcap, []string{"-Y", "sdp && sip.Status-Code"}, "sdp.media.port")
	audio, _, _ := strings.Cut(answers[0]["sdp.media.port"], ",")
	return testenv.Tshark(t, pcap, []string{"-Y", filter, "-d", "udp.port==" + audio + ",rtp", "-d", "rtp.pt==99,amr_wb",
		"-o", "amr.encoding.version:RFC 3267 BW-efficient", "-o", "udp.try_heuristic_first:TRUE"}, fields...)
}

func payloads(t *testing.T, pcap, filter string) (all [][]byte) {
	for _, packet := range show(t, pcap, filter, "udp.payload") {
		payload, err := hex.DecodeString(packet["udp.payload"])
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, payload)
	}
	return all
}

func TestTsharkReadsAWholeRun(t *testing.T) {
	t.Parallel()
	o, pcap := captured(t, nil, "security=none", "media.rtcp=300ms", "media.keepalive=1s", "groups.0.priority=5", "groups.0.contention=50%", "duration=3s")
	tally, ports := map[string]int64{}, map[string]bool{}
	for _, p := range show(t, pcap, "udp", "ip.src", "udp.srcport", "_ws.malformed", "sip.Method", "sdp.connection_info.address", "sdp.media.port",
		"rtcp.app.name", "rtcp.app.subtype", "rtcp.app_data.mcptt.priority", "rtcp.pt", "amr.wb.toc.ft", "stun.type") {
		if p["_ws.malformed"] != "" {
			t.Errorf("malformed: %v", p)
		}
		source, direction := p["ip.src"]+":"+p["udp.srcport"], "sent "
		if p["ip.src"] == "127.0.0.1" {
			direction = "got "
		}
		switch {
		case p["sip.Method"] == "INVITE":
			host, _, _ := strings.Cut(p["sdp.connection_info.address"], ",")
			for port := range strings.SplitSeq(p["sdp.media.port"], ",") {
				ports[host+":"+port] = true
			}
			fallthrough
		case p["sip.Method"] != "":
			tally[p["sip.Method"]]++
		case p["rtcp.app.name"] != "":
			tally[strings.TrimSpace(direction+p["rtcp.app.name"]+" "+p["rtcp.app.subtype"]+" "+p["rtcp.app_data.mcptt.priority"])]++
		case p["amr.wb.toc.ft"] != "":
			tally[direction+"speech mode "+p["amr.wb.toc.ft"]]++
		case p["stun.type"] != "":
			tally["kept open "+source]++
		case p["rtcp.pt"] != "":
			tally[direction+"report "+p["rtcp.pt"]]++
			continue
		}
		if direction == "sent " && !ports[source] {
			t.Errorf("%s is in no SDP offer", source)
		}
	}
	c := o.Counters
	for what, want := range map[string]int64{
		"REGISTER": 12, "INVITE": 6, "BYE": 6, "REFER": 4, "got MCPC 16": 6, "sent MCPT 0 5": c["floor_requests"],
		"sent speech mode 2": c["media_sent"], "got speech mode 2": c["media_received"],
	} {
		if tally[what] != want {
			t.Errorf("tshark saw %d of %q, want %d; all: %v", tally[what], what, want, tally)
		}
	}
	if tally["sent report 200,202"] == 0 || tally["got report 201,202"] == 0 {
		t.Errorf("tshark saw no sender or no receiver report: %v", tally)
	}
	if len(ports) != 12 {
		t.Errorf("six users offered %v", slices.Sorted(maps.Keys(ports)))
	}
	for port := range ports {
		if tally["kept open "+port] < 2 {
			t.Errorf("%s was not kept open", port)
		}
	}
}

// The keys are those of a published vector, so that libsrtp2 is given nothing that
// we derived.
func TestWhatAListenerGetsDecryptsAndDecodesToTheClip(t *testing.T) {
	t.Parallel()
	const talker, packets = "sip:p25user01@etherstack.com", 50
	masterKey, _ := hex.DecodeString("64837d2b4d69a266e4489d3807353ad9")
	masterSalt, _ := hex.DecodeString("8b2f081ce8e8bdab1f8d9eb8")
	mki, _ := hex.DecodeString("09bf9d3701c8de7b")
	users := writeFile(t, "users.csv", []byte("id\n"+talker+"\nsip:listener@etherstack.com\n"))
	_, pcap := captured(t, []string{"listener"}, "users.file="+users, "groups.0={count: 1, size: 2, type: broadcast, talk: 1s, gap: 0s}", "duration=2500ms",
		"keys.gmk={id: 09bf9d37, key: fcfe65cd967c58d260b603ccb9a887a9, rand: 6819e679461120e10ac458cce67b8024}")
	if got := show(t, pcap, "ip.addr == 127.1.0.1 || sip.from.user == \"p25user01\"", "frame.number"); len(got) > 0 {
		t.Errorf("the capture has %d packets of a user who was not chosen", len(got))
	}
	sealed := payloads(t, pcap, "ip.dst == 127.1.0.2 && rtp.p_type == 99")[:packets]
	for i, wire := range sealed {
		sealed[i] = wire[:len(wire)-4] // libsrtp2 does not know the rollover trailer
	}
	var heard []amrwb.Frame
	for _, plain := range testenv.Libsrtp(t, testenv.OpenRTP, [16]byte(masterKey), [12]byte(masterSalt), mki, sealed) {
		frames, err := amrwb.BandwidthEfficient.Unpack(plain[12:])
		if err != nil {
			t.Fatal(err)
		}
		heard = append(heard, frames...)
	}
	var file bytes.Buffer
	if err := amrwb.Write(&file, heard); err != nil {
		t.Fatal(err)
	}
	samples := func(path string) []byte {
		return testenv.Output(t, "ffmpeg", "-v", "error", "-i", path, "-f", "s16le", "-")
	}
	got, want := samples(writeFile(t, "heard.amr", file.Bytes())), samples("../codecs/amrwb/speech.amr")
	if len(got) != 2*packets*amrwb.FrameSamples || !bytes.HasPrefix(want, got) {
		t.Errorf("%d bytes of samples differ from the clip's", len(got))
	}
}

func TestNoControlNonceIsUsedTwice(t *testing.T) {
	t.Parallel()
	_, pcap := captured(t, nil, "groups.0.call=100ms", "groups.0.size=5", "users.churn.logins=5/s")
	control := payloads(t, pcap, "udp.payload[1] == cc && !sip")
	nonces := map[string]bool{}
	for _, wire := range control {
		nonces[fmt.Sprintf("%d %x", binary.BigEndian.Uint32(wire[4:]), wire[len(wire)-8:])] = true
		if bytes.Contains(wire, []byte("MCP")) && bytes.Contains(wire, []byte("sip:")) {
			t.Errorf("in the clear: %q", wire)
		}
	}
	if len(control) < 50 || len(nonces) != len(control) {
		t.Errorf("%d nonces in %d packets", len(nonces), len(control))
	}
	explained, err := bench.Decode(hex.EncodeToString(control[0]), load(t))
	if err != nil || !strings.Contains(explained, "Connect") {
		t.Errorf("decoded as %q, %v", explained, err)
	}
}

func TestAUsersOwnSpeechIsSent(t *testing.T) {
	t.Parallel()
	path := testenv.Fixture(t, "media/speech-with-no-data.amr")
	_, pcap := captured(t, nil, "security=none", "media.file="+path)
	if got := show(t, pcap, "amr.wb.toc.ft == 1", "frame.number"); len(got) < 100 {
		t.Errorf("tshark found %d packets at 8.85 kbit/s", len(got))
	}
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	cut := writeFile(t, "cut.amr", content[:100])
	if err := bench.Check(load(t, "media.file="+cut), bench.Options{}); err == nil || !strings.Contains(err.Error(), "cut.amr") {
		t.Errorf("a file that is cut short: %v", err)
	}
}
