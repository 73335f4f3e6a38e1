package client

import (
	"time"

	"github.com/mcxload/mcxload/internal/figure"
)

// lastChance is the least of a burst that must remain for a user who has just got
// in to be sure of hearing some of it.
const lastChance = 200 * time.Millisecond

// stepOut has a listener leave the call and join it again at the given instant.
func (g *group) stepOut(planned int, back time.Duration) {
	u := g.pick(planned, func(u *user) bool { return u.standing == in && u != g.call.originator && !u.busy })
	if u == nil || g.call.ending {
		return
	}
	u.away = true
	u.leave()
	var comeBack func()
	comeBack = func() {
		if u.away && u.standing == leaving {
			g.after(g.loop.Now()+quietPoll, comeBack)
			return
		}
		u.away = false
		u.rejoin()
	}
	g.after(back, comeBack)
}

// rejoin takes a user who is out into the call, if one is running.
func (u *user) rejoin() {
	if g := u.group; u.ready && u.standing == out && g.call.members > 0 && !g.call.ending && !g.closing {
		u.join()
	}
}

func (u *user) completeEntry(at time.Duration) {
	u.group.record(figure.LateEntry, u.entry, at)
	u.entry = span{}
}

func (u *user) missEntry() {
	u.group.unanswered(figure.LateEntry, u.entry)
	u.entry = span{}
}

// closeEntries deals with those who got in during a burst that has now ended, and
// have heard none of it yet.
func (g *group) closeEntries(ended time.Duration) {
	for _, u := range g.users {
		if entry := u.entry; entry.measured && u.standing == in {
			if ended-u.enteredAt < lastChance {
				u.completeEntry(u.enteredAt)
				continue
			}
			g.after(ended+g.config.Drain, func() {
				if u.entry == entry {
					u.missEntry()
				}
			})
		}
	}
}
