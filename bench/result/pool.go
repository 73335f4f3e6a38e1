package result

import (
	"fmt"

	"github.com/mcxload/mcxload/bench/internal/digest"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/figure"
)

// addFigures pools the totals, the entries and the periods, and adds up the points.
func (r *Result) addFigures(shards []*Result) (err error) {
	var totals []Figures
	var entries [][]Entry
	var periods [][]Period
	var points [][]Point
	for _, s := range shards {
		totals = append(totals, s.Figures)
		entries, periods, points = spread(entries, s.Groups), spread(periods, s.Series.Periods), spread(points, s.Series.Points)
		r.Series.IntervalSeconds = max(r.Series.IntervalSeconds, s.Series.IntervalSeconds)
	}
	if r.Figures, err = pool(totals, func(f Figures) Figures { return f }); err != nil {
		return err
	}
	for _, same := range entries {
		e := same[0]
		if e.Figures, err = pool(same, func(e Entry) Figures { return e.Figures }); err != nil {
			return err
		}
		r.Groups = append(r.Groups, e)
	}
	for _, same := range periods {
		p := same[0]
		for _, other := range same {
			p.From, p.To = min(p.From, other.From), max(p.To, other.To)
		}
		if p.Figures, err = pool(same, func(p Period) Figures { return p.Figures }); err != nil {
			return err
		}
		r.Series.Periods = append(r.Series.Periods, p)
	}
	r.Series.Points, r.Series.WorstShard = []Point{}, len(shards) > 1
	for _, same := range points {
		r.Series.Points = append(r.Series.Points, addPoints(same))
	}
	return nil
}

// spread adds the nth item to the nth column.
func spread[T any](columns [][]T, items []T) [][]T {
	for i, item := range items {
		if i == len(columns) {
			columns = append(columns, nil)
		}
		columns[i] = append(columns[i], item)
	}
	return columns
}

func noFigures() Figures {
	return Figures{Latency: map[string]Latency{}, Counters: map[string]int64{}, Violations: map[string]int64{}}
}

func (f Figures) addCounts(other Figures) {
	for name, n := range other.Counters {
		f.Counters[name] += n
	}
	for name, n := range other.Violations {
		f.Violations[name] += n
	}
}

// pool gives the figures that one meter would have, had it taken all the samples.
func pool[T any](parts []T, figures func(T) Figures) (Figures, error) {
	sum, histograms := noFigures(), map[string]*engine.Histogram{}
	for _, part := range parts {
		sum.addCounts(figures(part))
		for name, l := range figures(part).Latency {
			h, err := l.decode()
			if err != nil {
				return sum, fmt.Errorf("latency.%.64s: %w", name, err)
			}
			if histograms[name] == nil {
				histograms[name] = &engine.Histogram{}
			}
			histograms[name].Merge(h)
		}
	}
	for name, h := range histograms {
		pooled, err := digest.Whole(h)
		if err != nil {
			return sum, err
		}
		sum.Latency[name] = Latency(pooled)
	}
	return sum, nil
}

// addPoints has no histograms to pool. It takes each percentile from the worst
// shard, which the pooled one cannot exceed.
func addPoints(points []Point) Point {
	sum := Point{Figures: noFigures()}
	for _, p := range points {
		sum.Seconds = max(sum.Seconds, p.Seconds)
		sum.FloorRequests += p.FloorRequests
		sum.MediaSent += p.MediaSent
		sum.MediaExpected += p.MediaExpected
		sum.MediaLost += p.MediaLost
		if p.SendLatenessP99 != nil && (sum.SendLatenessP99 == nil || *p.SendLatenessP99 > *sum.SendLatenessP99) {
			sum.SendLatenessP99 = p.SendLatenessP99
		}
		sum.addCounts(p.Figures)
		for name, l := range p.Latency {
			if o, seen := sum.Latency[name]; seen {
				l = Latency{
					Count: l.Count + o.Count, Unanswered: l.Unanswered + o.Unanswered,
					P50: slower(l.P50, o.P50), P95: slower(l.P95, o.P95), P99: slower(l.P99, o.P99), Max: slower(l.Max, o.Max),
				}
			}
			sum.Latency[name] = l
		}
	}
	access, delay := sum.Latency[figure.AccessTime.String()], sum.Latency[figure.MediaDelay.String()]
	sum.AccessTimeP50, sum.AccessTimeP95, sum.MediaDelayP50, sum.MediaDelayP95 = access.P50, access.P95, delay.P50, delay.P95
	return sum
}

// slower takes nil for a rank that was never answered.
func slower(a, b *float64) *float64 {
	if a == nil || b == nil {
		return nil
	}
	return new(max(*a, *b))
}
