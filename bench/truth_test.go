package bench_test

import (
	"testing"

	"github.com/mcxload/mcxload/bench/result"
)

const fault = "simulator.faults."

// takes wants the median within 1 ms. A busy machine adds to the fault itself, so it
// may be over by as much as the generator says that it was late.
func (o outcome) takes(name string, want float64) {
	const tolerance = 1 // ms
	o.t.Helper()
	if got := o.median(name); got < want-tolerance || got > want+max(tolerance, o.Generator.SendLatenessP99) {
		o.t.Errorf("the median %s is %v ms, not %v give or take %v", name, got, want, tolerance)
	}
}

func (o outcome) median(name string) float64 {
	o.t.Helper()
	got := o.Latency[name].P50
	if got == nil {
		o.t.Fatalf("%s has no median", name)
	}
	return *got
}

func TestInjectedDelaysComeBack(t *testing.T) {
	o := run(t, "groups.0.count=6", fault+"grant_delay=40ms", fault+"media_delay=25ms")
	o.clean()
	o.takes("floor_grant", 40)
	o.takes("access_time", 40)
	o.takes("floor_taken", 40)
	o.takes("media_delay", 25)
}

func TestInjectedJitterComesBack(t *testing.T) {
	o := run(t, "groups.0.count=6", "groups.0.size=8", "duration=4s", "groups.0.gap=20ms", fault+"jitter=12ms")
	o.clean()
	o.takes("media_delay", 6)
	o.takes("jitter", 4) // two draws from an even spread differ by a third of it on average
}

func TestInjectedLossComesBackToThePacket(t *testing.T) {
	cases(t, map[string][]string{
		"at random":             {fault + "media_loss=7%"},
		"a lost tail":           {fault + "lose_tail=3"},
		"a deaf listener":       {fault + "deaf_listeners=1"},
		"everything":            {fault + "media_loss=100%"},
		"with reordering":       {fault + "media_loss=7%", fault + "reorder=10%"},
		"headers are rewritten": {fault + "media_loss=7%", fault + "rewrite_headers=true", "security=none"},
	}, func(t *testing.T, overrides []string) {
		o := run(t, overrides...)
		o.has("media_lost")
		o.equals("media_lost", o.Simulator.MediaWithheld)
		o.equals("media_received", o.Simulator.MediaForwarded)
		o.equals("media_expected", 2*o.Counters["media_sent"])
		o.violates()
		var inSeries int64
		for _, p := range o.Series.Points {
			inSeries += p.MediaLost
		}
		o.equals("media_lost", inSeries)
		if o.Verdict != result.Fail {
			t.Errorf("verdict %s", o.Verdict)
		}
	})
}

func TestReorderingIsNoLoss(t *testing.T) {
	t.Parallel()
	o := run(t, fault+"reorder=10%")
	o.clean()
	o.has("media_reordered")
}

func TestASlowServerCannotHideInTheAccessTime(t *testing.T) {
	cases(t, map[string][]string{
		"a fifth of the requests are ignored": {fault + "ignore_requests=20%"},
		"and are not repeated":                {fault + "ignore_requests=20%", "floor.c101=1"},
		"it stalls":                           {fault + "stall.at=500ms", fault + "stall.length=800ms"},
		"it carries few talkers":              {fault + "max_talkers=5"},
	}, func(t *testing.T, overrides []string) {
		o := run(t, append(overrides, "groups.0.count=20", "groups.0.size=5", "drain=2s", "thresholds=[access_time p95 < 300ms]")...)
		if o.Verdict != result.Fail {
			t.Errorf("verdict %s", o.Verdict)
		}
		o.equals("floor_requests", o.Latency["floor_response"].Count+o.Latency["floor_response"].Unanswered)
		o.violates()
	})
}

func TestEachFaultRaisesItsViolationAlone(t *testing.T) {
	cases(t, map[string][]string{
		"double_grant":       {fault + "double_grant=100%", "groups.0.contention=100%"},
		"media_leak":         {fault + "media_leak=10%"},
		"missed_taken":       {fault + "skip_taken=100%", "groups.0.size=12", "groups.0.talk=1200ms"},
		"missed_connect":     {fault + "skip_connect=50%", "groups.0.size=8"},
		"stuck_floor":        {fault + "stuck_floor=100%", "duration=9s"},
		"priority_inversion": {fault + "priority_inversion=100%", "groups.0.preemption=100%", "groups.0.size=5", "duration=3s"},
		"malformed":          {fault + "garbage=50%"},
	}, func(t *testing.T, overrides []string) {
		o := run(t, overrides...)
		o.violates(t.Name()[len("TestEachFaultRaisesItsViolationAlone/"):])
		if o.Verdict != result.Fail {
			t.Errorf("verdict %s", o.Verdict)
		}
	})
}

func TestBadPacketsAreCountedAndTheRunGoesOn(t *testing.T) {
	t.Parallel()
	o := run(t, fault+"garbage=100%")
	o.has("packets_malformed", "packets_unknown", "media_received")
	o.equals("media_lost", 0)
	o.equals("floor_granted", o.Counters["presses"])
}

func TestLossRaisesNoViolation(t *testing.T) {
	t.Parallel()
	o := run(t, fault+"control_loss=5%", fault+"media_loss=5%", fault+"reorder=5%", "duration=5s",
		"groups.0.count=20", "groups.0.size=5", "groups.0.contention=40%", "groups.0.preemption=40%")
	o.has("floor_repeats", "floor_revoked", "floor_queued")
	o.violates()
}

func TestAUserWhoLeavesDuringAStallLosesNothing(t *testing.T) {
	t.Parallel()
	o := run(t, "groups.0={count: 1, size: 10, talk: 600ms, gap: 20ms}", "duration=3s", "drain=3s", "users.churn.sessions=5/s", fault+"stall={at: 300ms, length: 1200ms}")
	o.has("sessions_churned", "media_received")
	o.equals("media_lost", 0)
}
