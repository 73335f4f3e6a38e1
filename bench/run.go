package bench

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/internal/traffic"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/bench/scenario"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/client"
)

// leadTime lets every loop learn of the start before it comes.
const leadTime = 50 * time.Millisecond

// Run loads the scenario's server, or a simulator of its own if it names none.
// When ctx ends, it releases the calls, logs out, and returns what it has with
// the verdict Interrupted.
//
// There may be both a result and an error: with ErrNoLogin, or if the capture
// could not be written.
func Run(ctx context.Context, loaded *scenario.Scenario, o Options) (*result.Result, error) {
	s, err := open(loaded, o)
	if err != nil {
		return nil, err
	}
	r, err := newRun(ctx, played(s), o)
	if err != nil {
		return nil, err
	}
	return r.complete(ctx)
}

// newRun opens the users' ports.
func newRun(ctx context.Context, s *spec.Scenario, o Options) (*run, error) {
	if err := checkHost(s, o.loops(s, s.Server.Simulated())); err != nil {
		return nil, err
	}
	rig, err := newRig(ctx, s, o, nil)
	if err != nil {
		return nil, err
	}
	return &run{rig: rig, scenario: s, notify: o.Progress, figures: newFigures(s)}, nil
}

// complete plays the run, logs out and closes the rig.
func (r *run) complete(ctx context.Context) (*result.Result, error) {
	loginErr := r.play(ctx)
	interrupted := ctx.Err() != nil
	r.during(LoggingOut, r.fleet.LogOut)
	r.figures.collect(r.fleet)
	outcome, err := r.result(interrupted)
	if err = errors.Join(err, r.close()); r.recorder != nil && outcome != nil {
		outcome.Generator.CaptureDrops = r.recorder.dropped.Load()
	}
	if interrupted {
		return outcome, err
	}
	return outcome, errors.Join(loginErr, err)
}

type run struct {
	*rig
	scenario *spec.Scenario
	notify   func(Progress)
	figures  *figures
	window   engine.Window
	host     hostUse  // over the window
	clients  *clients // nil unless the run is the load around outside clients

	stop      context.CancelFunc // ends the measured time early
	stoppedBy string             // the threshold that did
}

// play takes the run from the first login to the end of the drain.
func (r *run) play(ctx context.Context) error {
	err := r.logIn(ctx)
	if err == nil {
		r.talk(ctx)
	}
	return err
}

func (r *run) logIn(ctx context.Context) (err error) {
	if r.during(PreparingKeys, func() { err = r.fleet.PrepareKeys(ctx) }); err == nil {
		r.during(LoggingIn, func() { err = r.fleet.LogIn(ctx) })
	}
	if err != nil {
		return fmt.Errorf("%w to %s: %w", ErrNoLogin, r.server, err)
	}
	return nil
}

func (r *run) talk(ctx context.Context) {
	s := r.scenario
	ctx, r.stop = context.WithCancel(ctx)
	defer r.stop()
	r.clients.beforeCalls(ctx)
	r.during(Calling, func() { r.fleet.OpenCalls(ctx) })
	r.clients.beforeTraffic(ctx)
	if ctx.Err() != nil {
		return
	}
	r.figures.endSetup(r.fleet, r.now()+s.Warmup)
	start := r.now() + leadTime
	r.window = engine.Window{From: start + s.Warmup, To: start + s.Warmup + s.Duration}
	r.figures.from = r.window.From
	r.fleet.Begin(start, r.window)
	r.clients.begin(r.epoch.Add(start), r.epoch.Add(r.window.From))
	playing, finish := context.WithCancel(ctx)
	defer finish()
	go relaxCollector(playing)
	var chores sync.WaitGroup
	chores.Go(func() {
		if r.sleepUntil(playing, r.window.From) {
			r.fleet.LogInLate(playing)
		}
	})
	chores.Go(func() {
		for at := start + s.Rekey.Every; s.Rekey.Every > 0 && at < start+s.Warmup+s.Duration && r.sleepUntil(playing, at); at += s.Rekey.Every {
			r.fleet.Rekey(playing, at)
		}
	})
	for chore, rate := range [...]float64{
		client.ChurnSession: s.Users.SessionChurn, client.ChurnLogin: s.Users.LoginChurn,
		client.ModifySession: s.Users.ModificationChurn, client.ReportLocation: s.Users.LocationRate,
	} {
		arrivals := traffic.NewArrivals(s.Seed, fmt.Sprint("chore", chore), rate, r.window.To-start)
		chores.Go(func() {
			for at, ok := arrivals.Next(); ok && r.sleepUntil(playing, start+at); at, ok = arrivals.Next() {
				r.fleet.Assign(client.Chore(chore), start+at)
			}
		})
	}
	r.measure(ctx)
	r.clients.end()
	finish()
	chores.Wait()
}

func (r *run) measure(ctx context.Context) {
	for r.window.From-r.now() > time.Second && r.sleepUntil(ctx, r.now()+time.Second) {
		r.progress(WarmingUp)
	}
	r.sleepUntil(ctx, r.window.From)
	cpu, _ := resourceUse()
	drops := r.drops()
	for at := r.window.From + time.Second; r.sleepUntil(ctx, min(at, r.window.To)) && at < r.window.To; at += time.Second {
		r.figures.collect(r.fleet)
		r.figures.reach(at - r.window.From)
		used, _ := resourceUse()
		r.host = hostUse{used - cpu, r.drops() - drops}
		r.progress(Measuring)
		r.failFast(at - r.window.From)
	}
	if ctx.Err() != nil {
		r.window.To = max(r.window.From, min(r.window.To, r.now()+leadTime))
		r.fleet.Cut(r.window.To)
	}
	r.host.cpu, _ = resourceUse()
	r.host.cpu -= cpu
	r.during(Draining, r.fleet.Drain)
	r.host.drops = r.drops() - drops
}

// during reports progress for as long as work takes.
func (r *run) during(phase Phase, work func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	for {
		select {
		case <-done:
			return
		case <-time.After(time.Second):
			r.progress(phase)
		}
	}
}
