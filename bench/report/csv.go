package report

import (
	"encoding/csv"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/text"
)

// CSV writes a row for each interval of the measured time, with columns for the
// figures that the run measured. A percentile without a value is an empty cell.
func CSV(w io.Writer, r *result.Result) error {
	latencies, counts := measured(r.Figures), slices.Concat(counted(r.Figures), violated(r.Figures))
	header := []string{"time", "t_s", "send_lateness_p99_ms"}
	for _, name := range latencies {
		header = append(header, name+"_count", name+"_unanswered", name+"_p50_ms", name+"_p95_ms", name+"_p99_ms", name+"_max_ms")
	}
	header = append(header, counts...)
	for i, name := range header {
		header[i] = textCell(name)
	}
	rows := [][]string{header}
	for _, p := range r.Series.Points {
		end := r.Started.Add(time.Duration(p.Seconds * float64(time.Second)))
		row := []string{end.UTC().Format("2006-01-02T15:04:05.000Z"), numberCell(&p.Seconds), numberCell(p.SendLatenessP99)}
		for _, name := range latencies {
			l := p.Latency[name]
			row = append(row, strconv.FormatInt(l.Count, 10), strconv.FormatInt(l.Unanswered, 10), numberCell(l.P50), numberCell(l.P95), numberCell(l.P99), numberCell(l.Max))
		}
		for _, name := range counts {
			row = append(row, strconv.FormatInt(countAt(p, name), 10))
		}
		rows = append(rows, row)
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// countAt places a lost packet where it was sent.
func countAt(p result.Point, name string) int64 {
	if name == figure.MediaLost.String() {
		return p.MediaLost
	}
	return p.Counters[name] + p.Violations[name]
}

func numberCell(x *float64) string {
	if x == nil {
		return ""
	}
	return strconv.FormatFloat(*x, 'f', -1, 64)
}

// textCell keeps a spreadsheet from taking text for a formula.
func textCell(s string) string {
	if s = text.Printable(s); strings.IndexAny(strings.TrimSpace(s), "=+-@") == 0 {
		return "'" + s
	}
	return s
}

// groupsCSV writes a row for each figure of each entry of the scenario's groups.
func groupsCSV(w io.Writer, r *result.Result) error {
	rows := [][]string{{"group", "service", "type", "figure", "count", "unanswered", "p50_ms", "p95_ms", "p99_ms", "max_ms"}}
	for _, e := range r.Groups {
		add := func(name string, count int64, unanswered string, l result.Latency) {
			rows = append(rows, []string{
				textCell(e.Name), textCell(e.Service), textCell(e.Type), textCell(name), strconv.FormatInt(count, 10), unanswered,
				numberCell(l.P50), numberCell(l.P95), numberCell(l.P99), numberCell(l.Max),
			})
		}
		for _, name := range measured(e.Figures) {
			l := e.Latency[name]
			add(name, l.Count, strconv.FormatInt(l.Unanswered, 10), l)
		}
		for _, name := range slices.Concat(counted(e.Figures), violated(e.Figures)) {
			add(name, e.Counters[name]+e.Violations[name], "", result.Latency{})
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}
