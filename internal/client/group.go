package client

import (
	"slices"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/dataclient"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/keyring"
	"github.com/mcxload/mcxload/internal/signalling"
)

// latestPress is how late the generator may be before it drops a press.
const latestPress = time.Second

// group plays one group's timeline.
type group struct {
	*shard
	audience *engine.Audience
	viewers  *engine.Audience // of the video, if there is any
	tally    *Tally
	index    int
	id       string
	kind     *Kind
	data     *dataclient.Group // nil unless its users are data users
	users    []*user
	others   []string // members who are not in this fleet
	byID     map[string]*user
	tried    int // users whose first login has ended, either way

	timeline  Timeline
	next      Step
	hasNext   bool
	stepTimer *engine.Timer
	pressing  []*user // whose press has not ended
	deferred  *press  // for which no member was free

	call      call
	callTimer *engine.Timer
	advancing bool
	watch
	known         keyring.Known // used off the loop
	history       History
	score         Score
	reportOpeners map[reportName]*engine.Opener
}

func (g *group) count(c figure.Counter) { g.tally.Counters[c]++ }

// measures reports whether a call's step at that instant is recorded. A held
// call is set up and released outside the window, and recorded all the same.
func (g *group) measures(at time.Duration) bool {
	return g.loop.Window.Contains(at) || g.kind.Hold && !g.playing
}

// span is a wait that is being timed.
type span struct {
	from     time.Duration
	measured bool
}

func (g *group) spanFrom(at time.Duration) span { return span{at, g.measures(at)} }

func (g *group) record(l figure.Latency, s span, to time.Duration) {
	if s.measured {
		g.tally.Latency[l].Record(to - s.from)
		g.scoreWait(l, to-s.from)
	}
}

func (g *group) unanswered(l figure.Latency, s span) {
	if s.measured {
		g.tally.Latency[l].Unanswered++
		g.score.Unanswered++
	}
}

func (g *group) countIn(s span, c figure.Counter) {
	if s.measured {
		g.count(c)
	}
}

func (g *group) planNext() {
	if g.timeline == nil {
		return
	}
	g.next, g.hasNext = g.timeline.Next()
	g.stepTimer.Set(g.nextDue())
}

func (g *group) nextDue() time.Duration {
	if g.hasNext {
		return min(g.start+g.next.At, g.loop.Window.To)
	}
	return g.loop.Window.To
}

func (g *group) takeSteps() {
	now := g.loop.Now()
	for due := g.nextDue(); due <= now; due = g.nextDue() {
		if due == g.loop.Window.To {
			g.stopTalking()
			return
		}
		g.take(g.next, span{due, g.loop.Window.Contains(due)}, now)
		g.next, g.hasNext = g.timeline.Next()
	}
	g.stepTimer.Set(g.nextDue())
}

func (g *group) take(step Step, planned span, now time.Duration) {
	switch {
	case g.tried < len(g.users):
	case now-planned.from > latestPress:
		if planned.measured && step.Action != EnterLate {
			g.tally.DroppedPresses++
		}
	case step.Action == EnterLate:
		g.stepOut(step.Member, planned.from+step.Length)
	default:
		g.countIn(planned, figure.Presses)
		g.block()
		g.deferred = &press{Step: step, planned: planned, inCall: g.call.members > 0 && !g.call.ending, due: planned.from}
		g.advance()
		if g.deferred != nil && len(g.pressing) == 0 { // nobody is about to come free
			g.block()
		}
	}
}

// block gives up on a press for which no member came free.
func (g *group) block() {
	if p := g.deferred; p != nil {
		g.deferred = nil
		g.countIn(p.planned, figure.PressesBlocked)
		if !g.kind.Call.NoFloorControl {
			g.unanswered(figure.AccessTime, p.planned)
		}
	}
}

// pick returns the planned member or, if that one does not suit, the next that does.
func (g *group) pick(planned int, suits func(*user) bool) *user {
	for i := range g.users {
		if u := g.users[(planned+i)%len(g.users)]; u.ready && u.press == nil && suits(u) {
			return u
		}
	}
	return nil
}

func (g *group) assignDeferred() {
	p := g.deferred
	u := g.pick(p.Member, func(u *user) bool {
		if g.kind.Call.Type == signalling.Broadcast && g.call.originator != nil && !g.call.ending {
			return u == g.call.originator
		}
		return !u.away && (p.Action != Upgrade || !u.busy)
	})
	if u != nil {
		g.deferred, u.press, g.pressing = nil, p, append(g.pressing, u)
	}
}

// advance moves on whatever was waiting for a change in the call. Such changes
// come in the middle of other work, which it may set off again.
func (g *group) advance() {
	if g.advancing || g.closed {
		return
	}
	g.advancing = true
	if g.deferred != nil {
		g.assignDeferred()
	}
	for _, u := range slices.Clone(g.pressing) {
		if u.press != nil && u.press.phase == waiting {
			u.pursue()
		}
	}
	g.advancing = false
	for _, u := range g.pressing {
		u.press.due = 0
	}
	if g.deferred != nil {
		g.deferred.due = 0
	}
	if g.call.endWanted && len(g.pressing) == 0 && g.deferred == nil {
		g.endCall()
	}
}

// stopTalking ends the measured time: bursts stop, and the queue is given up.
// Requests that are on their way are waited for.
func (g *group) stopTalking() {
	g.hasNext, g.deferred = false, nil
	for _, u := range slices.Clone(g.pressing) {
		switch p := u.press; {
		case p == nil:
		case p.phase == talking:
			p.stream.Finish()
		case p.phase == queued:
			u.release()
		}
	}
}

func (g *group) draining() bool {
	return g.loop.Now() < g.loop.Window.To || len(g.pressing) > 0 || g.checks > 0 || g.call.access.measured ||
		slices.ContainsFunc(g.users, func(u *user) bool { return u.entry.measured || g.awaits(u.member) })
}

// settle counts what is still outstanding as never having come.
func (g *group) settle() {
	g.advancing = true // so that one press ending does not start another
	for len(g.pressing) > 0 {
		g.pressing[0].abandon()
	}
	g.advancing = false
	for _, u := range g.users {
		u.missEntry()
	}
	g.missAccess()
	g.missKeys(0)
	for _, a := range g.audiences() {
		a.Settle()
	}
}

func (g *group) audiences() []*engine.Audience {
	if g.viewers != nil {
		return []*engine.Audience{g.audience, g.viewers}
	}
	return []*engine.Audience{g.audience}
}

func (g *group) awaits(member int) bool {
	return g.audience.Awaits(member) || g.viewers != nil && g.viewers.Awaits(member)
}

func (g *group) trails(member int) bool {
	return g.audience.Trails(member) || g.viewers != nil && g.viewers.Trails(member)
}

// expect says whether media is due at a member.
func (g *group) expect(member int, due bool) {
	for _, a := range g.audiences() {
		if due {
			a.Join(member)
		} else {
			a.Leave(member)
		}
	}
}
