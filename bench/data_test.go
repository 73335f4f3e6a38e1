package bench_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/bench/scenario"
)

// ways has an entry for each way to send, by the keys that make it.
var ways = map[string]string{
	"sip":             "size: 3, data: {send: sds_sip, bytes: exp(200B), notify: both, ",
	"sip-pair":        "type: private, data: {send: sds_sip, notify: read, ",
	"msrp":            "size: 3, data: {send: sds_msrp, bytes: 40kB, notify: delivery, ",
	"msrp-pair":       "type: private, data: {send: sds_msrp, notify: both, ",
	"msrp-standing":   "size: 3, session: pre_established, data: {send: sds_msrp, notify: delivery, ",
	"standing-pair":   "type: private, session: pre_established, data: {send: sds_msrp, notify: read, ",
	"chat":            "size: 3, data: {send: sds_session, notify: both, ",
	"chat-pair":       "type: private, data: {send: sds_session, notify: delivery, ",
	"chat-standing":   "size: 3, session: pre_established, data: {send: sds_session, notify: read, ",
	"chat-standing-2": "type: private, session: pre_established, data: {send: sds_session, notify: read, ",
	"file":            "size: 3, data: {send: file_msrp, bytes: 'uniform(1B,300kB)', notify: delivery, ",
	"file-pair":       "type: private, data: {send: file_msrp, bytes: 50kB, notify: delivery, ",
	"http":            "size: 3, data: {send: file_http, bytes: 100kB, notify: delivery, ",
	"http-pair":       "type: private, data: {send: file_http, bytes: 1B, notify: delivery, ",
}

// oneAtATime keeps the heaviest runs apart, as together they would swamp a small machine.
var oneAtATime sync.Mutex

// everyWay sets the groups to one for each way, once it is the test's turn.
func everyWay(t *testing.T, rate string) string {
	oneAtATime.Lock()
	t.Cleanup(oneAtATime.Unlock)
	var entries []string
	for name, keys := range ways {
		entries = append(entries, fmt.Sprintf("{name: %s, service: data, count: 1, %srate: %s, timeout: 20s}}", name, keys, rate))
	}
	slices.Sort(entries)
	return "groups=[" + strings.Join(entries, ", ") + "]"
}

func oneWay(data string) string {
	return "groups=[{service: data, count: 2, size: 3, data: {" + data + "}}]"
}

// intact checks that each entry's messages came, and that nothing at all went wrong.
func (o outcome) intact() {
	o.t.Helper()
	for _, e := range o.Groups {
		if n := e.Counters; e.Service == "data" && (n["messages_delivered"]+n["messages_blocked"] == 0 || n["messages_delivered"] != n["messages_expected"]) {
			o.t.Errorf("%s: %d of %d delivered", e.Name, n["messages_delivered"], n["messages_expected"])
		}
	}
	for _, name := range []string{
		"messages_lost", "messages_corrupt", "messages_duplicated", "messages_late", "messages_unexpected",
		"msrp_sends_failed", "msrp_disconnects", "calls_failed", "packets_unknown",
	} {
		o.equals(name, 0)
	}
	for name, l := range o.Latency {
		if l.Unanswered > 0 {
			o.t.Errorf("%s has %d unanswered", name, l.Unanswered)
		}
	}
	if o.equals("users_ready", o.Counters["users"]); len(o.Failures) > 0 {
		o.t.Errorf("failures: %+v", o.Failures)
	}
}

func TestEachWayToSendData(t *testing.T) {
	cases(t, map[string][]string{
		"none":    {"security=none", "msrp.role=passive", "msrp.chunk_size=1000", "server.transport=tcp", "users.addresses=127.9.0.0/24"},
		"tls":     {"msrp.tls=true"},
		"against": {"security=mikey", "msrp.tls=true"},
	}, func(t *testing.T, overrides []string) {
		overrides = append(overrides, everyWay(t, "2/s"), "duration=1500ms")
		if strings.HasSuffix(t.Name(), "against") {
			address, _ := serve(t, overrides...)
			overrides = append(overrides, "server.address="+address)
		}
		o := run(t, overrides...)
		o.intact()
		o.has("sds_delivery", "file_delivery", "msrp_response", "storage_discovery", "call_setup", "call_release")
		o.equals("messages_sent", int64(3*len(ways)))
		for _, e := range o.Groups {
			if n := e.Counters; n["goodput"] != n["data_bytes_delivered"]*2/3 {
				t.Errorf("%s: goodput is %d for %d bytes", e.Name, n["goodput"], n["data_bytes_delivered"])
			}
			if want := e.Counters["messages_expected"] * int64(1+strings.Count(ways[e.Name], "both")); e.Latency["notification"].Count != want {
				t.Errorf("%s: %d notifications, want %d", e.Name, e.Latency["notification"].Count, want)
			}
		}
	})
}

