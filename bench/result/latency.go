package result

import (
	"github.com/mcxload/mcxload/bench/internal/digest"
	"github.com/mcxload/mcxload/engine"
)

// Latency is a distribution. Unanswered requests rank above every sample, and a
// percentile that reaches them is nil.
type Latency struct {
	Count      int64    `json:"count"`
	Unanswered int64    `json:"unanswered"`
	P50        *float64 `json:"p50_ms"`
	P95        *float64 `json:"p95_ms"`
	P99        *float64 `json:"p99_ms"`
	Max        *float64 `json:"max_ms"`
	// Histogram has the samples in microseconds, in HdrHistogram's compressed
	// V2 encoding.
	Histogram string `json:"histogram,omitempty"`
}

// Percentile returns a percentile of the distribution in milliseconds, or nil
// if there are no samples or that rank was never answered.
func (l Latency) Percentile(p float64) (*float64, error) {
	h, err := l.decode()
	if err != nil {
		return nil, err
	}
	return digest.Percentile(h, p), nil
}

func (l Latency) decode() (*engine.Histogram, error) {
	h, err := engine.DecodeHistogram(l.Histogram)
	if err == nil {
		h.Unanswered = l.Unanswered
	}
	return h, err
}
