//go:build linux

package main

import (
	"fmt"
	"slices"
	"time"
)

// The work of every contender: streams from one talker to one listener each, by
// way of a relay on the other core.
const (
	interval     = 20 * time.Millisecond
	perSecond    = float64(time.Second / interval)
	rtpHeader    = 12
	speechLength = 33 // AMR-WB at 12.65 kbit/s, as mcxload sends
	wireLength   = rtpHeader + speechLength + 16 + 8 + 4

	warmup   = 1200 * time.Millisecond // mcxload's groups all begin within a second
	window   = 2 * time.Second
	tooLate  = 5 * time.Millisecond
	baseLoad = 1000 // streams
)

// sample is what a contender did in its window.
type sample struct {
	CPU        time.Duration
	Sent, Lost int64
	Lateness   time.Duration // p99
}

// cost is in µs of CPU a packet.
func (s sample) cost() float64 { return float64(s.CPU.Microseconds()) / float64(s.Sent) }

// holds also asks that the streams really ran.
func (s sample) holds(streams int) bool {
	return s.Lost == 0 && s.Lateness < tooLate && float64(s.Sent) >= 0.99*float64(streams)*perSecond*window.Seconds()
}

func (s sample) String() string {
	return fmt.Sprintf("%.2f µs a packet, %d lost, lateness p99 %.2f ms", s.cost(), s.Lost, milliseconds(s.Lateness))
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// ratio divides round by round, so that the host's drift cancels.
func ratio(above, below []float64) float64 {
	ratios := make([]float64, len(above))
	for i := range ratios {
		ratios[i] = above[i] / below[i]
	}
	return median(ratios)
}

func atLeast(what string, got, want float64) {
	fmt.Println(verdict(what, got, "at least", want, got >= want))
}
func atMost(what string, got, want float64) {
	fmt.Println(verdict(what, got, "at most", want, got <= want))
}

func verdict(what string, got float64, bound string, want float64, met bool) string {
	outcome := "met"
	if !met {
		outcome = fmt.Sprintf("MISSED by %.0f %%", 100*max(got-want, want-got)/want)
	}
	return fmt.Sprintf("%-58s %8.2f   target %s %g: %s", what, got, bound, want, outcome)
}