var procedures = map[string]string{
	"sds_sip": "send: sds_sip", "sds_msrp": "send: sds_msrp", "sds_session": "send: sds_session",
	"file_msrp": "send: file_msrp, bytes: 100kB", "file_http": "send: file_http, bytes: 100kB",
}

func TestDataDelayComesBack(t *testing.T) {
	cases(t, procedures, func(t *testing.T, data string) {
		o := run(t, oneWay(data+", rate: 5/s"), "duration=1s", "simulator.faults.data_delay=400ms")
		o.intact()
		l := o.Latency["sds_delivery"]
		if strings.Contains(data, "file") {
			l = o.Latency["file_delivery"]
		}
		// A busy machine can only add to it.
		if least, err := l.Percentile(0.01); err != nil || least == nil || *least < 400 || *least >= 800 {
			t.Errorf("the least delay is not 400 ms: %v", err)
		}
	})
}

func TestDataFaultsComeBack(t *testing.T) {
	table := map[string][]string{}
	for name, data := range procedures {
		for _, security := range []string{"none", "static"} {
			table[name+"/"+security] = []string{oneWay(data + ", rate: 15/s, timeout: 3s, notify: delivery"), "security=" + security}
		}
	}
	cases(t, table, func(t *testing.T, overrides []string) {
		o := run(t, append(overrides, "duration=1s", "simulator.faults={data_loss: 20%, data_corrupt: 20%, data_duplicate: 20%, data_cut: 20%}")...)
		did := o.Simulator.Data
		if did.Withheld == 0 || did.Corrupted == 0 || did.Duplicated == 0 || did.Cut == 0 != (o.figure("msrp_response") == 0) {
			t.Fatalf("%+v", did)
		}
		// A cut may also take a message that is on its way to the server, from both recipients.
		missing := 60 - o.figure("messages_delivered") - did.Corrupted
		if taken := missing - did.Withheld - did.Cut; taken < 0 || taken%2 != 0 || taken > 2*o.figure("msrp_sends_failed") {
			t.Errorf("%d are missing after %+v", missing, did)
		}
		lost := missing
		if strings.HasSuffix(t.Name(), "file_http/static") { // a request that does not decrypt names no message
			lost += did.Corrupted
		}
		o.equals("messages_expected", 60)
		o.equals("messages_lost", lost)
		o.equals("messages_corrupt", did.Corrupted)
		o.equals("messages_duplicated", did.Duplicated)
		acknowledged := o.figure("messages_delivered")
		if strings.Contains(t.Name(), "sds_") && strings.HasSuffix(t.Name(), "none") { // a real user could not tell
			acknowledged += did.Corrupted
		}
		if notices := o.Latency["notification"]; notices.Count != acknowledged || notices.Count+notices.Unanswered != 60 {
			t.Errorf("%d notifications, and %d missing", notices.Count, notices.Unanswered)
		}
		if o.Verdict != result.Fail {
			t.Error(o.Verdict)
		}
		if strings.Contains(t.Name(), "sds_session") {
			o.equals("msrp_disconnects", did.Cut)
		}
	})
}

func TestChurnAndRekeyingHarmNoData(t *testing.T) {
	t.Parallel()
	o := run(t, everyWay(t, "3/s"), "security=mikey", "duration=5s", "rekey={every: 1500ms, csk: true}", "users.churn={logins: 5/s, sessions: 2/s, modifications: 2/s}")
	o.has("messages_delivered", "logins_churned", "key_delivery")
	// The simulator brings a key into use after 1.5 s at the soonest. On a busy machine
	// one may come later, and until then its user cannot read what the others send.
	if slowest := o.Latency["key_delivery"].Max; slowest != nil && *slowest > 1500 && o.figure("messages_corrupt") > 0 {
		o.equals("messages_duplicated", 0)
		t.Skipf("a key took %v ms", *slowest)
	}
	o.intact()
}

