package bench

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/mcxload/mcxload/bench/internal/crew"
	"github.com/mcxload/mcxload/bench/result"
)

// roundPhases are those of a worker's round, in order.
var roundPhases = []Phase{PreparingKeys, LoggingIn, Calling, Waiting, WarmingUp, Measuring, Draining, Resting, LoggingOut}

// show pools the workers' live figures once a second, for the observer and for
// fail_fast. The phase stands in if no worker has told its own.
func (c *controller) show(ctx context.Context, phase Phase, members []crew.Member) {
	if time.Since(c.shown) < time.Second {
		return
	}
	c.shown = time.Now()
	s, p := c.scenario, c.overview(phase, members)
	if p.Generator != nil {
		if s.FailFast > 0 && s.Duration-p.Left >= s.FailFast && c.stoppedBy == "" {
			c.stoppedBy = firstFailed(p.Thresholds)
		}
		p.Result = func() (*result.Result, error) { return c.resultSoFar(context.WithoutCancel(ctx), members) }
	}
	if c.options.Progress != nil {
		c.options.Progress(p)
	}
}

// overview is in the phase of the worker that is furthest behind.
func (c *controller) overview(phase Phase, members []crew.Member) Progress {
	p := Progress{Phase: phase, Users: len(c.scenario.Roster.Users)}
	var parts []*result.Result
	active, measuring := 0, 0
	for _, m := range c.crew.Members() {
		var live liveFigures
		if json.Unmarshal(m.Live, &live) != nil || live.Round != c.round || live.SoFar == nil {
			continue
		}
		if members != nil && !m.Gone() {
			if active++; active == 1 || slices.Index(roundPhases, live.Phase) < slices.Index(roundPhases, p.Phase) {
				p.Phase, p.Done, p.Left = live.Phase, live.Done, live.Left
			}
			p.StreamsSent += live.StreamsSent
			p.StreamsHeard += live.StreamsHeard
			if live.Phase == Measuring {
				measuring++
			}
		}
		p.UsersReady += live.UsersReady
		parts = append(parts, live.SoFar)
	}
	whole, err := result.Merge(parts...)
	if err != nil { // none has reported yet
		whole = &result.Result{}
	}
	p.Totals = func() result.Figures { return whole.Figures }
	if active > 0 && measuring == len(members) && len(whole.Series.Points) > 0 {
		p.Recent, p.Thresholds, p.Generator = whole.Series.Points[0].Figures, checksSoFar(c.scenario, whole.Figures), &whole.Generator
	}
	return p
}

// resultSoFar is what is left if the controller is killed.
func (c *controller) resultSoFar(ctx context.Context, members []crew.Member) (*result.Result, error) {
	ctx, cancel := context.WithTimeout(ctx, orderTime)
	defer cancel()
	parts, _ := c.gather(ctx, members)
	if len(parts) < len(members) {
		return nil, errors.New("not every worker's figures could be fetched from NATS")
	}
	return c.merge(parts)
}
