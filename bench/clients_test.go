package bench_test

import (
	"context"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/testenv"
)

const misbehaving = "clients.faults."

// serveClients starts a server, and returns a function that waits for its result.
func serveClients(t testing.TB, options bench.ClientOptions, overrides ...string) (address string, wait func() outcome) {
	t.Helper()
	return serveClientsUntil(context.Background(), t, bench.Options{}, options, overrides...)
}

func serveClientsUntil(ctx context.Context, t testing.TB, o bench.Options, options bench.ClientOptions, overrides ...string) (address string, wait func() outcome) {
	t.Helper()
	s := load(t, append([]string{"simulator.listen=127.0.0.1:0", "groups.0.outside=1", "clients.wait=30s", "duration=3s"}, overrides...)...)
	ctx, cancel := context.WithCancel(ctx)
	listening, done := make(chan netip.AddrPort, 1), make(chan struct{})
	options.Listening = func(a netip.AddrPort) { listening <- a }
	var r *result.Result
	var err error
	go func() {
		defer close(done)
		r, err = bench.ServeClients(ctx, s, o, options)
	}()
	t.Cleanup(func() {
		cancel()
		<-done
	})
	select {
	case a := <-listening:
		address = a.String()
	case <-done:
		t.Fatal(err)
	}
	return address, func() outcome {
		if <-done; err != nil {
			t.Fatal(err)
		}
		return shown(t, r)
	}
}

// measure has our own client play the outside members for as long as the server runs.
func measure(t *testing.T, options bench.ClientOptions, both []string, client ...string) outcome {
	t.Helper()
	address, wait := serveClients(t, options, both...)
	s := load(t, slices.Concat([]string{"groups.0.outside=1"}, both, []string{"duration=1m", "clients.play=true", "server.address=" + address, "server.timeout=3s"}, client)...)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() {
		_, err := bench.Run(ctx, s, bench.Options{})
		done <- err
	}()
	defer func() {
		if cancel(); <-done != nil {
			t.Error("the client could not run")
		}
	}()
	return wait()
}

func (o outcome) verdicts() (initials string) {
	for _, p := range o.Clients[0].Purposes {
		initials += string(p.Verdict[0])
	}
	return initials
}

// takesOver is for a wait that goroutines serve, which a busy machine lengthens.
func (o outcome) takesOver(name string, want float64) {
	o.t.Helper()
	if got := o.median(name); got < want*0.9 || got > 2*want+o.Generator.SendLatenessP99 {
		o.t.Errorf("%s takes %v ms, not a little over %v", name, got, want)
	}
}

func TestASoundClientRaisesNothing(t *testing.T) {
	cases(t, map[string][]string{
		"held call":        {"groups.0.contention=30%", "groups.0.preemption=30%", "media.rtcp=200ms"},
		"call storm":       {"groups.0.call=500ms", secure},
		"on demand":        {"groups.0.session=on_demand", "groups.0.call=800ms"},
		"private":          {"groups.0.type=private", "groups.0.size=2", "groups.0.call=1s", secure},
		"no floor control": {"groups.0.type=private", "groups.0.size=2", "groups.0.floor_control=false"},
		"chat, two talk":   {"groups.0.type=chat", "groups.0.talkers=2", "server.transport=tcp"},
		"video":            video("groups.0.outside=1", "groups.0.preemption=50%", secure),
		"a bad network":    {"clients.impair={delay: 20ms, jitter: 30ms, loss: 5%, reorder: 5%, duplicate: 5%}", "groups.0.preemption=50%", "duration=4s"},
	}, func(t *testing.T, overrides []string) {
		o := measure(t, bench.ClientOptions{}, overrides)
		o.violates()
		o.has("client_packets_sent", "client_packets_offered", "client_pacing_error", "presses")
		o.equals("client_purposes_failed", 0)
		o.equals("users_ready", 2)
		o.equals("media_sent", 0)
		if o.Verdict != result.Pass || len(o.Clients) != 2 || o.Clients[0].Counters["client_packets_sent"]+o.Clients[1].Counters["client_packets_sent"] != o.figure("client_packets_sent") {
			t.Errorf("%s, with %+v", o.Verdict, o.Clients)
		}
	})
}

func TestALoneOutsideMemberTimesNoListener(t *testing.T) {
	t.Parallel()
	both := []string{"groups.0={count: 3, size: 2, outside: 1, talk: 200ms, gap: 100ms, call: 300ms}"}
	address, _ := serveClients(t, bench.ClientOptions{}, append(both, "duration=1m")...)
	o := run(t, append(both, "clients.play=true", "server.address="+address)...)
	if o.has("calls_started"); o.Latency["end_to_end_access"].Unanswered > 0 {
		t.Error("end_to_end_access is unanswered")
	}
}

