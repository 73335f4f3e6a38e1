package result

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/mcxload/mcxload/bench/internal/textfile"
	"github.com/mcxload/mcxload/engine"
)

const (
	largestFile = 128 // MiB
	// mostValues bounds memory, as three bytes of JSON can stand for a whole struct.
	mostValues     = 2_000_000
	mostHistograms = 50_000
	mostListed     = 1000 // of points, periods, steps, entries and the like
)

// Load reads a saved result from a file, or from the folder that holds it. An
// error names the file and says what is wrong with it.
func Load(path string) (*Result, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, FileName)
	}
	var r *Result
	content, err := textfile.Read(path, largestFile, nil)
	if err == nil {
		r, err = parse(content)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return r, nil
}

func parse(content string) (*Result, error) {
	if strings.Count(content, ",") > mostValues {
		return nil, fmt.Errorf("the file is over the limit of %d values", mostValues)
	}
	// The format comes first, as a newer one may differ in any other way.
	var head struct {
		Format float64 `json:"format"`
	}
	decoder := json.NewDecoder(strings.NewReader(content))
	switch err := decoder.Decode(&head); {
	case err != nil:
		return nil, explain(err, content)
	case head.Format > Format:
		return nil, fmt.Errorf("the result has format %v, which is newer than the format %d that this mcxload reads; upgrade mcxload", head.Format, Format)
	case head.Format != Format:
		return nil, errors.New(`this is not a result of mcxload: it lacks "format": 1`)
	}
	var r Result
	if err := json.Unmarshal([]byte(content), &r); err != nil {
		return nil, explain(err, content)
	}
	return &r, r.validate()
}

func explain(err error, content string) error {
	line := func(offset int64) int { return textfile.LineAt(content, min(int(offset), len(content))) }
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: this is not the JSON of a result: %w", line(syntax.Offset), err)
	}
	if bad, ok := errors.AsType[*time.ParseError](err); ok {
		return fmt.Errorf("line %d: %.40q is not a time like 2006-01-02T15:04:05Z", line(int64(max(0, strings.Index(content, bad.Value)))), bad.Value)
	}
	switch wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); {
	case ok && wrong.Field == "":
		return fmt.Errorf("this is not a result of mcxload: it holds a JSON %s", wrong.Value)
	case ok:
		return fmt.Errorf("line %d: %s cannot be a JSON %s", line(wrong.Offset), strings.ReplaceAll(wrong.Field, "Figures.", ""), wrong.Value)
	case errors.Is(err, io.EOF):
		return errors.New("the file is empty")
	case errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("the file is cut short: it ends in the middle of the result, after %d bytes", len(content))
	}
	return err
}

func (r *Result) validate() error {
	longest := max(len(r.Groups), len(r.Series.Points), len(r.Series.Periods), len(r.Thresholds), len(r.Failures), len(r.Examples), len(r.WorstGroups),
		len(r.Latency), len(r.Counters), len(r.Violations))
	if r.Capacity != nil {
		longest = max(longest, len(r.Capacity.Steps))
	}
	switch {
	case !slices.Contains([]Verdict{Pass, Fail, Invalid, Interrupted}, r.Verdict):
		return fmt.Errorf("verdict: %.40q is not one of pass, fail, invalid, interrupted", r.Verdict)
	case r.Latency == nil || r.Counters == nil:
		return errors.New("the result lacks its latency or its counters")
	case longest > mostListed:
		return fmt.Errorf("a list has %d items, over the limit of %d", longest, mostListed)
	}
	room := mostHistograms
	err := r.Figures.validate("", &room)
	for i := 0; i < len(r.Groups) && err == nil; i++ {
		err = r.Groups[i].validate(fmt.Sprintf("groups.%d.", i), &room)
	}
	for i := 0; i < len(r.Series.Periods) && err == nil; i++ {
		err = r.Series.Periods[i].validate(fmt.Sprintf("series.periods.%d.", i), &room)
	}
	return err
}

func (f Figures) validate(place string, room *int) error {
	for name, l := range f.Latency {
		if l.Histogram != "" {
			if *room--; *room < 0 {
				return fmt.Errorf("the file is over the limit of %d histograms", mostHistograms)
			}
		}
		switch h, err := engine.DecodeHistogram(l.Histogram); {
		case err != nil:
			return fmt.Errorf("%slatency.%.64s: %w", place, name, err)
		case h.Count() != l.Count:
			return fmt.Errorf("%slatency.%.64s: count is %d, and the histogram holds %d samples", place, name, l.Count, h.Count())
		case l.Unanswered < 0:
			return fmt.Errorf("%slatency.%.64s: unanswered is below zero", place, name)
		}
	}
	for _, counts := range []map[string]int64{f.Counters, f.Violations} {
		for name, n := range counts {
			if n < 0 {
				return fmt.Errorf("%s%.64s: the count is below zero", place, name)
			}
		}
	}
	return nil
}
