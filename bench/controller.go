package bench

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcxload/mcxload/bench/internal/crew"
	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/client"
	"github.com/mcxload/mcxload/internal/text"
)

const (
	defaultHiring = time.Minute
	// orderTime lets every worker learn of the start before it comes.
	orderTime = time.Second
	glance    = 50 * time.Millisecond
)

// Workers asks for machines that run Work.
type Workers struct {
	NATS
	// Count is the number of shards, each of which needs a worker.
	Count int
	// Wait is how long they have to turn up. Zero is a minute.
	Wait time.Duration
	// Log, if set, is told of each worker that joins or is lost.
	Log func(line string)
}

// brokenRun says how workers failed to make their share of the load.
type brokenRun []result.Problem

func (b brokenRun) Error() string {
	var causes []string
	for _, p := range b {
		causes = append(causes, p.Cause)
	}
	return strings.Join(causes, "\n")
}

// controller leads workers through the rounds of a run or a search.
type controller struct {
	scenario *spec.Scenario
	options  Options
	conn     *crew.Conn
	crew     *crew.Crew
	search   bool

	round     int
	start     time.Time // of the round, once it is set
	stoppedBy string
	shown     time.Time
	said      map[string]bool
}

func runOnWorkers(ctx context.Context, s *spec.Scenario, o Options) (*result.Result, error) {
	c, err := hire(ctx, s, o, false)
	if err != nil {
		return nil, err
	}
	outcome, err := c.step(ctx, 0)
	if lost, broken := errors.AsType[brokenRun](err); broken {
		outcome.Invalidate(lost...)
		err = nil
	}
	return outcome, errors.Join(err, c.close())
}

// hire returns once each share has a worker that has accepted it.
func hire(ctx context.Context, s *spec.Scenario, o Options, search bool) (*controller, error) {
	if err := s.CheckShards(o.Workers.Count); err != nil {
		return nil, fmt.Errorf("workers: %w", err)
	}
	parcel, err := s.Pack()
	if err != nil {
		return nil, err
	}
	c := &controller{scenario: s, options: o, search: search, said: map[string]bool{}, shown: time.Now()}
	if c.conn, err = crew.Connect(ctx, crew.Config(o.Workers.NATS)); err != nil {
		return nil, err
	}
	if c.crew, err = c.conn.Hire(ctx, o.Workers.Count, parcel, search); err != nil {
		c.conn.Close()
		return nil, err
	}
	if err := c.awaitWorkers(ctx); err != nil {
		return nil, errors.Join(err, c.close())
	}
	return c, nil
}

func (c *controller) awaitWorkers(ctx context.Context) error {
	wait := cmp.Or(c.options.Workers.Wait, defaultHiring)
	for deadline := time.Now().Add(wait); ctx.Err() == nil; time.Sleep(glance) {
		members, joined := c.crew.Members(), 0
		for _, m := range members {
			switch {
			case m.NoLogin:
				return loginFailure(m)
			case m.Gone():
				return errors.New(problemOf(m).Cause)
			case m.Name != "":
				joined++
				c.say(fmt.Sprintf("worker %s took shard %d of %d", m.Name, m.Index, len(members)))
			}
		}
		if all(members, func(m crew.Member) bool { return m.Prepared }) {
			return nil
		}
		if joined < len(members) && time.Now().After(deadline) {
			return fmt.Errorf("%d of %s turned up in %v; start each with `mcxload worker --nats URL`", joined, text.Count(len(members), "worker"), wait)
		}
		c.show(ctx, Hiring, nil)
	}
	return ctx.Err()
}

func all(members []crew.Member, is func(crew.Member) bool) bool {
	return !slices.ContainsFunc(members, func(m crew.Member) bool { return !is(m) })
}

// say logs a line once.
func (c *controller) say(line string) {
	if log := c.options.Workers.Log; log != nil && !c.said[line] {
		c.said[line] = true
		log(line)
	}
}

func loginFailure(m crew.Member) error {
	return fmt.Errorf("worker %s: %w%s", m.Name, ErrNoLogin, strings.TrimPrefix(m.Failure, ErrNoLogin.Error()))
}

func problemOf(m crew.Member) result.Problem {
	worker := fmt.Sprintf("Worker %s, which had shard %d,", cmp.Or(m.Name, "unknown"), m.Index)
	if m.Lost != nil {
		return result.Problem{Cause: fmt.Sprintf("%s %v.", worker, m.Lost), Cure: "Find what stopped it or cut it off, and run again."}
	}
	return result.Problem{Cause: fmt.Sprintf("%s gave up: %s.", worker, cmp.Or(m.Failure, "it left")), Cure: "See to that, and run again."}
}

