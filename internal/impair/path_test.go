package impair

import (
	"math"
	"slices"
	"testing"
	"time"
)

const (
	ms      = time.Millisecond
	spacing = 20 * ms
	packets = 200_000
)

func decide(t *testing.T, config Config, seed, number uint64) []Decision {
	t.Helper()
	p, all := New(config, seed, number), make([]Decision, packets)
	for i := range all {
		all[i] = p.Decide(time.Duration(i) * spacing)
	}
	return all
}

// survey is what a receiver could tell of a path.
type survey struct{ lost, lossRun, duplicated, overtaken, delayMs float64 }

func measure(all []Decision) (s survey) {
	var runs float64
	for i, d := range all {
		if d.Lost {
			if s.lost++; i == 0 || !all[i-1].Lost {
				runs++
			}
		}
		if d.Duplicate {
			s.duplicated++
		}
		if i > 0 && !d.Lost && all[i-1].Delay > spacing+d.Delay {
			s.overtaken++
		}
		s.delayMs += d.Delay.Seconds() * 1000
	}
	return survey{s.lost / packets, s.lost / max(runs, 1), s.duplicated / packets, s.overtaken / packets, s.delayMs / packets}
}

func TestEachSettingComesBack(t *testing.T) {
	for name, c := range map[string]struct {
		config Config
		want   survey
	}{
		"none":     {},
		"delay":    {Config{Delay: 40 * ms}, survey{delayMs: 40}},
		"jitter":   {Config{Jitter: 40 * ms}, survey{delayMs: 20, overtaken: 0.125}},
		"loss":     {Config{Loss: 0.1}, survey{lost: 0.1, lossRun: 1 / 0.9}},
		"all lost": {Config{Loss: 1}, survey{lost: 1, lossRun: packets}},
		"burst":    {Config{Burst: Burst{Share: 0.2, Length: 5}}, survey{lost: 0.2, lossRun: 5}},

		"reorder":   {Config{Reorder: 0.1}, survey{overtaken: 0.09, delayMs: 3}},
		"duplicate": {Config{Duplicate: 0.1}, survey{duplicated: 0.1}},
		"outages":   {Config{Outage: Outage{At: time.Second, Length: time.Second, Every: 4 * time.Second}}, survey{lost: 0.25, lossRun: 50}},
	} {
		got := measure(decide(t, c.config, 1, 0))
		near := func(got, want float64) bool { return math.Abs(got-want) <= 0.04*want }
		if w := c.want; !near(got.lost, w.lost) || !near(got.lossRun, w.lossRun) || !near(got.duplicated, w.duplicated) ||
			!near(got.overtaken, w.overtaken) || !near(got.delayMs, w.delayMs) {
			t.Errorf("%s: got %+v, want %+v", name, got, w)
		}
	}
}

func TestAnOutageHasExactEdges(t *testing.T) {
	for i, d := range decide(t, Config{Outage: Outage{At: 100 * ms, Length: 60 * ms}}, 1, 0) {
		if d.Lost != (i >= 5 && i < 8) {
			t.Fatalf("packet %d: %+v", i, d)
		}
	}
}

func TestTheSeedDecides(t *testing.T) {
	config := Config{Loss: 0.1}
	first := decide(t, config, 7, 1)
	if !slices.Equal(first, decide(t, config, 7, 1)) || slices.Equal(first, decide(t, config, 8, 1)) {
		t.Error("the decisions do not follow the seed")
	}
	both := 0
	for i, d := range decide(t, config, 7, 2) {
		if d.Lost && first[i].Lost {
			both++
		}
	}
	if share := float64(both) / packets; math.Abs(share-0.01) > 0.001 {
		t.Errorf("two paths lose %g of the packets together", share)
	}
	config.Jitter, config.Duplicate = 5*ms, 0.5
	if !slices.EqualFunc(first, decide(t, config, 7, 1), func(a, b Decision) bool { return a.Lost == b.Lost }) {
		t.Error("other settings change which packets are lost")
	}
}

func BenchmarkDecide(b *testing.B) {
	p := New(Config{Jitter: ms, Loss: 0.01, Burst: Burst{Share: 0.01, Length: 4}}, 1, 0)
	b.ReportAllocs()
	for b.Loop() {
		p.Decide(0)
	}
}
