package result

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcxload/mcxload/bench/internal/digest"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/text"
)

// A threshold is one of
//
//	LATENCY STATISTIC OPERATOR DURATION    access_time p95 < 300ms
//	SHARE OPERATOR PERCENT                 media_loss < 0.1%
//	COUNT OPERATOR NUMBER                  double_grant = 0
var thresholdForm = regexp.MustCompile(`^\s*(\w+)(?:\s+([\w.]+))?\s*(<=|>=|==|=|<|>)\s*(\S.*?)\s*$`)

const (
	mediaLoss     = "media_loss"
	allViolations = "violations"
)

// wholes names, for each count that can be given as a share, what it is a share of.
var wholes = map[string]figure.Counter{
	figure.UsersReady.String():         figure.Users,
	figure.CallsFailed.String():        figure.CallsStarted,
	figure.FloorGranted.String():       figure.FloorRequests,
	figure.FloorQueued.String():        figure.FloorRequests,
	figure.FloorDenied.String():        figure.FloorRequests,
	figure.FloorUnanswered.String():    figure.FloorRequests,
	figure.FramesDamaged.String():      figure.FramesExpected,
	figure.FramesReceived.String():     figure.FramesExpected,
	figure.MessagesDelivered.String():  figure.MessagesExpected,
	figure.MessagesLost.String():       figure.MessagesExpected,
	figure.MessagesCorrupt.String():    figure.MessagesExpected,
	figure.MessagesDuplicated.String(): figure.MessagesExpected,
	figure.MediaLost.String():          figure.MediaExpected,
	figure.MediaReceived.String():      figure.MediaExpected,

	figure.ClientReportedLost.String():    figure.ClientReportedExpected,
	figure.ClientPacketsImpaired.String(): figure.ClientPacketsOffered,
}

// Threshold is a limit on one figure.
type Threshold struct {
	text, name, operator, unit string
	percentile, limit          float64
}

// Check is a threshold with the value that a run gave it.
type Check struct {
	Threshold string `json:"threshold"`
	// Value is nil if there were no samples or the percentile reaches the
	// unanswered requests. The threshold then fails.
	Value *float64 `json:"value"`
	// Unit is "ms", "%" or empty.
	Unit   string `json:"unit"`
	Passed bool   `json:"passed"`
	// Pending is set during a run if it is too early to call the check failed.
	Pending bool `json:"-"`
	// These are the parts of the threshold. Only a latency has a percentile.
	Figure     string  `json:"figure"`
	Percentile float64 `json:"percentile,omitempty"`
	Operator   string  `json:"operator"`
	Limit      float64 `json:"limit"`
}

// ParseThreshold reads a threshold such as "access_time p95 < 300ms",
// "media_loss < 1%" or "violations = 0".
func ParseThreshold(expression string) (Threshold, error) {
	parts := thresholdForm.FindStringSubmatch(expression)
	if parts == nil {
		return Threshold{}, fmt.Errorf("%q is no threshold; write one like \"access_time p95 < 300ms\" or \"media_loss < 1%%\"", expression)
	}
	t := Threshold{text: strings.TrimSpace(expression), name: parts[1], operator: parts[3]}
	statistic, limit := parts[2], strings.ReplaceAll(parts[4], " ", "")
	latencies := figure.LatencyNames()
	counts := slices.Concat(figure.CounterNames(), figure.ViolationNames(), []string{mediaLoss, allViolations})
	var err error
	switch {
	case slices.Contains(latencies, t.name):
		err = t.parseLatency(statistic, limit)
	case !slices.Contains(counts, t.name):
		err = fmt.Errorf("no figure is called %s%s", t.name, text.Suggest(t.name, append(latencies, counts...)))
	case statistic != "":
		err = fmt.Errorf("%s is a count and has no %s", t.name, statistic)
	default:
		err = t.parseCount(limit)
	}
	if err != nil {
		return Threshold{}, fmt.Errorf("%q: %w", expression, err)
	}
	return t, nil
}

func (t *Threshold) parseLatency(statistic, limit string) error {
	if statistic == "max" {
		statistic = "p100"
	}
	number, isPercentile := strings.CutPrefix(statistic, "p")
	var ok bool
	if t.percentile, ok = parseNumber(number); !ok || !isPercentile || t.percentile == 0 || t.percentile > 100 {
		return fmt.Errorf("%s needs a percentile such as p95 or p99.9, or max", t.name)
	}
	d, err := time.ParseDuration(limit)
	if err != nil || d < 0 {
		return errors.New("the limit needs to be a duration with its unit, such as 300ms")
	}
	t.unit, t.limit = "ms", digest.Milliseconds(d)
	return nil
}

func (t *Threshold) parseCount(limit string) error {
	number, isShare := strings.CutSuffix(limit, "%")
	var ok bool
	if t.limit, ok = parseNumber(number); !ok {
		return fmt.Errorf("the limit %s is not a number like 10 or 0.1%%", limit)
	}
	if t.name == mediaLoss {
		if !isShare && t.limit != 0 {
			return errors.New("media_loss is a share, such as 1%; media_lost is the count")
		}
		t.name, isShare = figure.MediaLost.String(), true
	}
	if isShare {
		if _, ok := wholes[t.name]; !ok {
			return fmt.Errorf("%s is a count, not a share", t.name)
		}
		t.unit = "%"
	}
	return nil
}

// parseNumber reads a plain decimal: no sign, infinity or NaN.
func parseNumber(s string) (float64, bool) {
	n, err := strconv.ParseFloat(s, 64)
	return n, err == nil && strings.Trim(s, "0123456789.") == ""
}

// Check holds the figures against the threshold.
func (t Threshold) Check(f Figures) (Check, error) {
	value, err := t.value(f)
	check := Check{Threshold: t.text, Value: value, Unit: t.unit, Figure: t.name, Percentile: t.percentile, Operator: t.operator, Limit: t.limit}
	if value != nil {
		check.Passed = *value < t.limit && strings.Contains(t.operator, "<") ||
			*value > t.limit && strings.Contains(t.operator, ">") ||
			*value == t.limit && strings.Contains(t.operator, "=")
	}
	return check, err
}

func (t Threshold) value(f Figures) (*float64, error) {
	count := f.Counters[t.name]
	switch t.unit {
	case "ms":
		return f.Latency[t.name].Percentile(t.percentile)
	case "%":
		whole := f.Counters[wholes[t.name].String()]
		if whole == 0 {
			return nil, nil
		}
		return new(100 * float64(count) / float64(whole)), nil
	}
	for name, n := range f.Violations {
		if t.name == name || t.name == allViolations {
			count += n
		}
	}
	return new(float64(count)), nil
}

// Judge fills in the thresholds and the verdict. An invalid measurement outranks
// the thresholds, and a verdict of Interrupted stays.
func (r *Result) Judge(thresholds []Threshold) error {
	passed := r.Counters[figure.UsersReady.String()] > 0 && r.StoppedBy == ""
	r.Thresholds = make([]Check, len(thresholds))
	for i, t := range thresholds {
		var err error
		if r.Thresholds[i], err = t.Check(r.Figures); err != nil {
			return fmt.Errorf("%s: %w", t.text, err)
		}
		passed = passed && r.Thresholds[i].Passed
	}
	switch {
	case r.Verdict == Interrupted:
	case !r.Generator.KeptUp:
		r.Verdict = Invalid
	case passed:
		r.Verdict = Pass
	default:
		r.Verdict = Fail
	}
	return nil
}
