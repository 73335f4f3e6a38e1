package server

import (
	"context"
	"slices"
	"strconv"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/transmission"
)

type group struct {
	Group
	shard *shard
	users []*user // by member number
	call  *call
}

// call is one call of a group, from its first request to its release.
type call struct {
	listeners []*leg  // those that have joined
	arbiter   arbiter // nil without floor control; else one of the next two
	floor     *floor.Arbiter
	video     *transmission.Arbiter
	timer     *engine.Timer
	talkers   int // as counted in the server's total
	// These are the work of faults.
	stuck      bool
	passedOver *leg

	group      *group
	request    signalling.Call
	identity   []byte
	originator *leg
	seats      []*leg // by member number; joined or on offer
	ringing    int    // INVITEs not yet answered
	// confirm, if set, is waiting to hear whether anybody answers.
	confirm func(answered bool)
	ctx     context.Context // ends with the call
	cancel  context.CancelFunc
	ended   bool
}

// enter puts a user who asked for it into the group's call, starting one if need
// be. proceed is called once the user may be told, with nil if nobody answered.
func (g *group) enter(l *leg, request signalling.Call, proceed func(*call)) {
	if g.call != nil {
		proceed(g.call)
		return
	}
	c := g.newCall(l, request)
	if g.Private || request.ManualAnswer && request.Type != signalling.Chat {
		c.confirm = func(answered bool) {
			if c.confirm = nil; answered {
				proceed(c)
			} else {
				proceed(nil)
			}
		}
	} else {
		proceed(c)
	}
	if request.Type != signalling.Chat {
		c.inviteAll()
	}
}

func (g *group) newCall(originator *leg, request signalling.Call) *call {
	sh := g.shard
	request.Caller, request.ImplicitRequest = originator.user.ID, false
	c := &call{group: g, request: request, originator: originator, seats: make([]*leg, len(g.users))}
	c.identity = []byte("sip:call-" + strconv.FormatUint(uint64(mediaplane.ServerSSRC()), 36) + "@" + sh.config.SIP.Domain)
	c.ctx, c.cancel = context.WithCancel(context.Background())
	if !request.NoFloorControl {
		c.startArbiter()
	}
	if g.call = c; !slices.Contains(sh.groups, g) {
		sh.groups = append(sh.groups, g)
	}
	return c
}

func (c *call) inviteAll() {
	for _, u := range c.group.users {
		if u != c.originator.user {
			c.bringIn(u)
		}
	}
	c.checkAnswers()
}

func (c *call) bringIn(u *user) {
	switch sh := c.group.shard; {
	case u.active != nil || !u.affiliatedTo(c.group) || sh.chance(sh.config.Faults.SkipConnect):
	case u.session != nil && !c.request.ManualAnswer:
		u.session.connect(offer{call: c})
	default:
		c.invite(u)
	}
}

func (c *call) seatOf(u *user) *leg { return c.seats[slices.Index(c.group.users, u)] }

// invite calls a member on demand.
func (c *call) invite(u *user) {
	sh := c.group.shard
	ours := sh.describe(u, c.originator.remote, c.originator.sip.LocalAddr())
	c.ringing++
	go func() {
		session, err := sh.server.SIP().Invite(c.ctx, u.ID, c.request, ours)
		sh.loop.Post(func() {
			c.ringing--
			switch {
			case err != nil || session.Ended():
			case c.ended:
				hangUp(session)
			default:
				l := sh.addLeg(u, session, session.Remote())
				c.seat(l, signalling.Call{})
				l.admit()
			}
			c.checkAnswers()
		})
	}()
}

func hangUp(session *signalling.ServerSession) {
	go func() { _ = session.Release(context.Background()) }() // the session ends whatever the answer
}

// checkAnswers tells a waiting originator once somebody has answered, or nobody can.
func (c *call) checkAnswers() {
	switch {
	case c.confirm == nil:
	case len(c.listeners) > 0:
		c.confirm(true)
	case c.ringing == 0 && !slices.ContainsFunc(c.seats, func(l *leg) bool { return l != nil }):
		c.end()
	}
}

func (c *call) connectMessage(l *leg) floor.Message {
	m := floor.Message{
		SessionType: floor.PrearrangedSession, SessionID: c.identity, GroupID: []byte(c.group.ID),
		Streams: floor.Some(floor.Streams{Audio: l.remote.AudioLine, Control: l.remote.ControlLine}),
	}
	switch c.request.Type {
	case signalling.Chat:
		m.SessionType = floor.ChatSession
	case signalling.Private:
		m.SessionType, m.GroupID = floor.PrivateSession, nil
	}
	if c.arbiter == nil {
		m.Streams.Value.Control = 0
	}
	if l.request.Target == "" {
		m.InvitingUser, m.PCKMessage = []byte(c.request.Caller), []byte(c.request.KeyMessage)
	} else {
		m.Confirmed = floor.Some(len(c.listeners) > 0)
	}
	return m
}

// seat gives a leg its place, in which it neither talks nor listens yet.
func (c *call) seat(l *leg, request signalling.Call) {
	l.call, l.member, l.request, l.mischief = c, slices.Index(c.group.users, l.user), request, mischief{}
	earlier := c.seats[l.member]
	if c.seats[l.member] = l; earlier != nil && earlier != l { // the user's own request crossed our invitation
		if c.originator == earlier {
			c.originator = l
		}
		c.dismiss(earlier)
	}
}

func (c *call) admit(l *leg) {
	l.joined, l.user.active, c.listeners = true, l, append(c.listeners, l)
	if l.outsider != nil && c.arbiter == nil {
		l.outsider.Observer.Permit(l.shard.loop.Now(), 0, 0)
	}
	c.joinFloor(l)
	c.checkAnswers()
}

// unseat undoes seat and admit.
func (c *call) unseat(l *leg) {
	if c.seats[l.member] == l {
		c.seats[l.member] = nil
	}
	l.call = nil
	if !l.joined {
		return
	}
	if l.joined, l.user.active = false, nil; l.outsider != nil {
		l.outsider.Observer.Left(l.shard.loop.Now())
	}
	c.listeners = slices.DeleteFunc(c.listeners, func(other *leg) bool { return other == l })
	c.group.shard.withholdTail(l)
	if c.arbiter != nil && !c.ended {
		c.arbiter.Leave(c.group.shard.loop.Now(), l.member)
		c.afterArbiter()
	}
}

// remove lets a member go, and ends the call if it cannot go on without that one.
func (c *call) remove(l *leg) {
	c.unseat(l)
	hosted := c.request.Type == signalling.Chat
	empty := !slices.ContainsFunc(c.seats, func(l *leg) bool { return l != nil })
	if c.group.Private || !hosted && l == c.originator || empty && c.confirm == nil {
		c.end()
	}
	c.checkAnswers()
}

// dismiss puts a member out of the call and tells it so.
func (c *call) dismiss(l *leg) {
	c.unseat(l)
	if l.machine == nil {
		hangUp(l.sip)
		return
	}
	l.machine.Disconnect(c.group.shard.loop.Now())
	mediaplane.Schedule(l.timer, l.machine)
	l.offerNext()
}

func (c *call) end() {
	if c.ended {
		return
	}
	c.ended, c.group.call = true, nil
	c.cancel()
	if c.arbiter != nil {
		c.timer.Stop()
		c.countTalkers(0)
	}
	for _, l := range c.seats {
		if l != nil {
			c.dismiss(l)
		}
	}
	if c.confirm != nil {
		c.confirm(false)
	}
}
