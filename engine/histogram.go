package engine

import (
	"iter"
	"math"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

const (
	longestSample     = 10 * time.Minute
	significantDigits = 3
)

// Histogram is a distribution of durations from 1 µs to 10 minutes, to three
// digits, together with the requests that were never answered. The zero value
// is empty, and takes 170 KB from its first sample on.
type Histogram struct {
	// Unanswered requests rank above every sample.
	Unanswered int64
	samples    *hdrhistogram.Histogram // µs
}

func (h *Histogram) hdr() *hdrhistogram.Histogram {
	if h.samples == nil {
		h.samples = hdrhistogram.New(1, longestSample.Microseconds(), significantDigits)
	}
	return h.samples
}

// Record adds a sample, moving it into range if it is outside.
func (h *Histogram) Record(d time.Duration) {
	_ = h.hdr().RecordValue(min(max(d, 0), longestSample).Microseconds()) // in range, so it cannot fail
}

// Count returns the number of samples.
func (h *Histogram) Count() int64 {
	if h.samples == nil {
		return 0
	}
	return h.samples.TotalCount()
}

// Merge adds another histogram to this one.
func (h *Histogram) Merge(other *Histogram) {
	h.Unanswered += other.Unanswered
	if other.Count() > 0 {
		h.hdr().Merge(other.samples)
	}
}

// Reset empties the histogram and keeps its memory.
func (h *Histogram) Reset() {
	if h.Unanswered = 0; h.Count() > 0 {
		h.samples.Reset()
	}
}

// Percentile returns the least duration that p percent of all requests did not
// exceed. It is not known if there are none, or if that rank was never answered.
func (h *Histogram) Percentile(p float64) (d time.Duration, known bool) {
	count := h.Count()
	const roundingSlack = 1e-9 // 95 % of 20 must be rank 19, not 20
	rank := max(1, int64(math.Ceil(p/100*float64(count+h.Unanswered)-roundingSlack)))
	if rank > count {
		return 0, false
	}
	// A quarter short of the rank, so that rounding up or to the nearest finds it.
	return time.Duration(h.samples.ValueAtPercentile((float64(rank)-0.25)/float64(count)*100)) * time.Microsecond, true
}

// Samples yields each recorded duration with its count, the shortest first.
func (h *Histogram) Samples() iter.Seq2[time.Duration, int64] {
	return func(yield func(time.Duration, int64) bool) {
		if h.Count() == 0 {
			return
		}
		for _, bar := range h.samples.Distribution() {
			if bar.Count > 0 && !yield(time.Duration(bar.To)*time.Microsecond, bar.Count) {
				return
			}
		}
	}
}

// Encode returns the samples, in microseconds, in HdrHistogram's compressed V2
// format as base64, or "" if there are none.
func (h *Histogram) Encode() (string, error) {
	if h.Count() == 0 {
		return "", nil
	}
	text, err := h.samples.Encode(hdrhistogram.V2CompressedEncodingCookieBase)
	return string(text), err
}

// DecodeHistogram reverses Encode.
func DecodeHistogram(text string) (*Histogram, error) {
	if text == "" {
		return &Histogram{}, nil
	}
	if err := checkGeometry(text); err != nil {
		return nil, err
	}
	samples, err := hdrhistogram.Decode([]byte(text))
	if err != nil {
		return nil, err
	}
	return &Histogram{samples: samples}, nil
}
