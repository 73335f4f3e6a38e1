package bench

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/bench/scenario"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/figure"
)

// Capacity finds the largest number of active groups at which the scenario's
// thresholds hold. It logs all users in once, and then runs steps of the
// scenario's warm-up and duration. The figures of the result are those of the
// last step that passed at that load or, if none passed, of the last step.
//
// The verdict is Invalid if the generator set the limit, and Fail if no load
// passed. Errors and the end of ctx are treated as by Run.
func Capacity(ctx context.Context, loaded *scenario.Scenario, o Options) (*result.Result, error) {
	s, err := open(loaded, o)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(s.CheckScalable(), checkHost(s, o.loops(s, s.Server.Simulated()))); err != nil {
		return nil, err
	}
	clip, err := loadClip(s.Media)
	if err != nil {
		return nil, err
	}
	rig, err := newRig(ctx, s, o, nil)
	if err != nil {
		return nil, err
	}
	c := &climb{
		lobby: &run{rig: rig, scenario: s, figures: newFigures(s)}, observer: o.Progress,
		search: newSearch(len(s.Roster.Groups)), passed: map[int]*result.Result{},
		found: result.Capacity{
			Ceiling: len(s.Roster.Groups), Steps: []result.Step{},
			PacketRate: float64(time.Second) / float64(clip.Interval), PacketBytes: packetBytes(s, clip, rig.local),
		},
	}
	if o.Progress != nil {
		c.lobby.notify = c.progress
	}
	err = c.play(ctx)
	interrupted := ctx.Err() != nil
	c.load = 0
	c.lobby.during(LoggingOut, rig.fleet.LogOut)
	if interrupted {
		err = nil
	} else if errors.Is(err, ErrNoLogin) {
		c.lobby.figures.collect(rig.fleet)
		outcome, judging := c.lobby.result(false)
		return outcome, errors.Join(err, judging, rig.close())
	}
	outcome, judging := c.result(err == nil && !interrupted)
	return outcome, errors.Join(err, judging, rig.close())
}

// climb is a capacity search under way.
type climb struct {
	lobby    *run // logs in and out, and has the figures of login
	observer func(Progress)
	search   *search
	load     int // of the step under way
	found    result.Capacity
	passed   map[int]*result.Result // the latest, by load
	last     *result.Result
}

func (c *climb) play(ctx context.Context) error {
	lobby := c.lobby
	if err := lobby.logIn(ctx); err != nil {
		return err
	}
	lobby.figures.collect(lobby.fleet)
	for c.load = c.search.next(); c.load > 0; c.load = c.search.next() {
		if c.last != nil {
			lobby.during(Resting, func() { lobby.sleepUntil(ctx, lobby.now()+lobby.scenario.Rest) })
		}
		if err := c.step(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (c *climb) step(ctx context.Context) error {
	s, fleet := c.lobby.scenario, c.lobby.fleet
	r := &run{rig: c.lobby.rig, scenario: s, notify: c.lobby.notify, figures: newFigures(s)}
	// What came late belongs to no step, and the logins belong to each.
	fleet.Collect(&r.figures.fresh, func(time.Duration, int) {})
	for kind := range s.Entries {
		r.figures.fresh.Kinds[kind].Reset()
		r.figures.fresh.Kinds[kind].Merge(&c.lobby.figures.total.Kinds[kind])
	}
	timelines, users := s.Scaled(c.load)
	fleet.Replan(timelines)
	r.talk(ctx)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	r.during(Resting, fleet.Rest)
	r.figures.collect(fleet)
	outcome, err := r.result(false)
	if err != nil {
		return err
	}
	verdict := evidence(outcome)
	c.found.Steps = append(c.found.Steps, result.Step{
		Groups: c.load, Users: users, Verdict: verdict, Thresholds: outcome.Thresholds,
		Problems: outcome.Generator.Problems, Figures: brief(&r.figures.all),
	})
	if c.last = outcome; verdict == result.Pass {
		c.passed[c.load] = outcome
	}
	c.search.record(c.load, verdict)
	return nil
}

// evidence is a step's verdict, except that a load too light to give a threshold
// any sample says nothing against the server.
func evidence(step *result.Result) result.Verdict {
	against := func(c result.Check) bool {
		return !c.Passed && (c.Value != nil || step.Latency[c.Figure].Unanswered > 0)
	}
	if step.Verdict == result.Fail && step.StoppedBy == "" && !slices.ContainsFunc(step.Thresholds, against) {
		return result.Pass
	}
	return step.Verdict
}

func (c *climb) progress(p Progress) {
	p.Groups, p.Steps, p.Result = c.load, c.found.Steps, nil
	if c.last != nil {
		p.Result = func() (*result.Result, error) { return c.result(false) }
	}
	c.observer(p)
}

func (c *climb) result(finished bool) (_ *result.Result, err error) {
	found, shown := c.found, c.last
	found.Groups, found.Edge = c.search.bounds()
	if found.Groups > 0 {
		shown = c.passed[found.Groups]
		found.Users = found.Steps[slices.IndexFunc(found.Steps, func(s result.Step) bool { return s.Groups == found.Groups })].Users
		found.LoggedIn = int(shown.Counters[figure.UsersReady.String()])
		found.Talkers, found.Listeners = meanStreams(shown, found.PacketRate)
	}
	if shown == nil {
		if shown, err = c.lobby.result(true); err != nil {
			return nil, err
		}
	}
	out := *shown
	out.Capacity = &found
	if !finished {
		out.Verdict = result.Interrupted
	} else if found.LimitedBy = c.search.limit(); found.LimitedBy == result.ByGenerator {
		out.Verdict = result.Invalid
	} else if found.Groups == 0 {
		out.Verdict = result.Fail
	}
	return &out, nil
}

// meanStreams leaves out the first interval, in which the groups are starting.
func meanStreams(r *result.Result, packetRate float64) (talkers, listeners float64) {
	sent, expected, seconds := r.Counters[figure.MediaSent.String()], r.Counters[figure.MediaExpected.String()], r.MeasuredSeconds
	if points := r.Series.Points; len(points) > 1 && seconds >= 2*points[0].Seconds {
		sent, expected, seconds = sent-points[0].MediaSent, expected-points[0].MediaExpected, seconds-points[0].Seconds
	}
	return float64(sent) / packetRate / seconds, float64(expected) / packetRate / seconds
}

// packetBytes is the mean size of a speech packet, from its IP header on.
func packetBytes(s *spec.Scenario, clip *engine.Clip, local netip.Addr) float64 {
	const (
		ipv4, ipv6, udp, rtp = 20, 40, 8, 12
		srtp                 = 16 + 8 + 4 // tag, MKI, rollover counter
	)
	headers, payloads := ipv4+udp+rtp, 0
	if local.Is6() {
		headers += ipv6 - ipv4
	}
	if s.Security != spec.SecurityNone {
		headers += srtp
	}
	for _, payload := range clip.Payloads {
		payloads += len(payload)
	}
	return float64(headers) + float64(payloads)/float64(len(clip.Payloads))
}
