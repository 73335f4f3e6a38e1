package result

import (
	"strings"
	"testing"
	"time"

	"github.com/mcxload/mcxload/engine"
)

func sampleFigures(t testing.TB) Figures {
	var h engine.Histogram
	for range 80 {
		h.Record(2 * time.Millisecond)
	}
	encoded, err := h.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return Figures{
		Latency:    map[string]Latency{"access_time": {Count: 80, Unanswered: 20, Histogram: encoded}},
		Counters:   map[string]int64{"users": 10, "users_ready": 10, "media_expected": 1000, "media_lost": 5},
		Violations: map[string]int64{"double_grant": 0, "media_leak": 2},
	}
}

func TestThresholds(t *testing.T) {
	figures := sampleFigures(t)
	for expression, want := range map[string]bool{
		"access_time p80 <= 2ms": true,
		"access_time p80 < 2ms":  false,
		"access_time p95 < 1h":   false, // that rank was never answered
		"access_time max > 0s":   false,
		"late_entry p95 < 1h":    false, // no samples
		"media_loss < 0.6%":      true,
		"media_loss<0.5 %":       false,
		"users_ready = 100%":     true,
		"calls_failed < 1%":      false, // of no calls
		"double_grant = 0":       true,
		"violations == 0":        false,
		"media_lost >= 5":        true,
	} {
		threshold, err := ParseThreshold(expression)
		if err != nil {
			t.Fatal(err)
		}
		if check, err := threshold.Check(figures); err != nil || check.Passed != want {
			t.Errorf("%s: %+v, %v", expression, check, err)
		}
	}
}

func TestBadThresholdsSayWhy(t *testing.T) {
	for expression, want := range map[string]string{
		"acess_time p95 < 1s":   "did you mean access_time?",
		"access_time < 1s":      "needs a percentile",
		"access_time p101 < 1s": "needs a percentile",
		"access_time p95 < 300": "with its unit",
		"media_loss < 1":        "is a share",
		"media_sent < 1%":       "not a share",
		"media_lost < NaN":      "not a number",
		"fast":                  "is no threshold",
	} {
		if _, err := ParseThreshold(expression); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", expression, err, want)
		}
	}
}

func TestAnInvalidMeasurementOutranksTheThresholds(t *testing.T) {
	for _, c := range []struct {
		threshold string
		keptUp    bool
		want      Verdict
	}{{"media_loss < 1%", true, Pass}, {"media_loss = 0", true, Fail}, {"media_loss < 1%", false, Invalid}, {"media_loss = 0", false, Invalid}} {
		threshold, err := ParseThreshold(c.threshold)
		if err != nil {
			t.Fatal(err)
		}
		r := Result{Figures: sampleFigures(t), Generator: Generator{KeptUp: c.keptUp}}
		if err := r.Judge([]Threshold{threshold}); err != nil || r.Verdict != c.want {
			t.Errorf("%+v: %s, %v", c, r.Verdict, err)
		}
	}
}

func FuzzParseThreshold(f *testing.F) {
	figures := sampleFigures(f)
	f.Add("access_time p99.9 < 300ms")
	f.Add("media_loss <= 0.1%")
	f.Fuzz(func(t *testing.T, expression string) {
		if threshold, err := ParseThreshold(expression); err == nil {
			if check, err := threshold.Check(figures); err != nil || check.Passed && check.Value == nil {
				t.Errorf("%q: %+v, %v", expression, check, err)
			}
		}
	})
}
