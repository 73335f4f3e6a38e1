package bench

import (
	"maps"
	"time"

	"github.com/mcxload/mcxload/bench/internal/digest"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/client"
	"github.com/mcxload/mcxload/internal/figure"
)

// mostPeriods is less than mostPoints because each period keeps its histograms.
const mostPeriods = 60

// brief names the figures that are not zero, without their histograms.
func brief(t *client.Tally) result.Figures {
	f := result.Figures{Latency: map[string]result.Latency{}, Counters: map[string]int64{}, Violations: map[string]int64{}}
	for l := range figure.Latencies {
		if h := &t.Latency[l]; h.Count()+h.Unanswered > 0 {
			f.Latency[l.String()] = result.Latency(digest.Of(h))
		}
	}
	for c := range figure.Counters {
		if n := t.Counters[c]; n != 0 {
			f.Counters[c.String()] = n
		}
	}
	for v := range figure.Violations {
		if n := t.Violations[v]; n != 0 {
			f.Violations[v.String()] = n
		}
	}
	return f
}

// abridged is brief, for figures that have been named already.
func abridged(all result.Figures) result.Figures {
	f := result.Figures{Latency: map[string]result.Latency{}, Counters: maps.Clone(all.Counters), Violations: maps.Clone(all.Violations)}
	for name, l := range all.Latency {
		if l.Histogram = ""; l.Count+l.Unanswered > 0 {
			f.Latency[name] = l
		}
	}
	zero := func(_ string, n int64) bool { return n == 0 }
	maps.DeleteFunc(f.Counters, zero)
	maps.DeleteFunc(f.Violations, zero)
	return f
}

// withHistograms is brief, with the histograms that are wanted.
func withHistograms(t *client.Tally, wanted func(name string) bool) result.Figures {
	f := brief(t)
	for l := range figure.Latencies {
		if latency, sampled := f.Latency[l.String()]; sampled && wanted(l.String()) {
			latency.Histogram, _ = t.Latency[l].Encode() // it writes to memory, so it cannot fail
			f.Latency[l.String()] = latency
		}
	}
	return f
}

// openPeriod returns the period that is under way, as if it ended then.
func (f *figures) openPeriod(end time.Duration) result.Period {
	p := result.Period{To: end.Seconds(), Figures: withHistograms(&f.period, func(string) bool { return true })}
	if n := len(f.periods); n > 0 {
		p.From = f.periods[n-1].To
	}
	return p
}

func (f *figures) endPeriod(end time.Duration) {
	f.periods = append(f.periods, f.openPeriod(end))
	f.period.Reset()
}

// endSetup keeps what was measured before the traffic out of the first point.
func (f *figures) endSetup(fleet *client.Fleet, took time.Duration) {
	f.collect(fleet)
	f.period.Merge(&f.point)
	f.point.Reset()
	f.endPeriod(0)
	f.periods[0].From = -took.Round(time.Millisecond).Seconds()
}

// series returns the points and periods that have ended, and the open period if
// that has a point or the run is over.
func (f *figures) series(over bool) result.Series {
	s := result.Series{IntervalSeconds: f.interval.Seconds(), Points: append([]result.Point{}, f.points...), Periods: append([]result.Period{}, f.periods...)}
	if len(s.Points) == 0 {
		return s
	}
	for i, lost := range f.lost {
		s.Points[min(i, len(s.Points)-1)].MediaLost += lost
	}
	if over || f.pointed%f.periodLength != 0 {
		s.Periods = append(s.Periods, f.openPeriod(f.pointed))
	}
	return s
}
