package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/text"
)

// chart is what html/charts.js draws.
type chart struct {
	Title  string    `json:"-"`
	Axis   string    `json:"axis"` // percentile, time or groups
	Unit   string    `json:"unit"`
	Log    bool      `json:"log"`
	Height int       `json:"height"`
	X      []float64 `json:"x"`
	Lines  []line    `json:"lines"`
	// Mark is an x to draw a rule at, and Bad are those to shade.
	Mark float64   `json:"mark,omitempty"`
	Bad  []float64 `json:"bad,omitempty"`
}

type line struct {
	Label  string     `json:"label"`
	Colour int        `json:"colour"`
	Hidden bool       `json:"hidden"`
	Dashed bool       `json:"dashed"`
	Y      []*float64 `json:"y"`
}

const (
	tall, short = 300, 150 // pixels
	faultColour = -1
)

// add leaves out a line with nothing to draw.
func (c *chart) add(l line, value func(i int) *float64) {
	drawn := false
	for i := range c.X {
		y := value(i)
		if y != nil && (c.Log && *y <= 0 || math.IsInf(*y, 0) || math.IsNaN(*y)) {
			y = nil
		} else if y != nil {
			y, drawn = new(math.Round(*y*1e6)/1e6), true
		}
		l.Y = append(l.Y, y)
	}
	if l.Label = text.Printable(l.Label); drawn {
		c.Lines = append(c.Lines, l)
	}
}

// featured lists the latencies that a chart shows until the reader picks others.
func featured(r *result.Result) []string {
	all := measured(r.Figures)
	picked := slices.DeleteFunc(slices.Clone(all), func(name string) bool {
		return !figure.Is(name, figure.Headline) && !slices.ContainsFunc(r.Thresholds, func(c result.Check) bool { return c.Figure == name })
	})
	if len(picked) == 0 {
		return all
	}
	return picked
}

// latencyLines gives each latency the same colour in every chart.
func latencyLines(r *result.Result) (names []string, lines []line) {
	names = featured(r)
	shown := len(names)
	for _, name := range measured(r.Figures) {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	for i, name := range names {
		lines = append(lines, line{Label: figure.Title(name), Colour: i, Hidden: i >= shown})
	}
	return names, lines
}

// percentileChart has x in nines: 1 is p90 and 2 is p99.
func percentileChart(r *result.Result) (chart, error) {
	const perNine, mostNines = 20, 6
	c := chart{Axis: "percentile", Unit: "ms", Log: true, Height: tall}
	nines := 2.0
	for _, name := range featured(r) {
		nines = max(nines, min(math.Floor(math.Log10(float64(r.Latency[name].Count))), mostNines))
	}
	for i := range int(nines)*perNine + 1 {
		c.X = append(c.X, float64(i)/perNine)
	}
	names, lines := latencyLines(r)
	for n, name := range names {
		h, err := engine.DecodeHistogram(r.Latency[name].Histogram)
		if err != nil {
			return c, fmt.Errorf("%s: %w", name, err)
		}
		h.Unanswered = r.Latency[name].Unanswered
		c.add(lines[n], func(i int) *float64 {
			beyond := math.Pow(10, -c.X[i])
			d, known := h.Percentile(100 * (1 - beyond))
			if !known || beyond*float64(h.Count()+h.Unanswered) < 0.5 { // too few samples to tell
				return nil
			}
			return new(d.Seconds() * 1000)
		})
	}
	return c, nil
}

func timeCharts(r *result.Result) []chart {
	points := r.Series.Points
	var x []float64
	for _, p := range points {
		x = append(x, p.Seconds)
	}
	rate := func(name string) func(int) *float64 {
		return func(i int) *float64 {
			seconds := x[i]
			if i > 0 {
				seconds -= x[i-1]
			}
			if i > 0 && seconds < r.Series.IntervalSeconds/2 { // a stub has the drain's packets too
				return nil
			}
			return new(float64(countAt(points[i], name)) / seconds)
		}
	}
	latency := chart{Title: "Latency, 95th percentile", Axis: "time", Unit: "ms", Log: true, Height: 220, X: x}
	names, lines := latencyLines(r)
	for n, name := range names {
		latency.add(lines[n], func(i int) *float64 { return points[i].Latency[name].P95 })
	}
	for i, p := range points {
		if slices.ContainsFunc(names, func(name string) bool { return p.Latency[name].Unanswered > 0 }) {
			latency.Bad, latency.Title = append(latency.Bad, x[i]), "Latency, 95th percentile; shaded where requests went unanswered"
		}
	}
	load := chart{Title: "Load", Axis: "time", Unit: "/s", Log: true, Height: short, X: x}
	for n, name := range only(counted(r.Figures), figure.Load) {
		load.add(line{Label: figure.Title(name), Colour: n}, rate(name))
	}
	loss := chart{Title: "Loss", Axis: "time", Unit: "%", Height: short, X: x}
	loss.add(line{Label: figure.Title(figure.MediaLost.String()), Colour: faultColour}, func(i int) *float64 {
		return new(min(100, 100*float64(points[i].MediaLost)/float64(points[i].MediaExpected)))
	})
	faults := chart{Title: "Faults", Axis: "time", Unit: "/s", Height: short, X: x}
	for _, name := range slices.Concat(only(counted(r.Figures), figure.Fault, figure.Loss), violated(r.Figures)) {
		if name != figure.MediaLost.String() && slices.ContainsFunc(points, func(p result.Point) bool { return countAt(p, name) > 0 }) {
			faults.add(line{Label: figure.Title(name), Colour: len(faults.Lines)}, rate(name))
		}
	}
	return drawable(latency, load, loss, faults)
}

// capacityChart plots the last step at each load, which is the one that settled it.
func capacityChart(r *result.Result) chart {
	c := chart{Title: "Latency against load; shaded where a step did not pass", Axis: "groups", Unit: "ms", Log: true, Height: tall, Mark: float64(r.Capacity.Groups)}
	steps := map[float64]result.Step{}
	for _, s := range r.Capacity.Steps {
		if s.Verdict == result.Invalid { // its latencies are the generator's
			s.Latency = nil
		}
		steps[float64(s.Groups)], c.X = s, append(c.X, float64(s.Groups))
	}
	slices.Sort(c.X)
	c.X = slices.Compact(c.X)
	for _, x := range c.X {
		if steps[x].Verdict != result.Pass {
			c.Bad = append(c.Bad, x)
		}
	}
	for n, name := range featured(r) {
		c.add(line{Label: figure.Title(name) + " p95", Colour: n}, func(i int) *float64 { return steps[c.X[i]].Latency[name].P95 })
		c.add(line{Label: "p50", Colour: n, Dashed: true}, func(i int) *float64 { return steps[c.X[i]].Latency[name].P50 })
	}
	return c
}

func drawable(charts ...chart) []chart {
	return slices.DeleteFunc(charts, func(c chart) bool { return len(c.Lines) == 0 })
}
