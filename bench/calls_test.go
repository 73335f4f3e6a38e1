package bench_test

import (
	"errors"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/result"
)

type variation struct {
	overrides string // separated by spaces; those that start with a dot are of the first entry
	yields    string // figures that must not be 0
}

func (v variation) check(t *testing.T) outcome {
	t.Helper()
	o := run(t, strings.Fields(strings.ReplaceAll(" "+v.overrides, " .", " groups.0."))...)
	o.clean()
	o.has(strings.Fields(v.yields)...)
	return o
}

func TestEveryKindOfCall(t *testing.T) {
	table := map[string]variation{}
	for name, v := range map[string]variation{
		"held":              {"", "access_time floor_taken floor_release call_setup call_release"},
		"one after another": {".call=500ms", "end_to_end_access call_release"},
		"explicit request":  {".call=100ms .implicit_request=false", "end_to_end_access floor_grant"},
		"chat":              {".call=1s .type=chat", "end_to_end_access access_time"},
		"broadcast":         {".call=1s .type=broadcast", "end_to_end_access access_time"},
		"private":           {".call=1s .type=private .size=2", "end_to_end_access access_time"},
		"no floor control":  {".call=1s .type=private .size=2 .floor_control=false", "end_to_end_access"},
		"manual answer":     {".call=1s .answer=manual .answer_delay=200ms", "end_to_end_access"},
		"manual private":    {".call=1s .answer=manual .answer_delay=200ms .type=private .size=2", "end_to_end_access"},
		"emergency":         {".call=1s .urgency=emergency", "end_to_end_access"},
		"imminent peril":    {".call=1s .urgency=imminent_peril", "end_to_end_access"},
		"multi-talker":      {".talkers=2 .size=5", "access_time"},
		"contention":        {".contention=100%", "floor_queued queue_wait"},
		"no queue":          {".contention=100% floor.queueing=false", "floor_denied"},
		"pre-emption":       {".preemption=100%", "preemption floor_revoked"},
		"upgrade":           {".upgrade=100%", "preemption floor_revoked call_upgrade"},
		"late entry":        {".late_entry=100% .size=4", "late_entry"},
		"other groups":      {".call=500ms .count=4 .also_affiliated=2", "calls_declined end_to_end_access"},
	} {
		table[name] = v
		table[name+", on demand"] = variation{v.overrides + " .session=on_demand", v.yields}
	}
	cases(t, table, func(t *testing.T, v variation) { v.check(t) })
}

func TestSettings(t *testing.T) {
	cases(t, map[string]variation{
		"in the clear":       {"security=none", ""},
		"an address each":    {"users.addresses=127.1.0.0/24", ""},
		"reports":            {"media.rtcp=200ms", "rtcp_sent rtcp_received"},
		"plain reports":      {"media.rtcp=200ms security=none", "rtcp_sent rtcp_received"},
		"acknowledgements":   {"simulator.acks=true server.release_ack=true", "floor_release"},
		"talk limit":         {"simulator.talk_limit=1s .talk=3s duration=3s", "floor_revoked"},
		"tcp":                {"server.transport=tcp server.connections=per_user", ""},
		"tls":                {"server.transport=tls simulator.challenge=sha256 users.password=pw{n}", ""},
		"aka":                {"simulator.challenge=aka users.aka.k=" + strings.Repeat("1a", 16) + " users.aka.op=" + strings.Repeat("2b", 16), ""},
		"vectorcore":         {"server.profile=vectorcore .call=1s", "end_to_end_access"},
		"openmcx":            {"server.profile=openmcx .call=1s", "end_to_end_access"},
		"renewals in a call": {"server.registration=2s duration=4s", ""},
		"locations":          {"users.location_rate=20/s", "location_report"},
		"churn":              {".size=8 users.churn.logins=5/s users.churn.sessions=5/s users.churn.modifications=5/s", "logins_churned sessions_churned session_modify"},
		"churn on demand":    {".size=8 .session=on_demand users.churn.logins=5/s", "logins_churned"},
		"two entries":        {"groups.1.count=1 groups.1.type=private", ""},
	}, func(t *testing.T, v variation) { v.check(t) })
}

func TestIPv6(t *testing.T) {
	t.Parallel()
	probe, err := net.ListenPacket("udp", "[::1]:0")
	if err != nil {
		t.Skipf("needs IPv6 on loopback: %v", err)
	}
	_ = probe.Close()
	variation{"users.local_address=::1 .call=1s", "end_to_end_access"}.check(t)
}

