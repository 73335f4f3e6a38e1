package engine

import (
	"testing"
	"time"
)

func TestUnansweredRankAboveEverySample(t *testing.T) {
	var h Histogram
	if _, known := h.Percentile(50); known {
		t.Error("an empty histogram has a median")
	}
	for i := 1; i <= 19; i++ {
		h.Record(time.Duration(i) * 100 * time.Microsecond)
	}
	h.Unanswered = 1
	for p, want := range map[float64]int64{5: 100, 50: 1000, 95: 1900} {
		if got, known := h.Percentile(p); !known || got.Microseconds() != want {
			t.Errorf("p%v = %v, %t; want %d µs", p, got, known, want)
		}
	}
	if got, known := h.Percentile(96); known {
		t.Errorf("p96 = %v, but that request was never answered", got)
	}
}

func TestMergedPercentileIsThePooledOne(t *testing.T) {
	var fast, slow Histogram
	for range 980 {
		fast.Record(time.Millisecond)
	}
	for range 20 {
		slow.Record(2 * time.Second)
	}
	encoded, err := slow.Encode()
	if err != nil {
		t.Fatal(err)
	}
	decoded, err := DecodeHistogram(encoded)
	if err != nil {
		t.Fatal(err)
	}
	fast.Merge(decoded)
	p98, _ := fast.Percentile(98)
	p99, _ := fast.Percentile(99)
	if p98 != time.Millisecond || (p99-2*time.Second).Abs() > 2*time.Millisecond {
		t.Errorf("p98 %v, p99 %v", p98, p99)
	}
	if _, err := DecodeHistogram("bm90IG9uZQ=="); err == nil {
		t.Error("decoded text that is no histogram")
	}
}
