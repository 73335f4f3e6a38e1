package bench_test

import (
	"strings"
	"testing"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/result"
)

func TestCapacityNamesWhatSetTheLimit(t *testing.T) {
	type search struct {
		overrides   []string
		least, most int
		limit       result.Limit
		verdict     result.Verdict
	}
	cases(t, map[string]search{
		// One burst outlasts the step, and a request past the limit is not repeated in time.
		"server":    {[]string{"groups.0.count=44", "simulator.faults.max_talkers=40", "thresholds=[floor_repeats = 0]"}, 36, 43, result.ByServer, result.Pass},
		"generator": {[]string{"generator.max_send_lateness=1us"}, 0, 0, result.ByGenerator, result.Invalid},
		"ceiling":   {[]string{"thresholds=[media_loss < 50%]"}, 2, 2, result.ByCeiling, result.Pass},
	}, func(t *testing.T, want search) {
		s := load(t, append([]string{"duration=1500ms", "rest=100ms", "groups.0.size=2", "groups.0.talk=500ms", "groups.0.gap=10ms"}, want.overrides...)...)
		r, err := bench.Capacity(t.Context(), s, bench.Options{})
		if err != nil {
			t.Fatal(err)
		}
		c := r.Capacity
		if c.Groups < want.least || c.Groups > want.most || c.Users != 2*c.Groups || c.LimitedBy != want.limit || r.Verdict != want.verdict {
			t.Errorf("%s: %d groups, %d users, by %s", r.Verdict, c.Groups, c.Users, c.LimitedBy)
			for _, step := range c.Steps {
				t.Log(step.Groups, step.Verdict, step.Counters)
			}
		}
		if logins := r.Latency["login"].Count; logins != int64(2*c.Ceiling) {
			t.Errorf("%d logins for %d groups", logins, c.Ceiling)
		}
		if c.Talkers > 1.1*float64(c.Groups) || c.Talkers < 0.5*float64(c.Groups) {
			t.Errorf("%v talkers in %d groups", c.Talkers, c.Groups)
		}
	})
}

func TestCapacityRefusesWhatItCannotScale(t *testing.T) {
	_, err := bench.Capacity(t.Context(), load(t, "thresholds=[]"), bench.Options{})
	if err == nil || !strings.Contains(err.Error(), "needs at least one") {
		t.Error(err)
	}
}

func TestAThresholdEndsARunEarly(t *testing.T) {
	t.Parallel()
	o := run(t, "duration=1m", "fail_fast=1s", "simulator.faults.media_loss=50%", "thresholds=[media_loss < 1%, media_sent > 1000000]")
	if o.Verdict != result.Fail || o.StoppedBy != "media_loss < 1%" || o.MeasuredSeconds > 30 {
		t.Errorf("%s after %v s, stopped by %q", o.Verdict, o.MeasuredSeconds, o.StoppedBy)
	}
}

func TestAViolationKeepsTheMessagesBeforeIt(t *testing.T) {
	t.Parallel()
	o := run(t, "simulator.faults.garbage=100%")
	o.has("malformed")
	if len(o.WorstGroups) == 0 || o.WorstGroups[0].Violations == 0 || len(o.Examples[len(o.Examples)-1].Messages) == 0 {
		t.Errorf("worst groups %+v; examples %+v", o.WorstGroups, o.Examples)
	}
}
