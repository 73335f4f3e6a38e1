package bench

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/bench/scenario"
	"github.com/mcxload/mcxload/codecs/amrwb"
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
	if o.Shard != (Shard{}) || !o.StartAt.IsZero() {
		return nil, errors.New("a capacity search takes no shard and no start; spread it over workers")
	}
	if err := s.CheckScalable(); err != nil {
		return nil, err
	}
	c := &climb{
		scenario: s, observer: o.Progress, search: newSearch(len(s.Roster.Groups)), passed: map[int]*result.Result{},
		found: result.Capacity{Ceiling: len(s.Roster.Groups), Steps: []result.Step{}},
	}
	if c.speech, err = loadClip(s.Media); err != nil {
		return nil, err
	}
	if o.Progress != nil {
		o.Progress = c.progress
	}
	if c.stepper, err = newStepper(ctx, s, o); err != nil {
		return nil, err
	}
	err = c.play(ctx)
	interrupted := ctx.Err() != nil
	c.load = 0
	closing := c.close()
	lost, broken := errors.AsType[brokenRun](err)
	if interrupted || broken {
		err = nil
	} else if errors.Is(err, ErrNoLogin) {
		return c.login, errors.Join(err, closing)
	}
	if c.login == nil {
		return nil, errors.Join(err, closing)
	}
	outcome := c.result(err == nil && !interrupted && !broken)
	outcome.Invalidate(lost...)
	return outcome, errors.Join(err, closing)
}

// climb is a capacity search under way.
type climb struct {
	stepper
	scenario    *spec.Scenario
	speech      *engine.Clip
	observer    func(Progress)
	search      *search
	load        int // of the step under way
	found       result.Capacity
	passed      map[int]*result.Result // the latest, by load
	login, last *result.Result
}

func (c *climb) play(ctx context.Context) (err error) {
	if c.login, err = c.logIn(ctx); err != nil {
		return err
	}
	for c.load = c.search.next(); c.load > 0; c.load = c.search.next() {
		if c.last != nil {
			c.rest(ctx)
		}
		outcome, err := c.step(ctx, c.load)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		c.record(outcome)
	}
	return nil
}

func (c *climb) record(outcome *result.Result) {
	_, users := c.scenario.Scaled(c.load)
	verdict := evidence(outcome)
	c.found.Steps = append(c.found.Steps, result.Step{
		Groups: c.load, Users: users, Verdict: verdict, Thresholds: outcome.Thresholds,
		Problems: outcome.Generator.Problems, Figures: abridged(outcome.Figures),
	})
	if c.last = outcome; verdict == result.Pass {
		c.passed[c.load] = outcome
	}
	c.search.record(c.load, verdict)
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
		p.Result = func() (*result.Result, error) { return c.result(false), nil }
	}
	c.observer(p)
}

func (c *climb) result(finished bool) *result.Result {
	found, shown := c.found, cmp.Or(c.last, c.login)
	found.Groups, found.Edge = c.search.bounds()
	if found.Groups > 0 {
		shown = c.passed[found.Groups]
		found.Users = found.Steps[slices.IndexFunc(found.Steps, func(s result.Step) bool { return s.Groups == found.Groups })].Users
		found.LoggedIn = int(shown.Counters[figure.UsersReady.String()])
		c.measureStreams(shown, &found)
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
	return &out
}

// measureStreams counts streams by their speech, which a video has too, and gives
// each its share of all packets and bytes. It leaves out the first interval, in
// which the groups are starting.
func (c *climb) measureStreams(r *result.Result, found *result.Capacity) {
	var skipped result.Point
	if points := r.Series.Points; len(points) > 1 && r.MeasuredSeconds >= 2*points[0].Seconds {
		skipped = points[0]
	}
	perSecond := func(c figure.Counter) float64 {
		return float64(r.Counters[c.String()]-skipped.Counters[c.String()]) / (r.MeasuredSeconds - skipped.Seconds)
	}
	talkers, packets := perSecond(figure.SpeechFramesSent)*amrwb.FrameDuration.Seconds(), perSecond(figure.MediaSent)
	if !(talkers > 0) {
		return
	}
	speechOctets := 0
	for _, payload := range c.speech.Payloads {
		speechOctets += len(payload)
	}
	octets := talkers/c.speech.Interval.Seconds()*float64(speechOctets)/float64(len(c.speech.Payloads)) + perSecond(figure.VideoBytesSent)
	found.Talkers, found.Listeners = talkers, talkers*perSecond(figure.MediaExpected)/packets
	found.PacketRate, found.PacketBytes = packets/talkers, float64(headerBytes(c.scenario, c.overIPv6()))+octets/packets
}

// headerBytes is what a media packet has besides its payload, from the IP header on.
func headerBytes(s *spec.Scenario, overIPv6 bool) int {
	const (
		ipv4, ipv6, udp, rtp = 20, 40, 8, 12
		srtp                 = 16 + 8 + 4 // tag, MKI, rollover counter
	)
	headers := ipv4 + udp + rtp
	if overIPv6 {
		headers += ipv6 - ipv4
	}
	if s.Security != spec.SecurityNone {
		headers += srtp
	}
	return headers
}
