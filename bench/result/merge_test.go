package result

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/mcxload/mcxload/bench/internal/digest"
	"github.com/mcxload/mcxload/engine"
)

func shardOf(t *testing.T, index, samples int, delay time.Duration) *Result {
	var h engine.Histogram
	for range samples {
		h.Record(delay)
	}
	encoded, err := h.Encode()
	if err != nil {
		t.Fatal(err)
	}
	ms := new(digest.Milliseconds(delay))
	f := Figures{
		Latency:  map[string]Latency{"access_time": {Count: h.Count(), Histogram: encoded, P50: ms, P95: ms, P99: ms, Max: ms}},
		Counters: map[string]int64{"users": 5, "users_ready": 5}, Violations: map[string]int64{"double_grant": 1},
	}
	return &Result{
		Verdict: Pass, Shard: &Shard{Index: index, Count: 2, Run: "a"}, MeasuredSeconds: 10, Figures: f, Groups: []Entry{{Name: "patrol", Figures: f}},
		Thresholds: []Check{{Threshold: "access_time p99 < 300ms"}}, Generator: Generator{KeptUp: true, CPUSeconds: 1, SendLatenessP99: float64(index)},
		Series:   Series{Points: []Point{{Seconds: 10, MediaLost: 1, Figures: f}}, Periods: []Period{{To: 10, Figures: f}}},
		Failures: []Failure{{Cause: "REGISTER 403", Count: 2}},
	}
}

func TestMergePoolsTheSamples(t *testing.T) {
	// Neither the mean nor the worst of the shards' own p99 gives both of these.
	for slow, want := range map[int]struct {
		p99     float64
		verdict Verdict
	}{10: {10, Pass}, 11: {500, Fail}} {
		r, err := Merge(shardOf(t, 2, slow, 500*time.Millisecond), shardOf(t, 1, 1000-slow, 10*time.Millisecond))
		if err != nil {
			t.Fatal(err)
		}
		for _, f := range []Figures{r.Figures, r.Groups[0].Figures, r.Series.Periods[0].Figures} {
			if l := f.Latency["access_time"]; l.Count != 1000 || math.Abs(*l.P99/want.p99-1) > 0.001 || f.Counters["users"] != 10 || f.Violations["double_grant"] != 2 {
				t.Errorf("%d slow: p99 %v in %+v", slow, *l.P99, f)
			}
		}
		point, g := r.Series.Points[0], r.Generator
		if r.Verdict != want.verdict || !r.Series.WorstShard || *point.AccessTimeP50 != 500 || point.MediaLost != 2 || g.CPUSeconds != 2 || g.SendLatenessP99 != 2 || r.Failures[0].Count != 4 {
			t.Errorf("%d slow: %+v", slow, r)
		}
	}
}

func TestMergeKeepsTheUnanswered(t *testing.T) {
	dead := shardOf(t, 2, 0, 0)
	dead.Latency["access_time"] = Latency{Unanswered: 2}
	r, err := Merge(shardOf(t, 1, 98, time.Millisecond), dead)
	if err != nil {
		t.Fatal(err)
	}
	if l := r.Latency["access_time"]; l.P95 == nil || l.P99 != nil || r.Verdict != Fail || r.Series.Points[0].AccessTimeP50 != nil {
		t.Errorf("%s: %+v", r.Verdict, l)
	}
}

func TestMergeFindsWhatSpoilsTheWhole(t *testing.T) {
	for want, spoil := range map[string]func(*Result){
		"end after 4.0 s":      func(r *Result) { r.Verdict, r.MeasuredSeconds = Interrupted, 4 },
		"made no load":         func(r *Result) { r.Verdict, r.MeasuredSeconds = Fail, 0 },
		"same --start-at":      func(r *Result) { r.Started = r.Started.Add(time.Minute) },
		"shard 2 of 2: Late.":  func(r *Result) { r.Generator = Generator{Problems: []Problem{{Cause: "Late."}}} },
		"error: different run": func(r *Result) { r.Shard.Run = "b" },
		"error: duplicates":    func(r *Result) { r.Shard.Index = 1 },
		"error: no shard 3":    func(r *Result) { r.Shard.Index = 3 },
	} {
		second := shardOf(t, 2, 1, time.Millisecond)
		spoil(second)
		r, err := Merge(shardOf(t, 1, 1, time.Millisecond), second)
		if want, refused := strings.CutPrefix(want, "error: "); refused {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		} else if err != nil || r.Verdict != Invalid || !strings.Contains(r.Generator.Problems[0].Cause+r.Generator.Problems[0].Cure, want) {
			t.Errorf("got %+v and %v, want %q", r, err, want)
		}
	}
}
