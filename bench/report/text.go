// Package report renders a result for people.
package report

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/text"
)

const mostFailures = 10 // causes listed; result.json has all

// Text writes the summary of a run, ending in its verdict.
func Text(w io.Writer, r *result.Result) error {
	var p page
	p.line("%s of %s users ready on %s; %.1f s measured", p.count(r.Figures, figure.UsersReady), p.count(r.Figures, figure.Users), r.Server, r.MeasuredSeconds)
	p.latencies(r.Figures)
	p.counters(r.Figures)
	p.entries(r.Groups)
	p.failures(r.Failures)
	p.violations(r)
	p.generator(r.Generator)
	p.verdict(r)
	_, err := io.WriteString(w, p.String())
	return err
}

type page struct{ strings.Builder }

// line escapes what it prints, as any of it may be a server's text.
func (p *page) line(format string, args ...any) {
	p.WriteString(text.Printable(strings.TrimRight(fmt.Sprintf(format, args...), " ")) + "\n")
}

func (p *page) count(f result.Figures, c figure.Counter) string {
	return thousands(f.Counters[c.String()])
}

func (p *page) latencies(f result.Figures) {
	const row = "%-18s %11s %10s %9s %9s %9s %9s"
	p.line("")
	p.line(row, "latency, ms", "count", "unanswered", "p50", "p95", "p99", "max")
	for _, name := range figure.LatencyNames() {
		if l := f.Latency[name]; l.Count+l.Unanswered > 0 {
			p.line(row, name, thousands(l.Count), thousands(l.Unanswered), milliseconds(l.P50), milliseconds(l.P95), milliseconds(l.P99), milliseconds(l.Max))
		}
	}
}

// counterRows has the counters that are always shown. The others are shown when
// they are not zero.
var counterRows = []struct {
	prefix   string
	counters []figure.Counter
}{
	{"calls", []figure.Counter{figure.CallsStarted, figure.CallsFailed}},
	{"floor", []figure.Counter{figure.FloorRequests, figure.FloorGranted, figure.FloorQueued, figure.FloorDenied, figure.FloorRevoked, figure.FloorUnanswered}},
	{"media", []figure.Counter{figure.MediaSent, figure.MediaExpected, figure.MediaReceived, figure.MediaLost}},
}

func (p *page) counters(f result.Figures) {
	p.line("")
	shown := map[figure.Counter]bool{figure.Users: true, figure.UsersReady: true, figure.Presses: true, figure.SpeechFramesSent: true, figure.SpeechFramesReceived: true}
	for _, row := range counterRows {
		var parts []string
		for _, c := range row.counters {
			shown[c] = true
			parts = append(parts, p.count(f, c)+" "+strings.TrimPrefix(c.String(), row.prefix+"_"))
		}
		p.line("%-10s %s", row.prefix, strings.Join(parts, ", "))
	}
	label := "also"
	for c := range figure.Counters {
		if !shown[c] && f.Counters[c.String()] != 0 {
			p.line("%-10s %s %s", label, p.count(f, c), c)
			label = ""
		}
	}
}

func (p *page) entries(entries []result.Entry) {
	if len(entries) < 2 {
		return
	}
	const row = "%-18s %-12s %7s %7s %11s %11s %10s %9s"
	p.line("")
	p.line(row, "groups (p95, ms)", "type", "users", "presses", "access_time", "end_to_end", "media", "lost")
	for _, e := range entries {
		p95 := func(name figure.Latency) string {
			if l := e.Latency[name.String()]; l.Count+l.Unanswered > 0 {
				return milliseconds(l.P95)
			}
			return "-"
		}
		p.line(row, e.Name, e.Type, p.count(e.Figures, figure.UsersReady), p.count(e.Figures, figure.Presses),
			p95(figure.AccessTime), p95(figure.EndToEndAccess), p95(figure.MediaDelay), p.count(e.Figures, figure.MediaLost))
	}
}

func (p *page) failures(failures []result.Failure) {
	if len(failures) == 0 {
		return
	}
	p.line("")
	p.line("failures")
	for _, f := range failures[:min(len(failures), mostFailures)] {
		p.line("  %s x %s; first %s: %s", thousands(f.Count), f.Cause, f.User, f.Detail)
	}
	if more := len(failures) - mostFailures; more > 0 {
		p.line("  and %d more causes", more)
	}
}

func (p *page) violations(r *result.Result) {
	heading := true
	for _, name := range figure.ViolationNames() {
		if r.Violations[name] == 0 {
			continue
		}
		if heading {
			p.line("")
			p.line("violations")
			heading = false
		}
		p.line("  %s x %s", thousands(r.Violations[name]), name)
		for _, e := range r.Examples {
			if e.Violation == name {
				p.line("    %s %s in %s, Call-ID %s: %s", e.Time.Format("15:04:05.000"), e.User, e.Group, e.CallID, e.Detail)
				break
			}
		}
	}
}

func (p *page) generator(g result.Generator) {
	state := "kept up"
	if !g.KeptUp {
		state = "FELL BEHIND"
	}
	p.line("")
	p.line("generator  %s: send lateness p99 %s ms, %s local drops, %.1f s of CPU, %d MB",
		state, milliseconds(&g.SendLatenessP99), thousands(g.LocalDrops), g.CPUSeconds, g.MaxRSSBytes>>20)
	for _, problem := range g.Problems {
		p.line("  %s", problem.Cause)
		p.line("    %s", problem.Cure)
	}
	if g.CaptureDrops > 0 {
		p.line("  the capture file lacks %s packets; capture fewer users", thousands(g.CaptureDrops))
	}
}

func (p *page) verdict(r *result.Result) {
	p.line("")
	for _, c := range r.Thresholds {
		mark, value := "FAIL", "no value: no samples, or too many unanswered"
		if c.Passed {
			mark = "ok"
		}
		if c.Value != nil {
			value = strconv.FormatFloat(*c.Value, 'f', -1, 64)
			if len(value) > 7 {
				value = strconv.FormatFloat(*c.Value, 'g', 6, 64)
			}
			value += " " + c.Unit
		}
		p.line("%-5s %-34s %s", mark, c.Threshold, value)
	}
	p.line("")
	if r.Verdict == result.Invalid {
		p.line("verdict: invalid (the figures describe the generator, not the server)")
	} else {
		p.line("verdict: %s", r.Verdict)
	}
}

// milliseconds prints "never" for a rank that was not answered.
func milliseconds(ms *float64) string {
	switch {
	case ms == nil:
		return "never"
	case *ms < 10:
		return strconv.FormatFloat(*ms, 'f', 3, 64)
	}
	return strconv.FormatFloat(*ms, 'f', 1, 64)
}

var thousands = text.Thousands
