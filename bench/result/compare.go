package result

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"time"

	"github.com/mcxload/mcxload/bench/internal/digest"
	"github.com/mcxload/mcxload/internal/figure"
)

// missable is the number of samples below which a latency may be absent from
// another run by chance.
const missable = 10

var comparedPercentiles = []float64{50, 95, 99}

// ErrInvalid is wrapped by the error of a comparison with an invalid result.
var ErrInvalid = errors.New("the generator fell behind, so its figures say nothing of the server")

// Tolerance is how much worse a figure may get.
type Tolerance struct {
	// Share is of the earlier value: 0.1 allows 10 %.
	Share float64
	// Latency is a rise that is allowed whatever share it is.
	Latency time.Duration
}

// Comparison is what changed from one result to another.
type Comparison struct {
	Tolerance Tolerance
	Changes   []Change
	// Notes say why the two may not be comparable.
	Notes []string
}

// Change is one figure in both results.
type Change struct {
	Figure string
	// Percentile is set for a latency.
	Percentile float64
	// Unit is "ms", "%", "/s" or empty.
	Unit string
	// Before or After is nil if that run did not measure the figure.
	Before, After *Estimate
	// Significant means that the change exceeds the runs' own variation.
	Significant bool
	// Worse and Better are both false if neither way is the better one.
	Worse, Better bool
	// Regression means significant, and worse by more than the tolerance.
	Regression bool
}

// Regressions counts the changes that are regressions.
func (c *Comparison) Regressions() (n int) {
	for _, change := range c.Changes {
		if change.Regression {
			n++
		}
	}
	return n
}

// Compare finds the change in each figure that either result measured.
func Compare(before, after *Result, t Tolerance) (*Comparison, error) {
	switch {
	case !(t.Share >= 0) || t.Latency < 0:
		return nil, errors.New("a tolerance cannot be below zero")
	case (before.Capacity == nil) != (after.Capacity == nil):
		return nil, errors.New("a capacity search can be compared only with another")
	case before.Verdict == Invalid:
		return nil, fmt.Errorf("the first result is invalid: %w", ErrInvalid)
	case after.Verdict == Invalid:
		return nil, fmt.Errorf("the second result is invalid: %w", ErrInvalid)
	}
	c := &Comparison{Tolerance: t, Notes: differences(before, after)}
	if a, b := before.Capacity, after.Capacity; a != nil {
		c.add(Change{Figure: "capacity_groups", Before: a.estimate(), After: b.estimate()}, moreIsBetter)
		if a.Groups != b.Groups {
			c.Notes = append(c.Notes, "The searches ended at different loads, so their other figures are left out.")
			return c, nil
		}
	}
	for _, name := range figure.Ordered(before.Latency, after.Latency) {
		if err := c.addLatency(name, before, after); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	for _, name := range figure.Ordered(before.Counters, after.Counters) {
		if before.Counters[name] > 0 || after.Counters[name] > 0 {
			c.addCounter(name, before, after)
		}
	}
	for _, name := range figure.Ordered(before.Violations, after.Violations) {
		if before.Violations[name] == 0 && after.Violations[name] > 0 { // one is proof enough
			c.add(Change{Figure: name, Before: exactly(0), After: exactly(float64(after.Violations[name]))}, lessIsBetter)
		} else if before.Violations[name] > 0 {
			c.addCounter(name, before, after)
		}
	}
	return c, nil
}

type preference float64

const moreIsBetter, neitherIsBetter, lessIsBetter preference = -1, 0, 1

func exactly(x float64) *Estimate { return &Estimate{Value: x, Low: x, High: x} }

func (c *Capacity) estimate() *Estimate {
	return &Estimate{Value: float64(c.Groups), Low: float64(c.Groups), High: float64(max(c.Groups, c.Edge-1))}
}

func (c *Comparison) add(change Change, p preference) {
	if a, b := change.Before, change.After; a != nil && b != nil && a.Value != b.Value {
		worsening, allowed := float64(p)*(b.Value-a.Value), c.Tolerance.Share*a.Value
		if change.Unit == "ms" {
			allowed = max(allowed, digest.Milliseconds(c.Tolerance.Latency))
		}
		change.Significant = a.below(*b) || b.below(*a) || math.IsInf(b.Value-a.Value, 0)
		change.Worse, change.Better = worsening > 0, worsening < 0
		change.Regression = change.Significant && worsening > allowed
	}
	c.Changes = append(c.Changes, change)
}

func (c *Comparison) addLatency(name string, before, after *Result) error {
	a, errA := before.estimatePercentiles(name, comparedPercentiles)
	b, errB := after.estimatePercentiles(name, comparedPercentiles)
	if err := errors.Join(errA, errB); err != nil || a == nil && b == nil {
		return err
	}
	for i, p := range comparedPercentiles {
		change := Change{Figure: name, Percentile: p, Unit: "ms"}
		if a != nil {
			change.Before = &a[i]
		}
		if b != nil {
			change.After = &b[i]
		} else if before.Latency[name].Count >= missable {
			change.Significant, change.Worse, change.Regression = true, true, true
		}
		c.add(change, lessIsBetter)
	}
	return nil
}

// addCounter compares a share where there is one, and else a rate, so that the
// runs may differ in length.
func (c *Comparison) addCounter(name string, before, after *Result) {
	change, p := Change{Figure: name, Unit: "/s"}, neitherIsBetter
	if figure.Is(name, figure.Fault, figure.Loss) {
		p = lessIsBetter
	}
	base := func(_ Figures, seconds float64) float64 { return seconds }
	if whole, ok := wholes[name]; ok {
		change.Unit, base = "%", func(f Figures, _ float64) float64 { return float64(f.Counters[whole.String()]) / 100 }
	}
	change.Before, change.After = before.estimateRatio(name, base), after.estimateRatio(name, base)
	switch name { // these are not samples of anything
	case figure.Users.String():
		change.Unit, change.Before, change.After = "", exactly(float64(before.Counters[name])), exactly(float64(after.Counters[name]))
	case figure.UsersReady.String():
		if p = moreIsBetter; change.Before != nil && change.After != nil {
			change.Before, change.After = exactly(change.Before.Value), exactly(change.After.Value)
		}
	}
	for _, e := range []*Estimate{change.Before, change.After} {
		if e != nil && change.Unit == "%" {
			e.High = min(e.High, max(e.Value, 100))
		}
	}
	c.add(change, p)
}

func differences(before, after *Result) (notes []string) {
	if before.Verdict == Interrupted || after.Verdict == Interrupted {
		notes = append(notes, "An interrupted run covers only a part of its scenario.")
	}
	var a, b map[string]any
	if json.Unmarshal(before.Scenario, &a) != nil || json.Unmarshal(after.Scenario, &b) != nil {
		return notes
	}
	keys := slices.AppendSeq(slices.Collect(maps.Keys(a)), maps.Keys(b))
	slices.Sort(keys)
	for _, key := range slices.Compact(keys) {
		if !reflect.DeepEqual(a[key], b[key]) {
			notes = append(notes, "The scenarios differ in "+key+".")
		}
	}
	return notes
}