func TestAReactionDelayComesBack(t *testing.T) {
	o := measure(t, bench.ClientOptions{}, []string{"groups.0.count=6", "groups.0.call=1200ms", "simulator.talk_limit=200ms", "duration=4s", "clients.test=session", "clients.step_wait=100ms"},
		misbehaving+"reaction_delay=30ms")
	o.violates()
	for _, name := range []string{"client_connect_ack", "client_floor_ack", "client_first_media", "client_revoke_stop"} {
		o.takes(name, 30)
	}
	o.takesOver("client_sip_response", 30)
}

func TestDataReachesClientsAndTheirDelayComesBack(t *testing.T) {
	cases(t, map[string]string{
		"sds_session": "client_msrp_response", "sds_msrp": "client_msrp_response", "file_msrp": "client_msrp_response",
		"sds_sip": "client_sip_response", "file_http": "client_sip_response",
	}, func(t *testing.T, figure string) {
		group := "groups.0={service: data, count: 2, size: 2, outside: 1, data: {rate: 5/s, bytes: 200B, send: " + filepath.Base(t.Name()) + "}}"
		o := measure(t, bench.ClientOptions{}, []string{group}, misbehaving+"reaction_delay=30ms")
		o.violates()
		o.has("messages_sent")
		o.equals("users_ready", 2)
		o.takesOver(figure, 30)
	})
}

func TestEachMisbehaviourRaisesItsViolationAlone(t *testing.T) {
	cases(t, map[string]string{
		"without_floor": "client_media_without_floor", "wrong_ssrc": "client_wrong_ssrc", "skip_acks": "client_missing_ack",
		"malformed": "client_malformed", "unauthenticated": "client_unauthenticated",
	}, func(t *testing.T, violation string) {
		o := measure(t, bench.ClientOptions{}, []string{"duration=4s"}, misbehaving+filepath.Base(t.Name())+"=true")
		if o.violates(violation); o.Verdict != result.Fail {
			t.Errorf("the verdict is %s", o.Verdict)
		}
	})
}

func TestMediaUnderAnotherKeyIsUnauthenticated(t *testing.T) {
	t.Parallel()
	key := strings.Repeat("ab", 16)
	measure(t, bench.ClientOptions{}, nil, "keys.gmk={id: '0a000001', key: "+key+", rand: "+key+"}").violates("client_unauthenticated")
}

func TestImpairmentsReachTheChosenClientsAndComeBackInTheirReports(t *testing.T) {
	t.Parallel()
	o := measure(t, bench.ClientOptions{}, []string{
		"groups.0={count: 2, size: 3, outside: 2, talk: 2s, gap: 100ms}", "media.rtcp=100ms", "duration=6s", "floor.t101=200ms", "floor.t100=200ms",
		"clients.impair={users: [user2, user3], loss: 20%}",
	})
	o.violates()
	for i, c := range o.Clients {
		made := float64(c.Counters["client_packets_impaired"]) / float64(c.Counters["client_packets_offered"])
		if chosen := i < 2; chosen != (made > 0.1) || made > 0.3 || !chosen && c.Counters["client_packets_impaired"]+c.Counters["client_reported_lost"] > 0 {
			t.Errorf("%s: %v", c.ID, c.Counters)
		}
	}
	if o.has("client_reported_lost"); o.figure("client_reported_lost") > o.figure("client_packets_impaired") {
		t.Error("more was reported lost than was dropped")
	}
}

func TestAnOutageShowsTheClientsTimers(t *testing.T) {
	o := measure(t, bench.ClientOptions{}, []string{"groups.0.count=10", "groups.1={name: quiet, count: 1, size: 2, outside: 1, gap: 1h}", "clients.impair={outage: {at: 1s, length: 10s}}", "duration=4s"},
		"floor.t101=150ms", "floor.t100=250ms", "floor.c101=6", "users.location_rate=10/s")
	o.takes("client_request_repeat", 150)
	o.takes("client_release_repeat", 250)
	o.takesOver("client_sip_repeat", 500)
}

func TestTheServerDrivesTheFloorProcedures(t *testing.T) {
	t.Parallel()
	var console strings.Builder
	o := measure(t, bench.ClientOptions{Console: &console}, []string{"groups.0.count=1", "clients.test=floor", "clients.step_wait=3s", "duration=100ms"})
	// Our client never asks for its place in the queue.
	if got := o.verdicts()[5:]; got != "ppnppp" || !strings.Contains(console.String(), "ask for your place") {
		t.Errorf("%s, after\n%s", got, &console)
	}
}

