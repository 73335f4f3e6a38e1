package bench

import (
	"time"

	"github.com/mcxload/mcxload/bench/internal/digest"
	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/client"
	"github.com/mcxload/mcxload/internal/figure"
)

const mostPoints = 600

// figures adds up what the loops hand over, as totals and as a time series. Its
// size does not depend on the length of the run.
type figures struct {
	total client.Harvest
	fresh client.Harvest // empty between collections
	// replace, if set, puts other figures in place of the fleet's.
	replace func(kinds []client.Tally)
	// These add up all kinds: the latest collection, the point and the period
	// that are under way, and the whole run.
	latest, point, period, all client.Tally
	lateness                   engine.Histogram // of the point

	from                   time.Duration // the start of the measured time
	elapsed, pointed       time.Duration // since then: at the latest collection, and at the end of the last point
	interval, periodLength time.Duration
	points                 []result.Point
	periods                []result.Period
	lost                   []int64 // by point
}

func newFigures(s *spec.Scenario) *figures {
	f := &figures{interval: ((s.Duration - 1) / mostPoints).Truncate(time.Second) + time.Second, lost: make([]int64, mostPoints)}
	f.periodLength = ((s.Duration - 1) / mostPeriods).Truncate(f.interval) + f.interval
	f.total.Kinds, f.fresh.Kinds = make([]client.Tally, len(s.Entries)), make([]client.Tally, len(s.Entries))
	return f
}

func (f *figures) collect(fleet *client.Fleet) {
	fleet.Collect(&f.fresh, func(sentAt time.Duration, listeners int) {
		f.lost[max(0, min(int((sentAt-f.from)/f.interval), mostPoints-1))] += int64(listeners)
	})
	if f.replace != nil {
		f.replace(f.fresh.Kinds)
	}
	f.absorb()
}

func (f *figures) absorb() {
	f.latest.Reset()
	for kind := range f.fresh.Kinds {
		f.latest.Merge(&f.fresh.Kinds[kind])
	}
	f.point.Merge(&f.latest)
	f.all.Merge(&f.latest)
	f.lateness.Merge(&f.fresh.Health.SendLateness)
	f.total.Take(&f.fresh)
}

// reach ends the point and the period that are due after so much measured time.
func (f *figures) reach(elapsed time.Duration) {
	f.setGoodput(elapsed)
	if f.elapsed = elapsed; elapsed%f.interval == 0 {
		f.endPoint(elapsed)
	}
	if elapsed%f.periodLength == 0 {
		f.endPeriod(elapsed)
	}
}

func (f *figures) endPoint(elapsed time.Duration) {
	t := &f.point
	point := result.Point{
		Seconds: elapsed.Seconds(), SendLatenessP99: digest.Percentile(&f.lateness, 99), Figures: brief(t),
		FloorRequests: t.Counters[figure.FloorRequests], MediaSent: t.Counters[figure.MediaSent], MediaExpected: t.Counters[figure.MediaExpected],
	}
	access, delay := point.Latency[figure.AccessTime.String()], point.Latency[figure.MediaDelay.String()]
	point.AccessTimeP50, point.AccessTimeP95, point.MediaDelayP50, point.MediaDelayP95 = access.P50, access.P95, delay.P50, delay.P95
	f.points, f.pointed = append(f.points, point), elapsed
	f.period.Merge(t)
	t.Reset()
	f.lateness.Reset()
}

// finish ends the last point, which takes in what came during the drain.
func (f *figures) finish(measured time.Duration) result.Series {
	f.endPoint(measured)
	return f.series(true)
}

func named(t *client.Tally) (result.Figures, error) {
	f := result.Figures{Latency: map[string]result.Latency{}, Counters: map[string]int64{}, Violations: map[string]int64{}}
	for l := range figure.Latencies {
		latency, err := digest.Whole(&t.Latency[l])
		if err != nil {
			return f, err
		}
		f.Latency[l.String()] = result.Latency(latency)
	}
	for c := range figure.Counters {
		f.Counters[c.String()] = t.Counters[c]
	}
	for v := range figure.Violations {
		f.Violations[v.String()] = t.Violations[v]
	}
	return f, nil
}
