package client

import (
	"errors"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/signalling"
)

const (
	examplesKept = 5   // of each violation
	causesKept   = 200 // further causes are counted together
	detailLength = 300 // bytes of the other end's text
)

// Tally holds the figures of some groups over some time.
type Tally struct {
	Latency    [figure.Latencies]engine.Histogram
	Counters   [figure.Counters]int64
	Violations [figure.Violations]int64
	// DroppedPresses were too late to be worth making: the generator's fault.
	DroppedPresses int64
}

// Merge adds another tally to this one.
func (t *Tally) Merge(other *Tally) {
	for i := range t.Latency {
		t.Latency[i].Merge(&other.Latency[i])
	}
	for i, n := range other.Counters {
		t.Counters[i] += n
	}
	for i, n := range other.Violations {
		t.Violations[i] += n
	}
	t.DroppedPresses += other.DroppedPresses
}

// Reset empties the tally and keeps its memory.
func (t *Tally) Reset() {
	for i := range t.Latency {
		t.Latency[i].Reset()
	}
	*t = Tally{Latency: t.Latency}
}

// ledger is the live tally of one kind of group on one loop.
type ledger struct {
	Tally
	meter engine.Meter
	video *engine.Meter // nil unless the service is video
	spare Tally         // belongs to Collect's caller
}

// turnOver swaps the figures so far into spare, which must be empty. It copies no
// histogram, so the loop is not held up.
func (l *ledger) turnOver(framesPerPacket int64) {
	l.spare, l.Tally = l.Tally, l.spare
	m, t := &l.meter, &l.spare
	m.Delay, t.Latency[figure.MediaDelay] = t.Latency[figure.MediaDelay], m.Delay
	m.Jitter, t.Latency[figure.Jitter] = t.Latency[figure.Jitter], m.Jitter
	t.Counters[figure.MediaSent], t.Counters[figure.SpeechFramesSent] = m.Sent, m.Sent*framesPerPacket
	t.Counters[figure.MediaReceived], t.Counters[figure.SpeechFramesReceived] = m.Received, m.Received*framesPerPacket
	t.Counters[figure.MediaExpected], t.Counters[figure.MediaLost], t.Counters[figure.MediaReordered] = m.Expected, m.Lost, m.Reordered
	m.Sent, m.Expected, m.Received, m.Lost, m.Reordered = 0, 0, 0, 0, 0
	if l.video != nil {
		t.takeVideo(l.video)
	}
}

// A video group's requests are counted as floor control's, and renamed here.
var (
	videoLatencies = map[figure.Latency]figure.Latency{
		figure.FloorResponse: figure.TransmissionResponse, figure.FloorGrant: figure.TransmissionGrant, figure.FloorRelease: figure.TransmissionRelease,
	}
	videoCounters = map[figure.Counter]figure.Counter{
		figure.FloorRequests: figure.TransmissionRequests, figure.FloorRepeats: figure.TransmissionRepeats, figure.FloorGranted: figure.TransmissionGranted,
		figure.FloorQueued: figure.TransmissionQueued, figure.FloorDenied: figure.TransmissionRejected,
		figure.FloorUnanswered: figure.TransmissionUnanswered, figure.FloorRevoked: figure.TransmissionRevoked,
	}
)

func (t *Tally) takeVideo(m *engine.Meter) {
	for from, to := range videoLatencies {
		t.Latency[from], t.Latency[to] = t.Latency[to], t.Latency[from]
	}
	for from, to := range videoCounters {
		t.Counters[from], t.Counters[to] = 0, t.Counters[from]
	}
	f := &m.Frames
	f.Delay, t.Latency[figure.FrameDelay] = t.Latency[figure.FrameDelay], f.Delay
	for counter, n := range map[figure.Counter]*int64{
		figure.MediaSent: &m.Sent, figure.MediaExpected: &m.Expected, figure.MediaReceived: &m.Received, figure.MediaLost: &m.Lost, figure.MediaReordered: &m.Reordered,
		figure.FramesSent: &f.Sent, figure.FramesExpected: &f.Expected, figure.FramesReceived: &f.Received, figure.FramesDamaged: &f.Damaged,
		figure.VideoBytesSent: &f.OctetsSent, figure.VideoBytesReceived: &f.OctetsReceived,
	} {
		t.Counters[counter] += *n
		*n = 0
	}
	t.Counters[figure.FreezeMilliseconds], f.Freeze = f.Freeze.Milliseconds(), f.Freeze%time.Millisecond
}

// Example is one case of a violation.
type Example struct {
	Violation                   figure.Violation
	At                          time.Duration
	User, Group, CallID, Detail string
	History                     History
}

// Failure counts the signalling steps that failed for one cause, and describes
// the first.
type Failure struct {
	Count        int64
	User, Detail string
}

// Findings are what a fleet noticed besides its figures.
type Findings struct {
	Examples []Example
	Failures map[string]Failure // by cause
}

// AddExample keeps the first few of each violation, with their text cut short.
func (f *Findings) AddExample(e Example) {
	e.CallID, e.Detail = shorten(e.CallID), shorten(e.Detail)
	same := 0
	for _, other := range f.Examples {
		if other.Violation == e.Violation {
			same++
		}
	}
	if same < examplesKept {
		f.Examples = append(f.Examples, e)
	}
}

func (f *Findings) addFailure(cause string, failure Failure) {
	if f.Failures == nil {
		f.Failures = map[string]Failure{}
	}
	if _, known := f.Failures[cause]; !known && len(f.Failures) >= causesKept {
		cause = "other causes"
	}
	if first, known := f.Failures[cause]; known {
		failure.User, failure.Detail, failure.Count = first.User, first.Detail, first.Count+failure.Count
	}
	f.Failures[cause] = failure
}

// describe splits an error into a cause to count by and the details of this case.
func describe(err error) (cause, detail string) {
	cause, detail = err.Error(), ""
	if failure, ok := errors.AsType[*signalling.Failure](err); ok {
		cause, detail = string(failure.Step)+": "+failure.Cause, failure.Warning
		if failure.Err != nil {
			detail += failure.Err.Error()
		}
	}
	return cause, shorten(detail)
}

func shorten(text string) string { return text[:min(len(text), detailLength)] }