// failed reports whether a worker will not see the round through.
func (c *controller) failed(m crew.Member) bool {
	return m.Failure != "" || m.Gone() && (m.Done < c.round || c.search)
}

func (c *controller) logIn(ctx context.Context) (*result.Result, error) { return c.step(ctx, 0) }

// step plays a round. With a brokenRun, it returns the figures that there are.
func (c *controller) step(ctx context.Context, groups int) (*result.Result, error) {
	c.round, c.start, c.stoppedBy = c.round+1, time.Time{}, ""
	c.crew.Begin(c.round, groups)
	members := c.lead(ctx)
	var broken brokenRun
	for _, m := range members {
		if c.failed(m) {
			broken = append(broken, problemOf(m))
		}
	}
	parts, unread := c.gather(context.WithoutCancel(ctx), members)
	broken = append(broken, unread...)
	for _, part := range parts {
		if c.stoppedBy != "" && broken == nil {
			part.Verdict, part.StoppedBy = result.Fail, c.stoppedBy
		}
	}
	outcome, err := c.merge(parts)
	switch {
	case err != nil:
		return nil, err
	case all(members, func(m crew.Member) bool { return m.NoLogin }):
		return outcome, loginFailure(members[0])
	case broken != nil:
		return outcome, broken
	case ctx.Err() != nil:
		outcome.Verdict = result.Interrupted
	}
	return outcome, nil
}

// lead starts the round when all are ready, cuts it short if it cannot count, and
// returns when no worker is in it any more.
func (c *controller) lead(ctx context.Context) []crew.Member {
	for cut := sync.OnceFunc(c.crew.Cut); ; time.Sleep(glance) {
		members, troubled := c.crew.Members(), false
		ready := all(members, func(m crew.Member) bool { return max(m.Ready, m.Done) == c.round })
		for _, m := range members {
			// Those who cannot log in wait for the others, to tell a server that refuses all.
			if c.failed(m) && (!m.NoLogin || ready) {
				troubled = true
				c.say(problemOf(m).Cause)
			}
		}
		switch {
		case all(members, func(m crew.Member) bool { return m.Done == c.round || m.Gone() }):
			return members
		case troubled || ctx.Err() != nil || c.stoppedBy != "":
			cut()
		case ready && c.start.IsZero():
			c.start = cmp.Or(c.options.StartAt, time.Now().Add(orderTime))
			c.crew.Start(c.start)
		}
		c.show(ctx, Waiting, members)
	}
}

// gather takes each worker's result or, failing that, its last checkpoint.
func (c *controller) gather(ctx context.Context, members []crew.Member) (parts []*result.Result, unread brokenRun) {
	for _, m := range members {
		fetch := c.crew.Checkpoint
		if m.Done == c.round {
			fetch = c.crew.Result
		}
		var part result.Result
		content, err := fetch(ctx, m.Index)
		if err == nil {
			err = json.Unmarshal(content, &part)
		}
		if err == nil {
			parts = append(parts, &part)
		} else if m.Done == c.round {
			m.Lost = fmt.Errorf("left a result that could not be read: %w", err)
			unread = append(unread, problemOf(m))
		}
	}
	return parts, unread
}

// merge describes the scenario as it is here, with the paths that the user wrote.
func (c *controller) merge(parts []*result.Result) (outcome *result.Result, err error) {
	s := c.scenario
	if len(parts) == 0 {
		outcome = &result.Result{Format: result.Format, Verdict: result.Interrupted, Name: s.Name, Server: serverName(s), Started: time.Now().UTC(), Figures: brief(&client.Tally{})}
	} else if outcome, err = result.Merge(parts...); err != nil {
		return nil, err
	}
	outcome.Scenario = s.JSON
	return outcome, nil
}

func (c *controller) rest(ctx context.Context) {
	for end := time.Now().Add(c.scenario.Rest); ctx.Err() == nil && time.Now().Before(end); time.Sleep(glance) {
		c.show(ctx, Resting, nil)
	}
}

func (c *controller) overIPv6() bool { return c.crew.Members()[0].IPv6 }

// close waits for the workers to log out. The results are in by then, so a NATS
// that cannot be tidied is only reported.
func (c *controller) close() error {
	defer c.conn.Close()
	for c.crew.End(); !all(c.crew.Members(), func(m crew.Member) bool { return m.Gone() || m.Name == "" }); time.Sleep(glance) {
		c.show(context.Background(), LoggingOut, nil)
	}
	if err := c.crew.Close(); err != nil {
		c.say("the run was not removed from NATS, which drops it within an hour: " + err.Error())
	}
	return nil
}
