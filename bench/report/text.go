// Package report renders a result for people and for other tools. It shows the
// figures that a run measured, and treats all text in a result as untrusted.
package report

import (
	"cmp"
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
	p.bitRate(r)
	p.entries(r.Groups)
	p.clients(r.Clients)
	p.failures(r.Failures)
	p.violations(r)
	p.shards(r)
	p.generator(r)
	p.steps(r.Capacity)
	p.verdict(r)
	return p.send(w)
}

type page struct{ strings.Builder }

// line escapes what it prints, as any of it may be a server's text.
func (p *page) line(format string, args ...any) {
	p.WriteString(text.Printable(strings.TrimRight(fmt.Sprintf(format, args...), " ")) + "\n")
}

func (p *page) send(w io.Writer) error {
	_, err := io.WriteString(w, p.String())
	return err
}

func (p *page) count(f result.Figures, c figure.Counter) string {
	return thousands(f.Counters[c.String()])
}

func (p *page) latencies(f result.Figures) {
	const row = "%-22s %10s %10s %8s %8s %8s %8s"
	for i, name := range measured(f) {
		if i == 0 {
			p.line("")
			p.line(row, "latency, ms", "count", "unanswered", "p50", "p95", "p99", "max")
		}
		l := f.Latency[name]
		p.line(row, name, thousands(l.Count), thousands(l.Unanswered), milliseconds(l.P50), milliseconds(l.P95), milliseconds(l.P99), milliseconds(l.Max))
	}
}

// counters gives each family a line.
func (p *page) counters(f result.Figures) {
	var families []string
	parts := map[string][]string{}
	for _, name := range counted(f) {
		head, rest := family(name)
		if head == figure.Users.String() { // they are in the first line
			continue
		}
		if parts[head] == nil {
			families = append(families, head)
		}
		parts[head] = append(parts[head], strings.TrimSpace(thousands(f.Counters[name])+" "+rest))
	}
	p.line("")
	for _, head := range families {
		p.line("%-10s %s", head, strings.Join(parts[head], ", "))
	}
}

func (p *page) bitRate(r *result.Result) {
	megabits := func(c figure.Counter) float64 { return float64(r.Counters[c.String()]) * 8e-6 / r.MeasuredSeconds }
	if r.Counters[figure.VideoBytesSent.String()] > 0 && r.MeasuredSeconds > 0 {
		p.line("%-10s %.2f Mbit/s of video sent, %.2f received", "bit rate", megabits(figure.VideoBytesSent), megabits(figure.VideoBytesReceived))
	}
	if r.Counters[figure.DataBytesSent.String()] > 0 && r.MeasuredSeconds > 0 {
		p.line("%-10s %.2f Mbit/s of data sent, %.2f delivered", "bit rate", megabits(figure.DataBytesSent), megabits(figure.DataBytesDelivered))
	}
}

func (p *page) entries(entries []result.Entry) {
	if len(entries) < 2 {
		return
	}
	p.line("")
	for _, e := range entries {
		var parts []string
		for _, name := range only(measured(e.Figures), figure.Headline) {
			parts = append(parts, name+" p95 "+withUnit(e.Latency[name].P95))
		}
		for _, name := range only(counted(e.Figures), figure.Loss) {
			if n := e.Counters[name]; n > 0 {
				parts = append(parts, thousands(n)+" "+name)
			}
		}
		p.line("%-18s %s, %s users", e.Name, kind(e), p.count(e.Figures, figure.UsersReady))
		if parts != nil {
			p.line("  %s", strings.Join(parts, ", "))
		}
	}
}

func (p *page) steps(c *result.Capacity) {
	if c == nil || len(c.Steps) == 0 {
		return
	}
	const row = "%4v %8s %9s  %-8s %s"
	p.line("")
	p.line(row, "step", "groups", "users", "verdict", "")
	for i, s := range c.Steps {
		p.line(row, i+1, thousands(int64(s.Groups)), thousands(int64(s.Users)), s.Verdict, stepCause(s))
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
	for i, name := range violated(r.Figures) {
		if i == 0 {
			p.line("")
			p.line("violations")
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

func (p *page) shards(r *result.Result) {
	if r.Shard != nil {
		p.line("")
		p.line("%v: its verdict covers this part only; `mcxload report` merges the shards and judges the run", r.Shard)
	}
	const row = "%5v %9s %11s %13s %9s  %s"
	for i, s := range r.Shards {
		if i == 0 {
			p.line("")
			p.line(row, "shard", "users", "measured, s", "late p99, ms", "CPU, s", "")
		}
		p.line(row, s.Index, thousands(s.Users), text.Number(s.MeasuredSeconds), milliseconds(&s.Generator.SendLatenessP99), text.Number(s.Generator.CPUSeconds),
			strings.TrimSpace(s.Worker+" "+s.Addresses))
	}
}

func (p *page) generator(r *result.Result) {
	g, state := r.Generator, "kept up"
	if !g.KeptUp {
		state = strings.ToUpper(shortfall(r))
	}
	p.line("")
	p.line("generator  %s: send lateness p99 %s ms, %s local drops, %.1f s of CPU, %d MiB",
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
	if c := r.Capacity; c != nil {
		p.line("capacity: %s, %s; limited by: %s", text.Count(c.Groups, "group"), text.Count(c.Users, "user"), cmp.Or(c.LimitedBy, "not known"))
		p.line("  %s", limitSentence(c))
	} else if r.StoppedBy != "" {
		p.line("stopped early by %s", r.StoppedBy)
	}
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
