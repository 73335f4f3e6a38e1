package distributed

import (
	"strings"
	"testing"
	"time"

	"github.com/mcxload/mcxload/bench/result"
)

func TestASlowAndAFastShardGiveThePooledPercentiles(t *testing.T) {
	l := newLab(t)
	l.write("s.yaml", strings.Replace(small, "violations = 0", "floor_grant p99 < 400ms", 1))
	const run = "run s.yaml --shard %d/2 --out %s --set simulator.faults.grant_delay=%s"
	fast, slow := l.start(run, 1, "a", "10ms"), l.start(run, 2, "b", "500ms")
	other := l.start(run+" --set seed=2", 2, "c", "0ms")
	<-fast.ended
	<-other.ended
	slow.exits(1, "shard 2 of 2")

	l.start("report b a --out whole").exits(1, "15 of 15 users", "verdict: fail")
	a, b, whole := l.result("a").Latency["floor_grant"], l.result("b").Latency["floor_grant"], l.result("whole").Latency["floor_grant"]
	if a.Count == 0 || whole.Count != a.Count+b.Count || *whole.P99 < 500 || *whole.P99 != max(*a.Max, *b.Max) {
		t.Errorf("%d and %d samples gave %d with a p99 of %v ms", a.Count, b.Count, whole.Count, *whole.P99)
	}
	l.start("report whole").exits(1)
	l.start("report a").exits(3, "these are missing: 2")
	l.start("report a b a").exits(2, "results 1 and 3 are duplicates")
	l.start("report a c").exits(2, "different runs")
	l.start("report a whole").exits(2, "not that of a shard")
}

func TestShardsStartTogetherAndShareRatesAndOneRekey(t *testing.T) {
	l := lab{t: t, dir: t.TempDir()} // alone, as both must have logged in by the start
	l.write("s.yaml", small)
	const secure = "--set security=mikey --set rekey.every=2s --set duration=3s --set users.location_rate=10/s --set users.addresses=127.77.0.0/24"
	server, at := l.serve(secure), time.Now().Add(8*time.Second)
	const run = "run s.yaml %s %s --shard %d/2 --out %[3]d --start-at %s"
	first, second := l.start(run, secure, server, 1, at.Format(time.RFC3339Nano)), l.start(run, secure, server, 2, at.Format(time.RFC3339Nano))
	first.exits(0)
	second.exits(0)
	l.start("report 1 2 --out whole").exits(0, "127.77.0.0/25", "127.77.0.128/25")
	r := l.result("whole")
	for _, s := range r.Shards {
		if s.Started.Before(at.Add(-10 * time.Millisecond)) {
			t.Errorf("%v started %v early", s.Shard, at.Sub(s.Started))
		}
	}
	if keys := r.Latency["key_delivery"]; keys.Count != 15 || keys.Unanswered != 0 {
		t.Errorf("%d keys came and %d did not, for 15 users", keys.Count, keys.Unanswered)
	}
	// A report that is still to be made at the end of the run is left out.
	if reports := r.Latency["location_report"].Count; reports > 30 || reports < 20 {
		t.Errorf("%d location reports in 3 s at 10/s", reports)
	}
}

func TestAShardThatMissesTheStartIsInvalid(t *testing.T) {
	l := newLab(t)
	l.start("run s.yaml --shard 1/1 --out late --set duration=200ms --set users.login_rate=2/s --set generator.max_stall=500ms --start-at %d", time.Now().Unix()+5).
		exits(3, "after the common start")
	if r := l.result("late"); r.Verdict != result.Invalid {
		t.Error(r.Verdict)
	}
}

func TestBadFlagsAreRefused(t *testing.T) {
	l := newLab(t)
	for line, want := range map[string]string{
		"run s.yaml --shard 0/2":                                                          "such as 2/3",
		"run s.yaml --shard 1/7":                                                          "6 groups for 7 shards",
		"run s.yaml --shard 1/2 --set fail_fast=1s":                                       "cannot judge the whole run",
		"run s.yaml --start-at 2001-01-01T00:00:00Z":                                      "has passed",
		"run s.yaml --start-at noon":                                                      "with its zone",
		"run s.yaml --workers 2":                                                          "needs both",
		"run s.yaml --nats 127.0.0.1:1 --workers 2 --shard 1/2":                           "one or the other",
		"worker --nats 127.0.0.1:1 --allow 127.0.0.1:5060":                                "without a port",
		"run s.yaml --shard 1/3 --set users.addresses=127.1.0.0/27 --set groups.0.size=6": "widen the pool",
	} {
		l.start("%s", line).exits(2, want)
	}
}
