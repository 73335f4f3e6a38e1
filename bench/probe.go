package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/scenario"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/client"
	"github.com/mcxload/mcxload/internal/dataclient"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/signalling"
)

// ErrProbe is wrapped by the error of a probe that failed after the login.
var ErrProbe = errors.New("the probe failed")

const probeBurst = time.Second

// oneBurst is the timeline of a probe.
type oneBurst struct{ taken bool }

func (b *oneBurst) Next() (client.Step, bool) {
	first := !b.taken
	b.taken = true
	return client.Step{Length: probeBurst}, first
}

// Probe walks two members of the first group through login, a call and one burst,
// and writes each message and each step's outcome to w. For a step that fails it
// shows the request and its answer. Two data users then send one message in each
// way that the scenario has.
func Probe(ctx context.Context, loaded *scenario.Scenario, o Options, w io.Writer) error {
	s, err := open(loaded, o)
	if err != nil {
		return err
	}
	for _, group := range probedGroups(s) {
		if err := probeGroup(ctx, s, o, group, w); err != nil {
			return err
		}
	}
	return nil
}

func probeGroup(ctx context.Context, s *spec.Scenario, o Options, group int, w io.Writer) (err error) {
	p := &probe{group: group, transcript: newTranscript(w, s.Server.Headers), harvest: client.Harvest{Kinds: make([]client.Tally, 1)}}
	o.Loops = 1
	if p.rig, err = newRig(ctx, s, o, p.narrow); err != nil {
		return err
	}
	err = p.walk(ctx)
	if ctx.Err() != nil {
		err = ctx.Err()
	}
	if p.fleet.LogOut(); err == nil {
		err = p.conclude("release and logout", ErrProbe, len(p.fleet.Findings().Failures) == 0, "")
	}
	return errors.Join(err, p.close())
}

type probe struct {
	*rig
	transcript   *transcript
	harvest      client.Harvest
	floorControl bool
	group        int
	data         *dataclient.Kind // nil for another service
}

func (p *probe) narrow(sip *signalling.Config, fleet *client.Config) {
	group := fleet.Groups[p.group]
	kind := fleet.Kinds[group.Kind]
	group.Members, group.Kind, group.Timeline, kind.Hold = group.Members[:2], 0, &oneBurst{}, true
	kind.LateLogin = false
	if p.data = kind.Data; p.data != nil {
		narrowData(&kind, &group)
	}
	fleet.Groups, fleet.Kinds, fleet.Trace = []client.Group{group}, []client.Kind{kind}, p.transcript.control
	p.floorControl = !kind.Call.NoFloorControl
	capture := sip.Tap
	sip.Tap = func(at time.Time, from, to netip.AddrPort, message []byte, user string) {
		if p.transcript.sip(message, user); capture != nil {
			capture(at, from, to, message, user)
		}
	}
}

func (p *probe) collect() *client.Tally {
	p.fleet.Collect(&p.harvest, func(time.Duration, int) {})
	return &p.harvest.Kinds[0]
}

func (p *probe) walk(ctx context.Context) error {
	if p.fleet.PrepareKeys(ctx) != nil {
		return p.conclude("tokens and keys", fmt.Errorf("%w to %s", ErrNoLogin, p.server), false, "")
	}
	if err := p.fleet.LogIn(ctx); err != nil {
		return p.conclude("login and session", fmt.Errorf("%w to %s", ErrNoLogin, p.server), false, "")
	}
	if err := p.conclude("login and session", ErrProbe, p.fleet.Ready() == 2, ""); err != nil {
		return err
	}
	p.fleet.OpenCalls(ctx)
	t := p.collect()
	if p.data != nil && p.data.Procedure != dataclient.ShortSession {
		return p.walkData()
	}
	if err := p.conclude("call", ErrProbe, t.Counters[figure.CallsFailed]+t.Violations[figure.MissedConnect] == 0 && ctx.Err() == nil, unreadable(t)); err != nil {
		return err
	}
	if p.data != nil {
		return p.walkData()
	}
	start := p.now() + leadTime
	p.fleet.Begin(start, engine.Window{From: start, To: start + 2*probeBurst})
	p.fleet.Drain()
	t = p.collect()
	counts := t.Counters
	for video, voice := range map[figure.Counter]figure.Counter{
		figure.TransmissionGranted: figure.FloorGranted, figure.TransmissionQueued: figure.FloorQueued,
		figure.TransmissionRejected: figure.FloorDenied, figure.TransmissionUnanswered: figure.FloorUnanswered,
	} {
		counts[voice] += counts[video]
	}
	if p.floorControl {
		detail := fmt.Sprintf("%d granted, %d queued, %d denied, %d unanswered", counts[figure.FloorGranted], counts[figure.FloorQueued], counts[figure.FloorDenied], counts[figure.FloorUnanswered])
		if err := p.conclude("floor", ErrProbe, counts[figure.FloorGranted] == 1, detail+unreadable(t)); err != nil {
			return err
		}
	}
	detail := fmt.Sprintf("%d of %d packets arrived", counts[figure.MediaReceived], counts[figure.MediaExpected])
	return p.conclude("media", ErrProbe, counts[figure.MediaReceived] > 0 && counts[figure.MediaLost] == 0, detail+unreadable(t))
}

func unreadable(t *client.Tally) (detail string) {
	for _, c := range []figure.Counter{figure.ControlAuthFailed, figure.MediaAuthFailed, figure.MediaCorrupt, figure.PacketsMalformed, figure.PacketsUnknown} {
		if n := t.Counters[c]; n > 0 {
			detail += fmt.Sprintf(" (%s: %d)", c, n)
		}
	}
	return detail
}

// conclude writes the outcome of a step. If it failed, it returns kind with the
// step's name.
func (p *probe) conclude(step string, kind error, ok bool, detail string) error {
	if ok {
		p.transcript.line("ok     %s  %s", step, detail)
		return nil
	}
	p.transcript.line("FAILED %s  %s", step, detail)
	findings := p.fleet.Findings()
	for cause, f := range findings.Failures {
		p.transcript.line("       %s: %s: %s", f.User, cause, f.Detail)
	}
	for _, e := range findings.Examples {
		p.transcript.line("       %s: %s: %s", e.User, e.Violation, e.Detail)
	}
	p.transcript.showFailedExchange()
	return fmt.Errorf("%w: at the step %q", kind, step)
}
