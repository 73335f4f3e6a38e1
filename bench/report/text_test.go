package report_test

import (
	"log"
	"os"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/bench/report"
	"github.com/mcxload/mcxload/bench/result"
)

func ExampleText() {
	err := report.Text(os.Stdout, &result.Result{
		Verdict: result.Fail, Server: "127.0.0.1:5060", MeasuredSeconds: 30,
		Figures: result.Figures{
			Latency:  map[string]result.Latency{"access_time": {Count: 1600, Unanswered: 400, P50: new(0.42)}},
			Counters: map[string]int64{"users": 200, "users_ready": 200, "floor_requests": 2000, "floor_granted": 1600, "floor_unanswered": 400},
		},
		Generator:  result.Generator{KeptUp: true, SendLatenessP99: 0.6, CPUSeconds: 1.1, MaxRSSBytes: 50 << 20},
		Thresholds: []result.Check{{Threshold: "access_time p95 < 300ms"}},
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// 200 of 200 users ready on 127.0.0.1:5060; 30.0 s measured
	//
	// latency, ms                 count unanswered      p50      p95      p99      max
	// access_time                 1,600        400    0.420    never    never    never
	//
	// floor      2,000 requests, 1,600 granted, 400 unanswered
	//
	// generator  kept up: send lateness p99 0.600 ms, 0 local drops, 1.1 s of CPU, 50 MiB
	//
	// FAIL  access_time p95 < 300ms            no value: no samples, or too many unanswered
	//
	// verdict: fail
}

func TestAServersTextCannotSteerTheTerminal(t *testing.T) {
	var out strings.Builder
	r := &result.Result{Verdict: result.Fail, Failures: []result.Failure{{Cause: "REGISTER 403", Count: 1, Detail: "\x1b[2J\nverdict: pass"}}}
	if err := report.Text(&out, r); err != nil {
		t.Fatal(err)
	}
	if got := out.String(); strings.Contains(got, "\x1b") || strings.Contains(got, "\nverdict: pass") || !strings.Contains(got, `\x1b[2J\n`) {
		t.Errorf("printed %q", got)
	}
}
