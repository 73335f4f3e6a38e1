package traffic

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/mcxload/mcxload/bench/internal/textfile"
)

// ParseCDF reads a table of two columns: a length in seconds, and the share of
// lengths that are at most that. Titles and a header may come first.
func ParseCDF(text string) (*Distribution, error) {
	table, ok := textfile.FindTable(text, textfile.Separators+" ", func(cells []string) bool {
		_, ok := parsePoint(cells)
		return ok
	})
	if !ok {
		return nil, textfile.Problemf(0, "no row is just two numbers, seconds and cumulative share, such as 2.5,0.4")
	}
	var points []point
	var last point
	line := 0
	for row, more := table.Next(); more; row, more = table.Next() {
		if line == 0 {
			if err := checkTitle(text, row.Line); err != nil {
				return nil, err
			}
		}
		if strings.HasPrefix(row.Cells[0], "#") {
			continue
		}
		p, ok := parsePoint(row.Filled())
		switch line = row.Line; {
		case !ok:
			return nil, textfile.Problemf(line, "the row needs two numbers, seconds and cumulative share, such as 2.5,0.4")
		case p.seconds > Longest.Seconds():
			return nil, textfile.Problemf(line, "%g seconds is over the limit of %g", p.seconds, Longest.Seconds())
		case p.share > 1:
			return nil, textfile.Problemf(line, "the share %g is over 1; the columns are seconds, then a share such as 0.4 or 40%%", p.share)
		case p.seconds < last.seconds || p.share < last.share:
			return nil, textfile.Problemf(line, "the numbers fall here; both columns of a cumulative distribution rise")
		}
		points, last = append(points, p), p
	}
	if err := table.Err(); err != nil {
		return nil, err
	}
	if last.share < 0.999 {
		return nil, textfile.Problemf(line, "the last share is %g; a cumulative distribution ends at 1", last.share)
	}
	return interpolated(points, func(share float64) float64 { return share }), nil
}

var (
	startsWithNumber = regexp.MustCompile(`^[\s"',;|]*[-+−]?[.,]?\d[^\pL]*$`)
	endsWithShare    = regexp.MustCompile(`^[^#].*[,;\t|][\s"]*[01]([.,]\d+)?[\s"]*$`)
	otherUnit        = regexp.MustCompile(`(?i)^[^,;\t|]*(\b|_)(ms|msec|millis|milliseconds?|min|minutes?)\b[^,;\t|]*[,;\t|]`)
)

// checkTitle keeps a bad first row, or a header in another unit, from being
// passed over as a title.
func checkTitle(text string, firstRow int) error {
	for i, line := range strings.SplitN(text, "\n", firstRow)[:firstRow-1] {
		if startsWithNumber.MatchString(line) || endsWithShare.MatchString(line) {
			return textfile.Problemf(i+1, "the row needs two numbers, seconds and cumulative share, such as 2.5,0.4")
		}
		if i == firstRow-2 && otherUnit.MatchString(line) {
			return textfile.Problemf(i+1, "the first column has to be in seconds")
		}
	}
	return nil
}

func parsePoint(cells []string) (point, bool) {
	for len(cells) > 0 && cells[0] == "" {
		cells = cells[1:]
	}
	if len(cells) != 2 {
		return point{}, false
	}
	percent, isPercent := strings.CutSuffix(cells[1], "%")
	seconds, okSeconds := parseDecimal(cells[0])
	share, okShare := parseDecimal(strings.TrimSpace(percent))
	if isPercent {
		share /= 100
	}
	return point{seconds, share}, okSeconds && okShare
}

// parseDecimal takes a comma for the decimal point, as many spreadsheets write it.
func parseDecimal(cell string) (float64, bool) {
	n, err := strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 64)
	return n, err == nil && n >= 0 && strings.Trim(cell, "0123456789.,eE+-") == ""
}
