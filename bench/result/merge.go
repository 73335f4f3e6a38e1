package result

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcxload/mcxload/internal/figure"
)

// MostShards is the number of shards that a run may have.
const MostShards = 1000

// leastSkewAllowed is how far apart shards may start, however short the run.
const leastSkewAllowed = 2 * time.Second

// Shard names one part of a run.
type Shard struct {
	// Index counts from 1 to Count.
	Index int `json:"index"`
	Count int `json:"count"`
	// Run is the same in all the shards of a run.
	Run string `json:"run"`
	// Aligned says that it was given the run's common start.
	Aligned bool `json:"aligned"`
	// Worker is the name of the worker that played it, if one did.
	Worker string `json:"worker,omitempty"`
	// Addresses is the pool of its users, if they had one.
	Addresses string `json:"addresses,omitempty"`
}

func (s Shard) String() string {
	if s.Worker != "" {
		return fmt.Sprintf("shard %d of %d on worker %s", s.Index, s.Count, s.Worker)
	}
	return fmt.Sprintf("shard %d of %d", s.Index, s.Count)
}

// Part is what a merged result keeps of each shard.
type Part struct {
	Shard
	Users           int64     `json:"users"`
	Started         time.Time `json:"started"`
	MeasuredSeconds float64   `json:"measured_seconds"`
	Generator       Generator `json:"generator"`
}

// Merge adds up the shards of one run, and judges the thresholds on the whole.
// It refuses a shard of another run and one that is given twice. If a shard is
// missing, ended early or ran at another time, the verdict is Invalid.
func Merge(shards ...*Result) (*Result, error) {
	if err := checkShards(shards); err != nil {
		return nil, err
	}
	shards = slices.SortedFunc(slices.Values(shards), func(a, b *Result) int { return cmp.Compare(a.Shard.Index, b.Shard.Index) })
	first := shards[0]
	longest := slices.MaxFunc(shards, func(a, b *Result) int { return cmp.Compare(a.MeasuredSeconds, b.MeasuredSeconds) })
	whole := &Result{Format: Format, Name: first.Name, Scenario: first.Scenario, Started: longest.Started, MeasuredSeconds: longest.MeasuredSeconds}
	var servers []string
	for _, r := range shards {
		whole.Shards = append(whole.Shards, Part{*r.Shard, r.Counters[figure.Users.String()], r.Started, r.MeasuredSeconds, r.Generator})
		whole.StoppedBy = cmp.Or(whole.StoppedBy, r.StoppedBy)
		if !slices.Contains(servers, r.Server) {
			servers = append(servers, r.Server)
		}
	}
	whole.Server = strings.Join(servers, ", ")
	whole.addGenerators(shards)
	whole.addFindings(shards)
	if err := whole.addFigures(shards); err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(shards, func(r *Result) bool { return r.Verdict != Interrupted }) {
		whole.Verdict = Interrupted
	}
	thresholds := make([]Threshold, len(first.Thresholds))
	for i, c := range first.Thresholds {
		var err error
		if thresholds[i], err = ParseThreshold(c.Threshold); err != nil {
			return nil, fmt.Errorf("%v: thresholds: %w", first.Shard, err)
		}
	}
	if err := whole.Judge(thresholds); err != nil {
		return nil, err
	}
	whole.Invalidate(whole.gaps(shards)...)
	return whole, nil
}

// Invalidate adds reasons why the server did not get the load that was planned.
// If there is one, the verdict is Invalid, whatever it was.
func (r *Result) Invalidate(problems ...Problem) {
	if len(problems) > 0 {
		r.Verdict, r.Generator.KeptUp = Invalid, false
		r.Generator.Problems = slices.Concat(problems, r.Generator.Problems)
	}
}

func checkShards(shards []*Result) error {
	if len(shards) == 0 {
		return errors.New("there is no shard to merge")
	}
	places := map[int]int{}
	for i, r := range shards {
		s, first := r.Shard, shards[0]
		switch {
		case s == nil:
			return fmt.Errorf("result %d is not that of a shard, so it cannot be merged", i+1)
		case s.Index < 1 || s.Index > s.Count || s.Count > MostShards:
			return fmt.Errorf("result %d: there is no %v", i+1, s)
		case s.Run != first.Shard.Run || s.Count != first.Shard.Count || len(r.Groups) != len(first.Groups):
			return fmt.Errorf("results 1 and %d are of different runs; the shards of a run have the same scenario, users, number of shards and start", i+1)
		case places[s.Index] > 0:
			return fmt.Errorf("results %d and %d are duplicates: both are %v", places[s.Index], i+1, s)
		}
		places[s.Index] = i + 1
	}
	return nil
}

