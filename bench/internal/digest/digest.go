// Package digest puts durations and their distributions in the units of a result.
package digest

import (
	"time"

	"github.com/mcxload/mcxload/engine"
)

// Latency converts to a result.Latency.
type Latency struct {
	Count, Unanswered  int64
	P50, P95, P99, Max *float64
	Histogram          string
}

// Of leaves the histogram out.
func Of(h *engine.Histogram) Latency {
	return Latency{
		Count: h.Count(), Unanswered: h.Unanswered,
		P50: Percentile(h, 50), P95: Percentile(h, 95), P99: Percentile(h, 99), Max: Percentile(h, 100),
	}
}

// Whole has the histogram too.
func Whole(h *engine.Histogram) (l Latency, err error) {
	l = Of(h)
	l.Histogram, err = h.Encode()
	return l, err
}

// Percentile is in milliseconds, or nil if there is no sample of that rank.
func Percentile(h *engine.Histogram, p float64) *float64 {
	if d, known := h.Percentile(p); known {
		return new(Milliseconds(d))
	}
	return nil
}

// Milliseconds keeps three decimals, as the histograms do.
func Milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
