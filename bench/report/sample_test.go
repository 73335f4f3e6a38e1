package report_test

import (
	"encoding/json"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/figure"
)

const markup, formula, escapes = "</script><b id=injected>", "=1+1", "399 \x1b[2J\x00\u202e"

// sample has every figure and every section, with hostile text wherever a user's
// or a server's can be. Its periods have 1 to 100 ms of each latency.
func sample(t testing.TB, points int, interval float64) *result.Result {
	var h engine.Histogram
	for ms := range 100 {
		h.Record(time.Duration(ms+1) * time.Millisecond)
	}
	encoded, err := h.Encode()
	if err != nil {
		t.Fatal(err)
	}
	random := rand.New(rand.NewPCG(1, 1))
	figures := func() result.Figures {
		f := result.Figures{Latency: map[string]result.Latency{}, Counters: map[string]int64{formula: 1}, Violations: map[string]int64{}}
		for _, name := range append(figure.LatencyNames(), markup) {
			ms := new(1 + 100*random.Float64())
			f.Latency[name] = result.Latency{Count: 100, P50: ms, P95: ms, P99: ms, Max: ms, Histogram: encoded}
		}
		for _, name := range figure.CounterNames() {
			f.Counters[name] = 1 + random.Int64N(1e9)
		}
		for _, name := range figure.ViolationNames() {
			f.Violations[name] = 1 + random.Int64N(1e3)
		}
		return f
	}
	scenario, _ := json.Marshal(map[string]string{"name": markup + escapes})
	r := &result.Result{
		Format: result.Format, Verdict: result.Fail, Name: markup, Server: escapes, Scenario: scenario, Figures: figures(),
		Started: time.Unix(1.7e9, 0), MeasuredSeconds: float64(points) * interval, Series: result.Series{IntervalSeconds: interval},
		Generator:   result.Generator{KeptUp: true},
		Groups:      []result.Entry{{Name: markup, Service: "voice", Figures: figures()}, {Name: formula, Service: escapes, Figures: figures()}},
		WorstGroups: []result.Group{{ID: markup, Entry: escapes}},
		Failures:    []result.Failure{{Cause: markup, Count: 1, User: formula, Detail: escapes}},
		Examples: []result.Example{{Violation: "double_grant", User: markup, Group: markup, CallID: escapes, Detail: escapes, Messages: []result.Message{
			{Name: "Floor Request", User: markup, ToServer: true}, {Name: "Floor Taken", User: escapes, Members: 4},
		}}},
		Thresholds: []result.Check{
			{Threshold: "access_time p95 < 50ms", Figure: "access_time", Percentile: 95, Operator: "<", Limit: 50, Unit: "ms", Value: new(95.0)},
			{Threshold: "media_loss < 1%", Figure: "media_lost", Operator: "<", Limit: 1, Unit: "%", Value: new(0.5), Passed: true},
		},
	}
	for i := range points {
		end := float64(i+1) * interval
		r.Series.Points = append(r.Series.Points, result.Point{Seconds: end, MediaExpected: 1000, MediaLost: int64(i), Figures: figures()})
		if i < 3 {
			r.Series.Periods = append(r.Series.Periods, result.Period{From: end - interval, To: end, Figures: figures()})
		}
	}
	return r
}

func render(t testing.TB, write func(io.Writer, *result.Result) error, r *result.Result) string {
	t.Helper()
	var out strings.Builder
	if err := write(&out, r); err != nil {
		t.Fatal(err)
	}
	return out.String()
}