func TestLongPacketsAreCountedInFrames(t *testing.T) {
	t.Parallel()
	o := variation{"media.ptime=60ms media.octet_align=true .talk=600ms", ""}.check(t)
	o.equals("speech_frames_received", 3*o.Counters["media_received"])
}

func TestWarmUpIsNotMeasuredAndLoopsAddUp(t *testing.T) {
	t.Parallel()
	o := runWith(t, bench.Options{Loops: 2}, "warmup=1200ms", "duration=1200ms")
	o.clean()
	o.equals("presses", 4) // two groups, two cycles
	if sent := o.Counters["media_sent"]; sent < 60 || sent > 100 {
		t.Errorf("%d packets in four bursts of 20", sent)
	}
}

func TestUsersComeBackAfterARestart(t *testing.T) {
	cases(t, map[string]string{"udp": "udp", "tcp": "tcp"}, func(t *testing.T, transport string) {
		address, stop := serve(t)
		restarted := false
		var stopSecond func() *result.Simulator
		o := runWith(t, bench.Options{Progress: func(p bench.Progress) {
			if p.Phase == bench.Measuring && !restarted {
				restarted = true
				stop()
				time.Sleep(500 * time.Millisecond)
				_, stopSecond = serve(t, "simulator.listen="+address)
			}
		}}, "server.address="+address, "server.transport="+transport, "server.ping=100ms", "duration=5s")
		o.equals("recovery", 6)
		o.violates()
		if len(o.Failures) == 0 || stopSecond().MediaForwarded == 0 {
			t.Error("no cause was reported, or the calls did not resume")
		}
	})
}

func TestAUserWhoIsRefusedFailsAlone(t *testing.T) {
	t.Parallel()
	address, _ := serve(t, "groups.0.count=1")
	o := run(t, "server.address="+address)
	o.equals("users_ready", 3)
	o.has("media_received", "presses_blocked")
	if len(o.Failures) != 1 || o.Failures[0].Count != 3 || !strings.Contains(o.Failures[0].Cause, "REGISTER 403") {
		t.Errorf("failures: %+v", o.Failures)
	}
}

func TestProbe(t *testing.T) {
	type probeCase struct {
		server, client []string
		want           error
		shows          []string
	}
	cases(t, map[string]probeCase{
		"all is well": {shows: []string{"REGISTER sip:", "Floor Granted", "ok     media  50 of 50 packets arrived", "ok     release"}},
		"wrong password": {
			server: []string{"simulator.challenge=md5", "users.password=right"}, client: []string{"users.password=wrong"},
			want: bench.ErrNoLogin, shows: []string{"FAILED login", "Authorization: (hidden)", "SIP/2.0 403"},
		},
		"wrong security": {client: []string{"security=none"}, want: bench.ErrNoLogin, shows: []string{"INVITE sip:", "SIP/2.0 488", "Warning:"}},
		"no floor":       {server: []string{fault + "ignore_requests=100%"}, want: bench.ErrProbe, shows: []string{"ok     call", "FAILED floor"}},
		"no media":       {server: []string{fault + "media_loss=100%"}, want: bench.ErrProbe, shows: []string{"FAILED media  0 of 50"}},
	}, func(t *testing.T, c probeCase) {
		address, _ := serve(t, c.server...)
		var out strings.Builder
		if err := bench.Probe(t.Context(), load(t, append(c.client, "server.address="+address)...), bench.Options{}, &out); !errors.Is(err, c.want) {
			t.Errorf("%v, want %v", err, c.want)
		}
		for _, want := range c.shows {
			if !strings.Contains(out.String(), want) {
				t.Errorf("%q is not in\n%s", want, &out)
			}
		}
	})
}

func TestUsersLogInBesideRunningCalls(t *testing.T) {
	t.Parallel()
	o := run(t, "duration=3s", "users.login_rate=10/s", "groups.1={name: late, count: 2, size: 4, login: during, talk: 300ms, gap: 100ms}")
	o.clean()
	early, late := o.Groups[0].Counters, o.Groups[1].Counters
	if late["users_ready"] != 8 || late["media_received"] == 0 || early["media_received"] == 0 {
		t.Errorf("early %v, late %v", early, late)
	}
	if cut := run(t, "duration=1s", "users.login_rate=10/s", "groups.1={count: 20, size: 4, login: during}"); cut.figure("users_ready") > 6+25 {
		t.Errorf("%d users were ready in a run too short for them", cut.figure("users_ready"))
	}
}