// gaps finds where the shards did not add up to the whole load at one time.
func (r *Result) gaps(shards []*Result) (problems []Problem) {
	var missing []string
	count := shards[0].Shard.Count
	for index := 1; index <= count; index++ {
		if !slices.ContainsFunc(shards, func(s *Result) bool { return s.Shard.Index == index }) {
			missing = append(missing, strconv.Itoa(index))
		}
	}
	if missing != nil {
		problems = append(problems, Problem{fmt.Sprintf("Of %d shards, these are missing: %s.", count, strings.Join(missing, ", ")), "Merge the results of all shards."})
	}
	allowed := max(leastSkewAllowed, time.Duration(r.MeasuredSeconds*float64(time.Second)/10))
	for _, s := range shards {
		switch skew := s.Started.Sub(r.Started).Abs(); {
		case s.Verdict == Interrupted && r.Verdict != Interrupted:
			problems = append(problems, Problem{fmt.Sprintf("The figures of %v end after %.1f s.", s.Shard, s.MeasuredSeconds), "Find what stopped it, and run again."})
		case s.MeasuredSeconds == 0 && r.MeasuredSeconds > 0 && s.Verdict != Interrupted && s.StoppedBy == "":
			problems = append(problems, Problem{fmt.Sprintf("No user of %v could log in, so it made no load.", s.Shard), "The causes are under failures."})
		case skew > allowed && s.MeasuredSeconds > 0 && !s.Shard.Aligned && s.Simulator == nil:
			problems = append(problems, Problem{
				fmt.Sprintf("The start of %v is %v from another's, so the server did not carry both together.", s.Shard, skew.Round(time.Second)), "Give all shards the same --start-at.",
			})
		}
	}
	return problems
}

// addGenerators adds up the counts, and takes the worst of the rest.
func (r *Result) addGenerators(shards []*Result) {
	g := &r.Generator
	g.KeptUp = true
	var backends []string
	for _, shard := range shards {
		s := shard.Generator
		g.KeptUp = g.KeptUp && s.KeptUp
		g.SendLatenessP99, g.SendLatenessMax, g.LongestStall = max(g.SendLatenessP99, s.SendLatenessP99), max(g.SendLatenessMax, s.SendLatenessMax), max(g.LongestStall, s.LongestStall)
		g.LocalDrops += s.LocalDrops
		g.DroppedPresses += s.DroppedPresses
		g.CPUSeconds += s.CPUSeconds
		g.MaxRSSBytes += s.MaxRSSBytes
		g.Loops += s.Loops
		g.CaptureDrops += s.CaptureDrops
		for _, p := range s.Problems {
			g.Problems = append(g.Problems, Problem{fmt.Sprintf("In %v: %s", shard.Shard, p.Cause), p.Cure})
		}
		if !slices.Contains(backends, s.IO) {
			backends = append(backends, s.IO)
		}
		if own := shard.Simulator; own != nil {
			r.Simulator = cmp.Or(r.Simulator, &Simulator{})
			r.Simulator.add(own)
		}
	}
	g.IO = strings.Join(backends, ", ")
}

func (s *Simulator) add(other *Simulator) {
	s.MediaForwarded += other.MediaForwarded
	s.MediaWithheld += other.MediaWithheld
	s.Drops += other.Drops
	s.BadPackets += other.BadPackets
	if o := other.Data; o != nil {
		d := cmp.Or(s.Data, &DataCopies{})
		s.Data = &DataCopies{d.Forwarded + o.Forwarded, d.Failed + o.Failed, d.Withheld + o.Withheld, d.Corrupted + o.Corrupted, d.Duplicated + o.Duplicated, d.Cut + o.Cut}
	}
}

// addFindings keeps the first examples and the worst groups.
func (r *Result) addFindings(shards []*Result) {
	const otherCauses, examplesKept, groupsKept = "other causes", 5, 10
	r.Failures, r.Examples = []Failure{}, []Example{}
	var examples []Example
	places := map[string]int{}
	for _, s := range shards {
		for _, f := range s.Failures {
			if _, known := places[f.Cause]; !known && len(places) >= mostListed-1 {
				f.Cause = otherCauses
			}
			if i, known := places[f.Cause]; known {
				r.Failures[i].Count += f.Count
			} else {
				places[f.Cause], r.Failures = len(r.Failures), append(r.Failures, f)
			}
		}
		examples, r.WorstGroups = append(examples, s.Examples...), append(r.WorstGroups, s.WorstGroups...)
	}
	slices.SortStableFunc(r.Failures, func(a, b Failure) int { return cmp.Compare(b.Count, a.Count) })
	slices.SortStableFunc(examples, func(a, b Example) int { return a.Time.Compare(b.Time) })
	kept := map[string]int{}
	for _, e := range examples {
		if kept[e.Violation]++; kept[e.Violation] <= examplesKept {
			r.Examples = append(r.Examples, e)
		}
	}
	slices.SortStableFunc(r.WorstGroups, func(a, b Group) int {
		return cmp.Or(cmp.Compare(b.Violations, a.Violations), cmp.Compare(b.Unanswered, a.Unanswered), cmp.Compare(b.MediaLost, a.MediaLost), cmp.Compare(b.LongestWait, a.LongestWait))
	})
	r.WorstGroups = r.WorstGroups[:min(len(r.WorstGroups), groupsKept)]
}
