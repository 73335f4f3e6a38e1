package result

import (
	"math"

	"github.com/mcxload/mcxload/bench/internal/digest"
	"github.com/mcxload/mcxload/engine"
)

const (
	z95         = 1.96
	mostBatches = 10
)

// student95 is Student's t for a two-sided 95 % range, by degrees of freedom.
var student95 = [mostBatches]float64{2: 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262}

// Estimate is a value and how sure it is, at 95 % confidence. A rank that was
// never answered is +Inf.
type Estimate struct {
	// Low and High bound the sampling error of Value.
	Value, Low, High float64
	// Drift is the margin that follows from how the value differed among stretches
	// of the run. Unlike sampling error, it shows a server's slow spells.
	Drift float64
}

// below reports whether e is less than other by more than their variation. The
// greater is allowed no more drift than the lesser, or a run with one long stall
// would be excused by that very stall.
func (e Estimate) below(other Estimate) bool {
	return max(e.High, e.Value+e.Drift) < min(other.Low, other.Value-min(other.Drift, e.Drift))
}

func (e Estimate) withDrift(batches []float64) Estimate {
	n := float64(len(batches))
	if n < 3 {
		return e
	}
	var mean, squares float64
	for _, x := range batches {
		mean += x / n
	}
	for _, x := range batches {
		squares += (x - mean) * (x - mean)
	}
	e.Drift = student95[len(batches)-1] * math.Sqrt(squares/(n-1)/n)
	return e
}

// batches divides the periods of the measured time into a few stretches.
func (r *Result) batches() [][]Period {
	periods := r.Series.Periods
	for len(periods) > 0 && periods[0].To <= 0 {
		periods = periods[1:]
	}
	batches := make([][]Period, min(len(periods), mostBatches))
	for i := range batches {
		batches[i] = periods[i*len(periods)/len(batches) : (i+1)*len(periods)/len(batches)]
	}
	return batches
}

func rankValue(h *engine.Histogram, p float64) float64 {
	if ms := digest.Percentile(h, p); ms != nil {
		return *ms
	}
	return math.Inf(1)
}

// estimatePercentiles returns nothing for a latency that was not measured.
func (r *Result) estimatePercentiles(name string, percentiles []float64) ([]Estimate, error) {
	whole, err := r.Latency[name].decode()
	if err != nil || whole.Count()+whole.Unanswered == 0 {
		return nil, err
	}
	spread := make([][]float64, len(percentiles))
	for _, batch := range r.batches() {
		var merged engine.Histogram
		for _, period := range batch {
			h, err := period.Latency[name].decode()
			if err != nil {
				return nil, err
			}
			merged.Merge(h)
		}
		for i, p := range percentiles {
			if ms := digest.Percentile(&merged, p); ms != nil {
				spread[i] = append(spread[i], *ms)
			}
		}
	}
	estimates := make([]Estimate, len(percentiles))
	for i, p := range percentiles {
		// The rank of a percentile among n samples is binomial.
		margin := z95 * math.Sqrt(p*(100-p)/float64(whole.Count()+whole.Unanswered))
		estimates[i] = Estimate{Value: rankValue(whole, p), Low: rankValue(whole, p-margin), High: rankValue(whole, p+margin)}.withDrift(spread[i])
	}
	return estimates, nil
}

// estimateRatio gives a count over a base, such as packets expected or seconds,
// or nil if the base is zero.
func (r *Result) estimateRatio(name string, base func(f Figures, seconds float64) float64) *Estimate {
	count := func(f Figures) float64 { return float64(f.Counters[name] + f.Violations[name]) }
	n, whole := count(r.Figures), base(r.Figures, r.MeasuredSeconds)
	if whole <= 0 {
		return nil
	}
	var spread []float64
	for _, batch := range r.batches() {
		var part, of float64
		for _, p := range batch {
			part, of = part+count(p.Figures), of+base(p.Figures, p.To-p.From)
		}
		if of > 0 {
			spread = append(spread, part/of)
		}
	}
	// The score interval of a Poisson count, which holds at zero too.
	centre, margin := n+z95*z95/2, z95*math.Sqrt(n+z95*z95/4)
	return new(Estimate{Value: n / whole, Low: max(0, centre-margin) / whole, High: (centre + margin) / whole}.withDrift(spread))
}
