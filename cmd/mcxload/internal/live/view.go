// Package live shows a run while it is under way: on a terminal, in a log, and
// to Prometheus.
package live

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/text"
)

const (
	lineEvery  = 5 * time.Second
	eraseBelow = "\r\x1b[J"
)

// View draws progress over itself on a terminal, and elsewhere prints a line at
// each new phase and every few seconds.
type View struct {
	out   io.Writer
	last  bench.Progress
	lined time.Time
}

// NewView returns a view that writes to out.
func NewView(out io.Writer) *View { return &View{out: out} }

// size is zero unless out is a terminal that can be drawn on.
func size(out io.Writer) (width, height int) {
	if file, ok := out.(*os.File); ok && os.Getenv("TERM") != "dumb" {
		if width, height, err := term.GetSize(int(file.Fd())); err == nil && height > 1 {
			return width, height
		}
	}
	return 0, 0
}

// Erase takes a view off the terminal, so that something else can be printed.
func Erase(out io.Writer) {
	if width, _ := size(out); width > 0 {
		fmt.Fprint(out, eraseBelow)
	}
}

// Show brings the view up to date.
func (v *View) Show(p bench.Progress) {
	if width, height := size(v.out); width > 0 {
		fmt.Fprint(v.out, draw(frame(p, width), width, height, os.Getenv("NO_COLOR") == ""))
	} else if p.Phase != v.last.Phase || p.Groups != v.last.Groups || time.Since(v.lined) >= lineEvery-time.Second/2 {
		fmt.Fprintln(v.out, plainLine(p))
		v.lined = time.Now()
	}
	v.last = p
}

// draw leaves the cursor at the top of the frame. Whatever is printed next then
// starts from there, even if the window has changed size.
func draw(rows []row, width, height int, colour bool) string {
	var out strings.Builder
	rows = rows[:min(len(rows), height-1)]
	for _, r := range rows {
		out.WriteString("\r")
		room := width - 1
		for _, s := range r {
			runes := []rune(text.Printable(s.text))
			runes = runes[:min(len(runes), room)]
			if room -= len(runes); colour && s.style != plain {
				fmt.Fprintf(&out, "\x1b[%sm%s\x1b[0m", s.style, string(runes))
			} else {
				out.WriteString(string(runes))
			}
		}
		out.WriteString("\x1b[K\n")
	}
	fmt.Fprintf(&out, "%s\x1b[%dA", eraseBelow, len(rows))
	return out.String()
}

func plainLine(p bench.Progress) string {
	parts := []string{fmt.Sprintf("%s: %d of %d users ready", p.Phase, p.UsersReady, p.Users)}
	if p.Phase == bench.PreparingKeys { // nobody is ready before it ends
		parts[0] = fmt.Sprintf("%s: %.0f %% of %d users", p.Phase, 100*p.Done, p.Users)
	}
	if p.Groups > 0 {
		parts = append(parts, fmt.Sprintf("step %d with %s", len(p.Steps)+1, text.Count(p.Groups, "group")))
	}
	if p.Phase == bench.Measuring {
		parts = append(parts, fmt.Sprintf("%d streams out, %d in", p.StreamsSent, p.StreamsHeard))
	}
	for _, name := range figure.Ordered(p.Recent.Latency) {
		if figure.Is(name, figure.Headline) {
			parts = append(parts, name+" p95 "+latency(p.Recent.Latency[name].P95))
		}
	}
	for _, name := range figure.Ordered(p.Recent.Counters) {
		if figure.Is(name, figure.Loss) {
			parts = append(parts, fmt.Sprintf("%s %d/s", name, p.Recent.Counters[name]))
		}
	}
	for _, c := range p.Thresholds {
		if !c.Passed && !c.Pending {
			parts = append(parts, "failing "+c.Threshold)
		}
	}
	if p.Generator != nil && !p.Generator.KeptUp {
		parts = append(parts, "generator behind")
	}
	if p.Left > 0 {
		parts = append(parts, fmt.Sprint(p.Left.Round(time.Second), " left"))
	}
	return text.Printable(strings.Join(parts, ", "))
}
