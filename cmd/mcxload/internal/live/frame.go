package live

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/text"
)

// style is the parameter of an SGR escape.
type style string

const plain, bold, faint, red, green, yellow, cyan style = "", "1", "2", "1;31", "32", "33", "36"

type span struct {
	style style
	text  string
}

type row []span

const (
	widest     = 78
	labelWidth = 11
	stepsShown = 8
)

func label(name string) span { return span{faint, fmt.Sprintf(" %-*s", labelWidth, name)} }

// frame has the most important rows first, as a low window cuts off the rest.
func frame(p bench.Progress, width int) []row {
	width = min(width-1, widest)
	rows := []row{nil, heading(p, width), bar(p.Done, width), nil}
	if p.Groups > 0 {
		rows = append(rows, steps(p))
	}
	rows = append(rows, row{label("users"), {bold, text.Thousands(int64(p.UsersReady))}, {plain, " of " + text.Thousands(int64(p.Users)) + " ready"}})
	if p.StreamsSent > 0 || p.Phase == bench.Measuring {
		rows = append(rows, row{label("streams"), {bold, text.Thousands(int64(p.StreamsSent))}, {plain, " sent   "}, {bold, text.Thousands(int64(p.StreamsHeard))}, {plain, " heard"}})
	}
	if p.Generator == nil {
		return rows
	}
	rows = append(rows, rates("per second", p.Recent, bold, width, figure.Load)...)
	rows = append(rows, rates("faults/s", p.Recent, red, width, figure.Fault, figure.Loss)...)
	return slices.Concat(rows, []row{health(p.Generator)}, thresholds(p.Thresholds), latencies(p.Recent))
}

func heading(p bench.Progress, width int) row {
	const name = " mcxload    "
	var right string
	if p.Done > 0 {
		right = fmt.Sprintf("%.0f %%", 100*p.Done)
	}
	if p.Left > 0 {
		right += fmt.Sprint("   ", p.Left.Round(time.Second), " left")
	}
	return row{{bold, name}, {cyan, string(p.Phase)}, {plain, fmt.Sprintf("%*s", max(len(right)+1, width-len(name)-len(p.Phase)), right)}}
}

func bar(done float64, width int) row {
	length := max(0, width-1)
	full := int(done * float64(length))
	return row{{cyan, " " + strings.Repeat("━", full)}, {faint, strings.Repeat("─", length-full)}}
}

func steps(p bench.Progress) row {
	r := row{label("groups")}
	for _, s := range p.Steps[max(0, len(p.Steps)-stepsShown):] {
		mark := span{yellow, "?"}
		switch s.Verdict {
		case result.Pass:
			mark = span{green, "✓"}
		case result.Fail:
			mark = span{red, "✗"}
		}
		r = append(r, span{mark.style, fmt.Sprint(s.Groups, mark.text, " ")})
	}
	return append(r, span{bold, fmt.Sprint("▸ ", p.Groups)})
}

func rates(name string, f result.Figures, s style, width int, roles ...figure.Role) []row {
	rows, used := []row{{label(name)}}, labelWidth+1
	for _, name := range figure.Ordered(f.Counters, f.Violations) {
		if !figure.Is(name, roles...) {
			continue
		}
		count := text.Thousands(f.Counters[name] + f.Violations[name])
		length := len(count) + 1 + len(name)
		if used+length > width && used > labelWidth+1 {
			rows, used = append(rows, row{label("")}), labelWidth+1
		}
		rows[len(rows)-1] = append(rows[len(rows)-1], span{s, count}, span{plain, " " + name + "   "})
		used += length + 3
	}
	if len(rows[0]) == 1 {
		rows[0] = append(rows[0], span{plain, "none"})
	}
	return rows
}

func health(g *result.Generator) row {
	state := span{green, "keeping up"}
	if !g.KeptUp {
		state = span{red, "FELL BEHIND"}
	}
	return row{label("generator"), state, {plain, fmt.Sprintf("   %s ms late at p99   %s", text.Number(g.SendLatenessP99), text.Count(g.LocalDrops, "drop"))}}
}

func thresholds(checks []result.Check) (rows []row) {
	if len(checks) > 0 {
		rows = []row{nil, {{faint, fmt.Sprintf(" %-38s %11s", "thresholds", "so far")}}}
	}
	for _, c := range checks {
		mark, value := span{red, " ✗ "}, red
		if c.Passed {
			mark, value = span{green, " ✓ "}, plain
		} else if c.Pending {
			mark, value = span{faint, " · "}, faint
		}
		rows = append(rows, row{mark, {plain, fmt.Sprintf("%-36s", c.Threshold)}, {value, fmt.Sprintf(" %11s", text.Quantity(c.Value, c.Unit))}})
	}
	return rows
}

func latencies(f result.Figures) []row {
	const cells = " %11s %11s %11s %11s"
	rows := []row{nil, {{faint, fmt.Sprintf(" %-26s"+cells, "last second", "p50", "p95", "p99", "samples")}}}
	for _, name := range figure.Ordered(f.Latency) {
		l, s := f.Latency[name], plain
		if l.Unanswered > 0 {
			s = red
		} else if figure.Is(name, figure.Headline) {
			s = bold
		}
		rows = append(rows, row{{s, fmt.Sprintf(" %-26s"+cells, name, latency(l.P50), latency(l.P95), latency(l.P99), text.Thousands(l.Count))}})
	}
	return rows
}

func latency(ms *float64) string {
	if ms == nil {
		return "never"
	}
	return text.Quantity(ms, "ms")
}
