package client

import (
	"context"
	"time"

	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/signalling"
)

// Chore is signalling that goes on beside the calls.
type Chore uint8

const (
	// ChurnSession releases a pre-established session and sets up another.
	ChurnSession Chore = iota
	// ChurnLogin logs a user out and in again.
	ChurnLogin
	// ModifySession offers a session's media anew, by UPDATE or re-INVITE.
	ModifySession
	// ReportLocation sends a location report.
	ReportLocation
)

// groupsSearched bounds the search for a user who is free to do a chore.
const groupsSearched = 16

// Assign has some user do a chore that was planned for the given instant. If no
// user is free, it is left undone. It may be called from any goroutine.
func (f *Fleet) Assign(chore Chore, planned time.Duration) {
	const scatter = 0x9E3779B97F4A7C15 // 2^64 over the golden ratio
	n := f.chores.Add(1)
	first := f.users[(n*scatter>>32)%uint64(len(f.users))]
	sh := first.group.shard
	sh.loop.Post(func() {
		for i := range min(groupsSearched, len(sh.groups)) {
			g := sh.groups[(first.group.index/len(f.shards)+i)%len(sh.groups)]
			if u := g.pick(first.member, func(u *user) bool { return u.freeFor(chore) }); u != nil && !g.closing {
				u.do(chore, span{planned, g.loop.Window.Contains(planned)})
				return
			}
		}
	})
}

func (u *user) freeFor(chore Chore) bool {
	g := u.group
	switch {
	case chore == ReportLocation:
		return true
	case u.busy || u.session == nil && chore != ChurnLogin:
		return false
	case chore == ModifySession:
		return true
	}
	// The originator would take the call down, and so would either end of a private one.
	needed := u == g.call.originator || g.kind.Call.Type == signalling.Private && g.call.present > 0
	return !needed && !u.away && !u.invited && !u.entry.measured && (u.standing == out || u.attached)
}

func (u *user) do(chore Chore, planned span) {
	g, session := u.group, u.session
	switch chore {
	case ReportLocation:
		const spread = 0.2 // degrees
		at := signalling.Location{Latitude: 50 + spread*g.random.Float64(), Longitude: 10 + spread*g.random.Float64()}
		u.signal(func(ctx context.Context) error { return u.account.ReportLocation(ctx, at) }, func(err error, at time.Duration) {
			g.timeAnswer(figure.LocationReport, planned, err, at)
		})
	case ModifySession:
		method := [...]string{signalling.RefreshUpdate, signalling.RefreshInvite}[g.random.IntN(2)]
		u.busy = true
		u.signal(func(ctx context.Context) error {
			_, err := session.Modify(ctx, method, u.local)
			return err
		}, func(err error, at time.Duration) {
			g.timeAnswer(figure.SessionModify, planned, err, at)
			if u.busy = false; u.session == session && u.dialog == nil {
				u.pointAt(session)
			}
		})
	default:
		u.churn(chore == ChurnLogin, planned)
	}
}

func (u *user) churn(login bool, planned span) {
	g, dialog := u.group, u.dialog
	counter, release := figure.LoginsChurned, u.logOut
	if !login {
		counter, release = figure.SessionsChurned, u.session.Release
	}
	u.standDown()
	u.withdraw(func() {
		if u.dropSessions(); !login {
			u.hangUp(dialog)
		}
		u.signal(release, func(error, time.Duration) {
			g.countIn(planned, counter)
			u.renew()
		})
	})
}
