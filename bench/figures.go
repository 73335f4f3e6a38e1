package bench

import (
	"time"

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
	total    client.Harvest
	recent   client.Harvest // since the last point
	from     time.Duration  // the start of the measured time
	interval time.Duration
	points   []result.Point
	lost     []int64 // by point
}

func newFigures(s *spec.Scenario) *figures {
	f := &figures{interval: ((s.Duration - 1) / mostPoints).Truncate(time.Second) + time.Second, lost: make([]int64, mostPoints)}
	f.total.Kinds, f.recent.Kinds = make([]client.Tally, len(s.Entries)), make([]client.Tally, len(s.Entries))
	return f
}

func (f *figures) collect(fleet *client.Fleet) {
	fleet.Collect(&f.recent, func(sentAt time.Duration, listeners int) {
		f.lost[max(0, min(int((sentAt-f.from)/f.interval), mostPoints-1))] += int64(listeners)
	})
}

func (f *figures) count(c figure.Counter) (n int64) {
	for kind := range f.total.Kinds {
		n += f.total.Kinds[kind].Counters[c] + f.recent.Kinds[kind].Counters[c]
	}
	return n
}

// reach ends a point if one is due after so much measured time.
func (f *figures) reach(elapsed time.Duration) {
	if elapsed%f.interval == 0 {
		f.endPoint(elapsed)
	}
}

func (f *figures) endPoint(elapsed time.Duration) {
	point := result.Point{Seconds: elapsed.Seconds(), SendLatenessP99: percentile(&f.recent.Health.SendLateness, 99)}
	var access, delay engine.Histogram
	for kind := range f.recent.Kinds {
		t := &f.recent.Kinds[kind]
		access.Merge(&t.Latency[figure.AccessTime])
		delay.Merge(&t.Latency[figure.MediaDelay])
		point.FloorRequests += t.Counters[figure.FloorRequests]
		point.MediaSent += t.Counters[figure.MediaSent]
		point.MediaExpected += t.Counters[figure.MediaExpected]
	}
	point.AccessTimeP50, point.AccessTimeP95 = percentile(&access, 50), percentile(&access, 95)
	point.MediaDelayP50, point.MediaDelayP95 = percentile(&delay, 50), percentile(&delay, 95)
	f.points = append(f.points, point)
	f.total.Take(&f.recent)
}

// finish ends the last point, which takes in what came during the drain.
func (f *figures) finish(measured time.Duration) result.Series {
	f.endPoint(measured)
	for i, lost := range f.lost {
		f.points[min(i, len(f.points)-1)].MediaLost += lost
	}
	return result.Series{IntervalSeconds: f.interval.Seconds(), Points: f.points}
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

func percentile(h *engine.Histogram, p float64) *float64 {
	if d, known := h.Percentile(p); known {
		return new(milliseconds(d))
	}
	return nil
}

func named(t *client.Tally) (result.Figures, error) {
	f := result.Figures{Latency: map[string]result.Latency{}, Counters: map[string]int64{}, Violations: map[string]int64{}}
	for l := range figure.Latencies {
		h := &t.Latency[l]
		encoded, err := h.Encode()
		if err != nil {
			return f, err
		}
		f.Latency[l.String()] = result.Latency{
			Count: h.Count(), Unanswered: h.Unanswered, Histogram: encoded,
			P50: percentile(h, 50), P95: percentile(h, 95), P99: percentile(h, 99), Max: percentile(h, 100),
		}
	}
	for c := range figure.Counters {
		f.Counters[c.String()] = t.Counters[c]
	}
	for v := range figure.Violations {
		f.Violations[v.String()] = t.Violations[v]
	}
	return f, nil
}
