package report

import (
	"fmt"
	"io"
	"math"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/text"
)

// Comparison writes the change in each figure, ending in the count of regressions.
func Comparison(w io.Writer, c *result.Comparison) error {
	const row = "%-26s %12s %12s %9s  %s"
	var p page
	p.line(row, "figure", "A", "B", "change", "")
	for _, change := range c.Changes {
		name := change.Figure
		if change.Percentile > 0 {
			name += fmt.Sprint(" p", change.Percentile)
		}
		p.line(row, name, estimate(change.Before, change.Unit), estimate(change.After, change.Unit), relative(change), judgement(change))
	}
	p.line("")
	for _, note := range c.Notes {
		p.line("note: %s", note)
	}
	p.line("%s past the tolerance of %s %% and %v", text.Count(c.Regressions(), "regression"), text.Number(100*c.Tolerance.Share), c.Tolerance.Latency)
	return p.send(w)
}

func estimate(e *result.Estimate, unit string) string {
	switch {
	case e == nil:
		return "–"
	case math.IsInf(e.Value, 1):
		return "never"
	}
	return text.Quantity(&e.Value, unit)
}

func relative(c result.Change) string {
	if c.Before == nil || c.After == nil {
		return ""
	}
	percent := 100 * (c.After.Value/c.Before.Value - 1)
	switch {
	case math.IsNaN(percent) || math.IsInf(percent, 0) || math.IsInf(c.Before.Value, 0) || percent == 0:
		return ""
	case percent >= 900:
		return "× " + text.Number(percent/100+1)
	}
	return fmt.Sprintf("%+.1f %%", percent)
}

func judgement(c result.Change) string {
	switch {
	case c.After == nil && c.Regression:
		return "REGRESSION: no longer measured"
	case c.Regression:
		return "REGRESSION"
	case c.Before == nil || c.After == nil:
		return "not in both"
	case c.Before.Value == c.After.Value:
		return "same"
	case !c.Significant:
		return "within variation"
	case c.Worse:
		return "worse, within tolerance"
	case c.Better:
		return "better"
	}
	return "changed"
}
