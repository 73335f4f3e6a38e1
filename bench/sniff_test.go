package bench_test

import (
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/testenv"
)

// sniffed makes a run under dumpcap, and works out two of its latencies from the
// capture alone. The headers that it reads are in the clear under SRTP too.
func sniffed(t testing.TB, pool string, overrides ...string) (o outcome, wire map[string]*engine.Histogram) {
	const app, floorRequest, floorGranted, speech = 204, 0x80, 0x81, 99
	users := netip.MustParsePrefix(pool)
	replay := testenv.Sniff(t, users)
	o = run(t, append(overrides, "users.addresses="+pool)...)
	wire = map[string]*engine.Histogram{"floor_grant": {}, "media_delay": {}}
	asked, sent := map[netip.AddrPort]time.Time{}, map[[10]byte]time.Time{}
	replay(func(d testenv.Datagram) {
		switch up := users.Contains(d.From.Addr()); {
		case len(d.Data) < 12:
		case d.Data[1] == app && d.Data[0] == floorRequest && up:
			asked[d.From] = d.At
		case d.Data[1] == app && d.Data[0] == floorGranted && !up:
			wire["floor_grant"].Record(d.At.Sub(asked[d.To]))
		case d.Data[1]&0x7F == speech && up:
			sent[[10]byte(d.Data[2:])] = d.At
		case d.Data[1]&0x7F == speech:
			wire["media_delay"].Record(d.At.Sub(sent[[10]byte(d.Data[2:])]))
		}
	})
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
