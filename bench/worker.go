package bench

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"time"

	"github.com/mcxload/mcxload/bench/internal/crew"
	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/result"
)

// Checkpoints cost more as the series grows, so they come after a twentieth of the
// time measured, and at least this often.
const longestCheckpointGap, checkpointShare = 10 * time.Second, 20

// NATS says where a NATS server with JetStream is, and how to log in.
type NATS struct {
	// URL may hold a password or a token, and may list several servers with commas.
	URL string
	// These name files, and may be empty: a .creds file, the PEM roots to trust,
	// and a PEM certificate with its key.
	Credentials, CA, Cert, Key string
}

// Worker describes a machine that plays shares of runs.
type Worker struct {
	NATS
	// Name stands for it in results. If empty, it is made from the host's.
	Name string
	// Allow lists the addresses, ranges and host names that it may load. Empty
	// means loopback.
	Allow []string
	// Addresses, if set, is a range that replaces the scenario's users.addresses.
	Addresses string
	// Log, if set, is told what it does.
	Log func(line string)
}

// Work plays one share after another until ctx ends. Of the options it uses
// those that describe the host.
func Work(ctx context.Context, w Worker, o Options) error {
	host, _ := os.Hostname() // the process ID would do
	p := player{Worker: w, options: Options{Loops: o.Loops, IO: o.IO}}
	if p.Name = cmp.Or(w.Name, fmt.Sprint(host, "-", os.Getpid())); p.Log == nil {
		p.Log = func(string) {}
	}
	var err error
	if p.allowed, err = spec.ParseAllowed(w.Allow); err != nil {
		return fmt.Errorf("allow: %w", err)
	}
	if w.Addresses != "" {
		if p.pool, err = spec.ParsePool(w.Addresses); err != nil {
			return fmt.Errorf("addresses: %.80q %w", w.Addresses, err)
		}
	}
	if err := p.options.validate(); err != nil {
		return err
	}
	conn, err := crew.Connect(ctx, crew.Config(w.NATS))
	if err != nil {
		return err
	}
	defer conn.Close()
	for ctx.Err() == nil {
		p.Log("worker " + p.Name + " is waiting for a share")
		if p.job, err = conn.Take(ctx, p.Name); err == nil {
			p.work(ctx)
		} else if ctx.Err() == nil {
			return err
		}
	}
	return nil
}

// player is a worker with the share that it has taken.
type player struct {
	Worker
	options Options
	allowed spec.Allowed
	pool    netip.Prefix

	job       *crew.Job
	round     int
	searching bool
	finished  bool // a whole run, which no later interruption can spoil
	saved     time.Time
}

// liveFigures is what a worker tells the controller each second.
type liveFigures struct {
	Round                                 int
	Phase                                 Phase
	Done                                  float64
	Left                                  time.Duration
	UsersReady, StreamsSent, StreamsHeard int
	// SoFar has the totals, the generator, and the last second as its one point.
	SoFar *result.Result
}

func (p *player) work(ctx context.Context) {
	job := p.job
	defer job.Leave()
	p.round, p.finished = 0, false
	p.Log(fmt.Sprintf("took shard %d of %d of run %s", job.Index, job.Count, job.Run))
	life, end := context.WithCancelCause(job.Life)
	defer end(nil)
	defer context.AfterFunc(ctx, func() { end(errors.New("it was interrupted")) })()
	err := p.play(life)
	if cause := context.Cause(life); cause != nil && !p.finished {
		err = cause
	}
	if err == nil || errors.Is(err, crew.ErrEnded) {
		p.Log("finished")
		return
	}
	p.Log("stopped: " + err.Error())
	job.Report(func(s *crew.Status) { s.Failure, s.NoLogin = err.Error(), errors.Is(err, ErrNoLogin) })
}

