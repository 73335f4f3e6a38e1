package bench_test

import (
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/testenv"
)

// sniffed makes a run under dumpcap, and works out two of its latencies from the
// capture alone.
func sniffed(t testing.TB, pool string, overrides ...string) (o outcome, wire map[string]*engine.Histogram) {
	users := netip.MustParsePrefix(pool)
	replay := testenv.Sniff(t, users)
	once := bench.Options{Progress: func(bench.Progress) {}} // the capture cannot forget an attempt
	o = runWith(t, once, append(overrides, "users.addresses="+pool)...)
	wire = map[string]*engine.Histogram{"floor_grant": {}, "media_delay": {}}
	if err := replay.Latencies(users, func(name string, d time.Duration) { wire[name].Record(d) }); err != nil {
		t.Fatal(err)
	}
	return o, wire
}

func TestOurFiguresEqualACapturesIdleAndLoaded(t *testing.T) {
	cases(t, map[string][]string{
		"idle":   {"127.77.0.0/24"},
		"loaded": {"127.78.0.0/23", "groups.0.count=25", "groups.0.size=12"},
	}, func(t *testing.T, c []string) {
		o, wire := sniffed(t, c[0], append(c[1:], "groups.0.gap=400ms", fault+"grant_delay=7ms", fault+"jitter=9ms")...)
		for name, seen := range wire {
			median, _ := seen.Percentile(50)
			if o.equals(name, seen.Count()); math.Abs(*o.Latency[name].P50-median.Seconds()*1000) > 0.2 {
				t.Errorf("the median %s is %v ms, and %v on the wire", name, *o.Latency[name].P50, median)
			}
		}
	})
}
