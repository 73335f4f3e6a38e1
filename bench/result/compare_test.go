package result

import (
	"errors"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/mcxload/mcxload/engine"
)

// drawn is a run of ten periods, whose waits are exponential with the given means.
func drawn(t testing.TB, seed uint64, meanMS func(period int) float64) *Result {
	random := rand.New(rand.NewPCG(seed, 0))
	figures := func(h *engine.Histogram) Figures {
		encoded, err := h.Encode()
		if err != nil {
			t.Fatal(err)
		}
		return Figures{
			Latency:  map[string]Latency{"access_time": {Count: h.Count(), Histogram: encoded}},
			Counters: map[string]int64{"media_expected": 100 * h.Count()}, Violations: map[string]int64{},
		}
	}
	r := &Result{Format: Format, Verdict: Pass, MeasuredSeconds: 10}
	var all, part engine.Histogram
	for i := range 10 {
		for range 200 {
			part.Record(time.Duration(random.ExpFloat64() * meanMS(i) * 1e6))
		}
		r.Series.Periods = append(r.Series.Periods, Period{From: float64(i), To: float64(i + 1), Figures: figures(&part)})
		all.Merge(&part)
		part.Reset()
	}
	r.Figures = figures(&all)
	return r
}

func steady(ms float64) func(int) float64 { return func(int) float64 { return ms } }

func TestChanceIsSeldomARegression(t *testing.T) {
	alarms := 0
	for seed := range uint64(20) {
		c, err := Compare(drawn(t, seed, steady(50)), drawn(t, 100+seed, steady(50)), Tolerance{})
		if err != nil {
			t.Fatal(err)
		}
		alarms += c.Regressions()
	}
	if alarms > 1 {
		t.Errorf("%d false alarms in 20 pairs", alarms)
	}
}

func TestRegressions(t *testing.T) {
	changed := func(change func(*Result)) *Result {
		r := drawn(t, 1, steady(50))
		change(r)
		return r
	}
	tenth := Tolerance{Share: 0.1}
	for name, c := range map[string]struct {
		after     *Result
		tolerance Tolerance
		want      bool
	}{
		"slower":           {drawn(t, 2, steady(70)), tenth, true},
		"within the share": {drawn(t, 2, steady(70)), Tolerance{Share: 1}, false},
		"within the time":  {drawn(t, 2, steady(70)), Tolerance{Latency: time.Second}, false},
		"faster":           {drawn(t, 2, steady(20)), tenth, false},
		"one long stall":   {drawn(t, 2, func(period int) float64 { return 50 + 2000*float64(period/9) }), Tolerance{Share: 1}, true},
		"loss":             {changed(func(r *Result) { r.Counters["media_lost"] = 500 }), tenth, true},
		"one lost packet":  {changed(func(r *Result) { r.Counters["media_lost"] = 1 }), tenth, false},
		"one violation":    {changed(func(r *Result) { r.Violations["double_grant"] = 1 }), tenth, true},
		"not measured":     {changed(func(r *Result) { clear(r.Latency) }), tenth, true},
		"never answered":   {changed(func(r *Result) { r.Latency["access_time"] = Latency{Unanswered: 5} }), tenth, true},
	} {
		got, err := Compare(drawn(t, 1, steady(50)), c.after, c.tolerance)
		if err != nil || (got.Regressions() > 0) != c.want {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
	if _, err := Compare(drawn(t, 1, steady(50)), changed(func(r *Result) { r.Verdict = Invalid }), tenth); !errors.Is(err, ErrInvalid) {
		t.Error(err)
	}
}

func TestAnUnsteadyServerNeedsAGreaterChange(t *testing.T) {
	for swing, want := range map[int]bool{0: true, 100: false} {
		run := func(seed uint64, scale float64) *Result {
			return drawn(t, seed, func(period int) float64 { return scale * float64(30+period%2*swing) })
		}
		if c, err := Compare(run(1, 1), run(2, 1.3), Tolerance{}); err != nil || (c.Regressions() > 0) != want {
			t.Errorf("swinging by %d ms: %+v, %v", swing, c, err)
		}
	}
}

func TestLessCapacityIsARegression(t *testing.T) {
	search := func(groups int) *Result { return &Result{Capacity: &Capacity{Groups: groups, Edge: groups + 1}} }
	for groups, want := range map[int]int{30: 1, 38: 0, 60: 0} {
		if c, err := Compare(search(40), search(groups), Tolerance{Share: 0.1}); err != nil || c.Regressions() != want {
			t.Errorf("40 to %d: %+v, %v", groups, c, err)
		}
	}
}
