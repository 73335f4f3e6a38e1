package report

import (
	"fmt"
	"io"
	"regexp"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/engine"
)

var notInTag = regexp.MustCompile(`\W`)

// HistogramLog writes an HdrHistogram interval log, with a line for each period
// and latency, tagged with the latency's name. Values are in microseconds. The
// format has no place for requests that were never answered.
func HistogramLog(w io.Writer, r *result.Result) error {
	var first float64 // below zero, as the log starts with the logins
	if len(r.Series.Periods) > 0 {
		first = r.Series.Periods[0].From
	}
	start := float64(r.Started.UnixMilli())/1000 + first
	var p page
	p.line("#[Histogram log format version 1.3]")
	p.line("#[StartTime: %.3f (seconds since epoch)]", start)
	p.line("#[BaseTime: %.3f (seconds since epoch)]", start)
	p.line("#Values are in microseconds, and Interval_Max is in milliseconds.")
	p.line(`"StartTimestamp","Interval_Length","Interval_Max","Interval_Compressed_Histogram"`)
	for _, period := range r.Series.Periods {
		for _, name := range measured(period.Figures) {
			encoded := period.Latency[name].Histogram
			h, err := engine.DecodeHistogram(encoded)
			if err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			if longest, sampled := h.Percentile(100); sampled {
				p.line("Tag=%s,%.3f,%.3f,%.3f,%s", notInTag.ReplaceAllString(name, "_"), period.From-first, period.To-period.From, longest.Seconds()*1000, encoded)
			}
		}
	}
	return p.send(w)
}
