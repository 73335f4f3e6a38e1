package traffic

import (
	"math"
	"sort"
	"time"
)

// Longest bounds every length of time in a plan, so that sums cannot overflow.
const Longest = 1000 * time.Hour

// Distribution is a length of time that may vary.
type Distribution struct {
	quantile func(p float64) float64 // in nanoseconds, for p in [0, 1)
	mean     time.Duration
}

// Quantile returns the length below which the share p of draws falls.
func (d *Distribution) Quantile(p float64) time.Duration {
	return time.Duration(min(d.quantile(p), float64(Longest)))
}

// Mean returns the average length.
func (d *Distribution) Mean() time.Duration { return d.mean }

// Fixed is always the same.
func Fixed(length time.Duration) *Distribution { return Uniform(length, length) }

// Uniform is spread evenly between two lengths.
func Uniform(low, high time.Duration) *Distribution {
	return &Distribution{func(p float64) float64 { return float64(low) + p*float64(high-low) }, (low + high) / 2}
}

// Exponential has no memory.
func Exponential(mean time.Duration) *Distribution {
	return &Distribution{func(p float64) float64 { return float64(mean) * hazard(p) }, mean}
}

// hazard is the quantile function of the exponential distribution of mean 1.
func hazard(p float64) float64 { return -math.Log1p(-p) }

// point says that a share of all lengths is at most so many seconds.
type point struct{ seconds, share float64 }

// interpolated joins points by lines that are straight once the shares have
// passed through scale. It is flat outside them.
func interpolated(points []point, scale func(share float64) float64) *Distribution {
	d := &Distribution{quantile: func(p float64) float64 {
		i := sort.Search(len(points), func(i int) bool { return points[i].share > p })
		low, high := points[max(i-1, 0)], points[min(i, len(points)-1)]
		seconds := low.seconds
		if high.share > low.share {
			seconds += (high.seconds - low.seconds) * (scale(p) - scale(low.share)) / (scale(high.share) - scale(low.share))
		}
		return seconds * float64(time.Second)
	}}
	const slices = 4000
	sum := 0.0
	for i := range slices {
		sum += d.quantile((float64(i) + 0.5) / slices)
	}
	d.mean = time.Duration(sum / slices)
	return d
}

// The NIST models are drawn through quantiles of the distributions that the US
// National Institute of Standards and Technology took from public-safety call
// logs and published in usnistgov/psc-ns3. Both have long tails, so they decay
// exponentially from one quantile to the next.

// NISTTalk is the length of a talk spurt.
func NISTTalk() *Distribution {
	return interpolated([]point{{0.1, 0}, {2.3, 0.1}, {3.1, 0.25}, {3.9, 0.5}, {5.4, 0.75}, {8, 0.9}, {10.6, 0.95}, {17.5, 0.99}, {60.8, 0.9999}}, hazard)
}

// NISTCall is the length of a session.
func NISTCall() *Distribution {
	return interpolated([]point{{1.8, 0}, {3.4, 0.1}, {4.3, 0.25}, {6.4, 0.5}, {10.8, 0.75}, {16.7, 0.9}, {21.3, 0.95}, {35.3, 0.99}, {79.5, 0.9999}}, hazard)
}