func (p *player) play(life context.Context) error {
	folder, err := os.MkdirTemp("", "mcxload-")
	if err != nil {
		return err
	}
	r, err := p.prepare(life, folder)
	// The files have been read by now, and may hold secrets.
	if removing := os.RemoveAll(folder); removing != nil {
		p.Log(removing.Error())
	}
	if err != nil {
		return err
	}
	p.job.Report(func(s *crew.Status) { s.Prepared, s.IPv6 = true, r.local.Is6() })
	order, ok := p.nextRound(life)
	if !ok {
		return r.close()
	}
	if p.searching = order.Search; !p.searching {
		return p.playRound(life, r.complete)
	}
	steps := ownSteps{r}
	for err = p.playRound(life, steps.logIn); err == nil; {
		if order, ok = p.nextRound(life); !ok {
			break
		}
		err = p.playRound(life, func(ctx context.Context) (*result.Result, error) { return steps.step(ctx, order.Load) })
	}
	return errors.Join(err, steps.close())
}

func (p *player) prepare(ctx context.Context, folder string) (*run, error) {
	parcel, err := p.job.Parcel(ctx)
	if err != nil {
		return nil, err
	}
	whole, err := spec.Unpack(parcel, folder)
	if err != nil {
		return nil, err
	}
	if err := p.allowed.Check(whole); err != nil {
		return nil, err
	}
	// A worker's simulator stays on loopback, and the controller judges.
	whole.Simulator.Listen, whole.Simulator.WebPort, whole.FailFast = "", 0, 0
	s, err := whole.Share(p.job.Index, p.job.Count, p.pool)
	if err != nil {
		return nil, err
	}
	r, err := newRun(ctx, s, p.options)
	if err != nil {
		return nil, err
	}
	r.shard = nameShard(s, Shard{p.job.Index, p.job.Count}, p.job.Run)
	r.shard.Worker, r.shard.Aligned = p.Name, true
	r.gate, r.notify = p.awaitStart, func(progress Progress) { p.report(r.shard, s, progress) }
	return r, nil
}

func (p *player) nextRound(life context.Context) (crew.Order, bool) {
	order, ok := p.job.Await(life, func(o crew.Order) bool { return o.Round > p.round })
	p.round = order.Round
	return order, ok
}

// playRound delivers the round's result, however it ends.
func (p *player) playRound(life context.Context, play func(context.Context) (*result.Result, error)) error {
	ctx, cut := context.WithCancel(life)
	go func() {
		p.job.Await(ctx, func(o crew.Order) bool { return o.Cut })
		cut()
	}()
	outcome, err := play(ctx)
	if ctx.Err() != nil && outcome != nil {
		err = nil
	}
	if cut(); outcome == nil || p.job.Life.Err() != nil {
		return err
	}
	content, failure := json.Marshal(outcome)
	if failure == nil {
		failure = p.job.Deliver(content)
	}
	if failure != nil {
		return fmt.Errorf("its result was not delivered: %w", failure)
	}
	// The cause goes with the result, or the controller could take it for a whole one.
	if outcome.Verdict == result.Interrupted {
		err = cmp.Or(context.Cause(life), err)
	} else {
		p.finished = !p.searching
	}
	p.job.Report(func(s *crew.Status) {
		if s.Done = p.round; err != nil {
			s.Failure, s.NoLogin = err.Error(), errors.Is(err, ErrNoLogin)
		}
	})
	return err
}

func (p *player) awaitStart(ctx context.Context) time.Time {
	p.job.Report(func(s *crew.Status) { s.Ready = p.round })
	order, _ := p.job.Await(ctx, func(o crew.Order) bool { return !o.Start.IsZero() })
	return order.Start
}

func (p *player) report(shard *result.Shard, s *spec.Scenario, now Progress) {
	live := liveFigures{p.round, now.Phase, now.Done, now.Left, now.UsersReady, now.StreamsSent, now.StreamsHeard, &result.Result{Shard: shard, Figures: now.Totals()}}
	if now.Generator != nil {
		live.SoFar.Generator, live.SoFar.Series.Points = *now.Generator, []result.Point{{Figures: now.Recent}}
	}
	if encoded, err := json.Marshal(live); err == nil {
		p.job.Report(func(s *crew.Status) { s.Live = encoded })
	}
	if p.searching || now.Result == nil || time.Since(p.saved) < min((s.Duration-now.Left)/checkpointShare, longestCheckpointGap) {
		return
	}
	p.saved = time.Now()
	if soFar, err := now.Result(); err == nil {
		if content, err := json.Marshal(soFar); err == nil {
			p.job.Checkpoint(content)
		}
	}
}
