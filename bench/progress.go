package bench

import (
	"slices"
	"time"

	"github.com/mcxload/mcxload/bench/internal/digest"
	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/figure"
)

const worstGroupsKept = 10

func (r *run) progress(phase Phase) {
	if r.notify == nil {
		return
	}
	s := r.scenario
	p := Progress{Phase: phase, Users: len(s.Roster.Users), UsersReady: r.fleet.Ready()}
	p.StreamsSent, p.StreamsHeard = r.fleet.Streams()
	p.Totals = func() result.Figures { return withHistograms(&r.figures.all, func(string) bool { return true }) }
	switch now := r.now(); phase {
	case PreparingKeys:
		p.Done = float64(r.fleet.Keyed()) / float64(p.Users)
	case LoggingIn:
		p.Done = float64(p.UsersReady) / float64(p.Users)
	case WarmingUp:
		p.Left, p.Done = r.window.To-now, 1-float64(r.window.From-now)/float64(s.Warmup)
	case Measuring:
		p.Left, p.Done = r.window.To-now, float64(now-r.window.From)/float64(s.Duration)
	}
	if r.clients != nil && p.Phase != PreparingKeys && p.Phase != LoggingIn {
		p.Users, p.UsersReady = len(r.clients.all), r.clients.ready()
	}
	p.Left, p.Done = max(0, p.Left), max(0, min(p.Done, 1))
	if phase == Measuring {
		p.Recent, p.Thresholds = brief(&r.figures.latest), r.interimChecks()
		p.Generator = new(r.generator(r.figures.all.DroppedPresses))
		p.Result = r.interimResult
	}
	r.notify(p)
}

// interimChecks holds the figures so far against the thresholds.
func (r *run) interimChecks() []result.Check {
	var named []string
	for _, t := range r.scenario.Thresholds {
		check, _ := t.Check(result.Figures{})
		named = append(named, check.Figure)
	}
	return checksSoFar(r.scenario, withHistograms(&r.figures.all, func(name string) bool { return slices.Contains(named, name) }))
}

func checksSoFar(s *spec.Scenario, figures result.Figures) (checks []result.Check) {
	for _, t := range s.Thresholds {
		check, _ := t.Check(figures) // histograms that were just encoded can be read
		check.Pending = !check.Passed && !breached(s, check, figures)
		checks = append(checks, check)
	}
	return checks
}

// breached tells a check that has failed from one that needs more of the run:
// it has no samples yet, or wants a count that is still growing.
func breached(s *spec.Scenario, c result.Check, f result.Figures) bool {
	switch {
	case c.Value == nil:
		return f.Latency[c.Figure].Unanswered > 0
	case c.Unit == "ms":
		return true
	case c.Figure == figure.UsersReady.String():
		return !slices.ContainsFunc(s.Entries, func(e spec.Entry) bool { return e.LateLogin })
	}
	return c.Operator == "<" || *c.Value > c.Limit
}

// failFast ends the run if the scenario wants that of a failed threshold.
func (r *run) failFast(elapsed time.Duration) {
	if wait := r.scenario.FailFast; wait == 0 || elapsed < wait {
		return
	}
	if r.stoppedBy = firstFailed(r.interimChecks()); r.stoppedBy != "" {
		r.stop()
	}
}

// firstFailed returns a threshold that has failed for good, or "".
func firstFailed(checks []result.Check) string {
	for _, c := range checks {
		if !c.Passed && !c.Pending {
			return c.Threshold
		}
	}
	return ""
}

// interimResult is what is left if the process is killed.
func (r *run) interimResult() (*result.Result, error) {
	return r.resultOf(r.figures.elapsed, r.figures.series(false), true)
}

func (r *run) worstGroups() (worst []result.Group) {
	for _, s := range r.fleet.Worst(worstGroupsKept) {
		g := result.Group{
			ID: s.ID, Entry: r.scenario.Entries[s.Kind].Name, Violations: s.Violations, Unanswered: s.Unanswered, MediaLost: s.Lost,
		}
		if s.LongestWait > 0 {
			g.LongestWait, g.WaitedFor = digest.Milliseconds(s.LongestWait), s.WaitedFor.String()
		}
		worst = append(worst, g)
	}
	return worst
}