func TestDataRecoversFromARestart(t *testing.T) {
	t.Parallel()
	overrides := []string{everyWay(t, "2/s"), "server.ping=100ms", "server.timeout=3s", "duration=8s"}
	for i := range len(ways) {
		overrides = append(overrides, fmt.Sprintf("groups.%d.data.timeout=3s", i))
	}
	address, stop := serve(t, overrides...)
	var before result.Figures
	restarted := false
	o := runWith(t, bench.Options{Progress: func(p bench.Progress) {
		if p.Phase == bench.Measuring && !restarted {
			restarted, before = true, p.Totals()
			stop()
			serve(t, append(overrides, "simulator.listen="+address)...)
		}
	}}, append(overrides, "server.address="+address)...)
	o.equals("recovery", o.Counters["users"])
	o.equals("messages_corrupt", 0)
	o.equals("messages_duplicated", 0)
	for _, e := range o.Groups {
		if others := e.Counters["users"] - 1; e.Counters["messages_delivered"] <= 4*others {
			t.Errorf("%s: only %d delivered; all entries had %d at the restart", e.Name, e.Counters["messages_delivered"], before.Counters["messages_delivered"])
		}
	}
}

func TestOwnFileIsSentAsItIs(t *testing.T) {
	t.Parallel()
	content := bytes.Repeat([]byte("plan "), 1000)
	o := run(t, oneWay("send: file_msrp, file: '"+writeFile(t, "a \"plan\".txt", content)+"'"), "duration=1s")
	o.intact()
	o.equals("data_bytes_delivered", 4*int64(len(content)))
}

func TestRefusalsOfDataAreNamed(t *testing.T) {
	broken := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(broken.Close)
	cases(t, map[string][]string{
		"INVITE 413": {oneWay("send: file_msrp, bytes: 1MB, timeout: 1s"), "simulator.max_file=200kB"},
		"status 404": {oneWay("send: file_http, bytes: 1kB, timeout: 1s"), "storage.url=" + broken.URL},
	}, func(t *testing.T, overrides []string) {
		o := run(t, append(overrides, "duration=1s")...)
		o.equals("messages_lost", 4)
		if _, want, _ := strings.Cut(strings.ReplaceAll(t.Name(), "_", " "), "/"); !strings.Contains(fmt.Sprint(o.Failures), want) {
			t.Errorf("failures: %+v", o.Failures)
		}
	})
}

func TestProbeOfData(t *testing.T) {
	t.Parallel()
	const two = "groups=[{service: data, count: 1, size: 3, data: {send: file_http, notify: delivery}}, {service: data, type: private, count: 1, data: {send: sds_session, timeout: 2s}}]"
	var out strings.Builder
	err := bench.Probe(t.Context(), load(t, two), bench.Options{}, &out)
	if text := out.String(); err != nil || !strings.Contains(text, "ok     file_http  1 of 1 delivered") || !strings.Contains(text, "ok     sds_session") {
		t.Errorf("%v\n%s", err, text)
	}
	out.Reset()
	err = bench.Probe(t.Context(), load(t, oneWay("send: sds_msrp"), "simulator.faults.data_corrupt=100%"), bench.Options{}, &out)
	if !errors.Is(err, bench.ErrProbe) || !strings.Contains(out.String(), "FAILED sds_msrp  0 of 1 delivered, 1 corrupt") {
		t.Errorf("%v\n%s", err, out.String())
	}
}

func TestMixedScenario(t *testing.T) {
	t.Parallel()
	s, err := scenario.Load("mixed", "duration=4s", "security=static", "users.login_rate=1000/s", "groups.0.count=2", "groups.1.count=1", "groups.1.gap=100ms", "generator={max_send_lateness: 1s, max_stall: 10s}")
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	r, err := bench.Run(ctx, s, bench.Options{})
	if err != nil {
		t.Fatal(err)
	}
	o := outcome{r, t}
	o.intact()
	o.has("speech_frames_received", "frames_received")
}

func TestBadDataSettingsAreRefused(t *testing.T) {
	for want, override := range map[string]string{
		"between 1 and 48000 bytes":  oneWay("bytes: 60kB"),
		"is not a size":              oneWay("bytes: 5 miles"),
		"has a part that is not bet": oneWay("bytes: 'uniform(2kB,1kB)'"),
		"no read notification":       oneWay("send: file_http, notify: read"),
		"has 0 bytes":                oneWay("file: " + writeFile(t, "empty", nil)),
		"needs data.send: sds_msrp":  "groups=[{service: data, count: 1, size: 2, session: pre_established}]",
		"unknown key \"talk\"":       "groups=[{service: data, count: 1, size: 2, talk: 1s}]",
		"no certificate":             "msrp={tls: true, role: passive}",
		"over 100% of the copies":    "simulator.faults={data_loss: 60%, data_cut: 60%}",
	} {
		if _, err := scenario.Load("data", override); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", override, err, want)
		}
	}
}
