package bench

import (
	"context"
	"errors"
	"time"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/result"
)

// stepper plays the steps of a capacity search, on this machine or on workers.
type stepper interface {
	// logIn returns the figures of that alone, with an error too.
	logIn(context.Context) (*result.Result, error)
	step(ctx context.Context, groups int) (*result.Result, error)
	rest(context.Context)
	overIPv6() bool
	// close logs out.
	close() error
}

func newStepper(ctx context.Context, s *spec.Scenario, o Options) (stepper, error) {
	if o.Workers != nil {
		return hire(ctx, s, o, true)
	}
	lobby, err := newRun(ctx, s, o)
	return ownSteps{lobby}, err
}

// ownSteps plays on this machine. The lobby logs in and out, and has the figures of login.
type ownSteps struct{ lobby *run }

func (o ownSteps) logIn(ctx context.Context) (*result.Result, error) {
	err := o.lobby.logIn(ctx)
	o.lobby.figures.collect(o.lobby.fleet)
	outcome, judging := o.lobby.result(ctx.Err() != nil)
	return outcome, errors.Join(err, judging)
}

func (o ownSteps) step(ctx context.Context, groups int) (*result.Result, error) {
	lobby := o.lobby
	s, fleet := lobby.scenario, lobby.fleet
	r := &run{rig: lobby.rig, scenario: s, notify: lobby.notify, figures: newFigures(s), shard: lobby.shard, gate: lobby.gate}
	// What came late belongs to no step, and the logins belong to each.
	fleet.Collect(&r.figures.fresh, func(time.Duration, int) {})
	for kind := range s.Entries {
		r.figures.fresh.Kinds[kind].Reset()
		r.figures.fresh.Kinds[kind].Merge(&lobby.figures.total.Kinds[kind])
	}
	timelines, _ := s.Scaled(groups)
	fleet.Replan(timelines)
	r.talk(ctx)
	interrupted := ctx.Err() != nil
	r.during(Resting, fleet.Rest)
	r.figures.collect(fleet)
	return r.result(interrupted)
}

func (o ownSteps) rest(ctx context.Context) {
	o.lobby.during(Resting, func() { o.lobby.sleepUntil(ctx, o.lobby.now()+o.lobby.scenario.Rest) })
}

func (o ownSteps) overIPv6() bool { return o.lobby.local.Is6() }

func (o ownSteps) close() error {
	o.lobby.during(LoggingOut, o.lobby.fleet.LogOut)
	return o.lobby.close()
}
