package client

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/signalling"
)

const (
	// connectPatience covers a Connect and its two repeats (T55, C55).
	connectPatience = 7 * time.Second
	// shortestInvitation is how long a call must last before a member who was not
	// reached in it is held against the server.
	shortestInvitation = time.Second
	// linger is how long members wait to be disconnected once the originator has
	// left. Some servers leave it to them.
	linger = 500 * time.Millisecond
)

// call is a group's view of its call. It lasts while any member is in it, or on
// the way in or out.
type call struct {
	present, members int // those who are not out; those who are in
	originator       *user
	upAt             time.Duration // when the originator got in
	invited          int           // members that the server has yet to reach
	endWanted        bool
	ending           bool

	// End-to-end access waits for both of its instants.
	access                     span
	permittedAt, firstJoinedAt time.Duration
}

func (g *group) openHeldCall() {
	if u := g.pick(0, func(*user) bool { return true }); u != nil && g.call.present == 0 {
		g.startCall(u)
	}
}

func (g *group) settingUp() bool {
	return g.call.invited > 0 || slices.ContainsFunc(g.users, func(u *user) bool { return u.standing != out && !u.attached })
}

func (g *group) startCall(originator *user) {
	g.call = call{originator: originator}
	if p := originator.press; p != nil {
		if p.inCall = false; len(g.users) > 1 || len(g.others) == 0 { // a listener elsewhere cannot be seen to join
			g.call.access = p.planned
		}
	}
	originator.join()
	for _, u := range g.users {
		switch {
		case u == originator || !u.ready:
		case g.kind.Call.Type == signalling.Chat:
			u.join()
		default:
			u.invited = true
			g.call.invited++
		}
	}
}

func (u *user) uninvite() {
	if u.invited {
		u.invited = false
		u.group.call.invited--
	}
}

// entered notes that a member is in the call.
func (g *group) entered(u *user, at time.Duration) {
	c := &g.call
	c.members++
	u.uninvite()
	if u == c.originator {
		c.upAt = at
		g.callTimer.Set(at + g.kind.AnswerDelay + connectPatience)
	} else if c.firstJoinedAt == 0 {
		c.firstJoinedAt = at
		g.completeAccess()
	}
}

func (g *group) completeAccess() {
	if c := &g.call; c.permittedAt != 0 && c.firstJoinedAt != 0 {
		g.record(figure.EndToEndAccess, c.access, max(c.permittedAt, c.firstJoinedAt))
		c.access = span{}
	}
}

func (g *group) missAccess() {
	g.unanswered(figure.EndToEndAccess, g.call.access)
	g.call.access = span{}
}

func (g *group) onCallTimer() {
	if g.call.ending {
		g.leaveAll()
		return
	}
	g.closeInvitations(g.violate)
	g.missAccess()
	g.advance()
}

// closeInvitations stops waiting for the server to bring members in.
func (g *group) closeInvitations(blame func(figure.Violation, *user, string)) {
	for _, u := range g.users {
		if u.invited && blame != nil {
			blame(figure.MissedConnect, u, fmt.Sprintf("not called %v after the call was set up", (g.loop.Now()-g.call.upAt).Round(time.Millisecond)))
		}
		u.uninvite()
	}
}

// endCall has the originator leave, which ends a prearranged call for all.
func (g *group) endCall() {
	c := &g.call
	if c.endWanted = false; c.present == 0 || c.ending {
		return
	}
	c.ending = true
	if c.upAt != 0 && g.loop.Now()-c.upAt > g.kind.AnswerDelay+shortestInvitation {
		g.closeInvitations(g.suspect)
	}
	g.callTimer.Stop()
	if u := c.originator; u != nil && u.standing == in && g.kind.Call.Type != signalling.Chat {
		u.leave()
	} else {
		g.leaveAll()
	}
}

func (g *group) leaveAll() {
	for _, u := range g.users {
		if u.standing == in {
			u.leave()
		}
	}
}

// exited notes that a member is out of the call.
func (g *group) exited(u *user) {
	c := &g.call
	if c.present--; c.present == 0 {
		g.closeInvitations(nil)
		g.missAccess()
		g.callTimer.Stop()
		g.unstick()
		g.call = call{}
	} else if u == c.originator {
		if c.originator = nil; c.ending {
			g.callTimer.Set(g.loop.Now() + linger)
		} else {
			g.closeInvitations(nil)
		}
	}
}