func TestOurClientMeetsTheSessionTables(t *testing.T) {
	t.Parallel()
	o := measure(t, bench.ClientOptions{}, []string{"groups.0.count=1"}, "users.churn.modifications=10/s", "users.churn.sessions=2/s", "groups.0.call=300ms", "groups.0.gap=1s")
	if got := o.verdicts(); got[:2] != "pp" || strings.Contains(got, "f") {
		t.Error(got)
	}
}

func TestSIPpIsJudgedByTestCase54(t *testing.T) {
	type variant struct{ step, drop, verdicts string }
	script, err := os.ReadFile("testdata/session-client.xml")
	if err != nil {
		t.Fatal(err)
	}
	cases(t, map[string]variant{
		"whole":                 {"2", "", "ppppp"},
		"P-Preferred-Service":   {"2", "P-Preferred-Service:", "fpppp"},
		"Accept-Contact":        {"15", "Accept-Contact:", "fpppp"},
		"Supported":             {"2", "Supported:", "fpppp"},
		"Max-Forwards":          {"5", "Max-Forwards:", "pfppp"},
		"Contact":               {"10", "Contact:", "ppfpp"},
		"P-Access-Network-Info": {"12", "P-Access-Network-Info:", "pppfp"},
		"BYE":                   {"18", "[last_To:]", "ppppf"},
	}, func(t *testing.T, v variant) {
		testenv.Program(t, "sipp")
		edited := string(script)
		if v.drop != "" {
			step := strings.Index(edited, "<!-- step "+v.step+" ")
			at := step + strings.Index(edited[step:], "\n"+v.drop) + 1
			edited = edited[:at] + edited[at+strings.Index(edited[at:], "\n")+1:]
		}
		address, wait := serveClients(t, bench.ClientOptions{}, "groups.0.count=1", "security=none", "clients.test=session", "clients.step_wait=10s", "duration=100ms",
			"server={domain: mcx.test, psi: 'sip:mcptt@mcx.test', timeout: 3s}")
		if err := testenv.SIPp(t, writeFile(t, "client.xml", []byte(edited)), "-p", testenv.FreePort(), "-m", "1", address)(); err != nil {
			t.Fatal(err)
		}
		o := wait()
		if got := o.verdicts(); got != v.verdicts+"nnnnnn" {
			t.Fatalf("the verdicts are %s, want %s", got, v.verdicts)
		}
		if failed := strings.Index(v.verdicts, "f"); failed >= 0 && (o.Verdict != result.Fail || !strings.Contains(o.Clients[0].Purposes[failed].Detail, filepath.Base(t.Name()))) {
			t.Errorf("%s: %q", o.Verdict, o.Clients[0].Purposes[failed].Detail)
		}
	})
}

func TestIssuedSecretsLogInAndRecordingsPlay(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "ffmpeg")
	var console strings.Builder
	secrets := filepath.Join(t.TempDir(), "secrets")
	o := measure(t, bench.ClientOptions{Console: &console, Issue: secrets, Record: t.TempDir()},
		video("groups.0.count=1", "groups.0.outside=1", "groups.0.talkers=2", "users.password=hunter2", "media.octet_align=true", secure),
		"login.kms_certificate="+filepath.Join(secrets, "kms-certificate.xml"), "login.key_sets="+filepath.Join(secrets, "key-sets.xml"), "server.tls.ca="+filepath.Join(secrets, "server.pem"))
	o.violates()
	files := o.Clients[0].Recordings
	if len(files) != 2 || files[0].Packets+files[1].Packets < o.figure("client_packets_sent") {
		t.Fatalf("%+v", files)
	}
	// 16,000 samples of two bytes are a second of sound.
	if sound := testenv.Output(t, "ffmpeg", "-v", "error", "-xerror", "-i", files[0].Path, "-f", "s16le", "-"); len(sound) < 32000 {
		t.Errorf("%d bytes of sound", len(sound))
	}
	source, seen := frameHashes(t, "../codecs/h264/low.264"), frameHashes(t, files[1].Path)
	if len(seen) < 15 || slices.ContainsFunc(seen, func(hash string) bool { return !slices.Contains(source, hash) }) {
		t.Errorf("not all of %d frames are the source's", len(seen))
	}
	listed, _ := os.ReadFile(filepath.Join(secrets, "clients.csv"))
	info, err := os.Stat(filepath.Join(secrets, "key-sets.xml"))
	if err != nil || info.Mode().Perm() != 0o600 || !strings.Contains(string(listed), "hunter2") || !strings.Contains(string(listed), "token") {
		t.Errorf("%v, %v, %s", info, err, listed)
	}
	if said := console.String(); strings.Contains(said, "hunter2") || !strings.Contains(said, "/keymanagement/") || !strings.Contains(said, "sip:user3@") {
		t.Error(said)
	}
}
