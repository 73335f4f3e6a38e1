package client

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/internal/figure"
)

const (
	logoutSilence = 3 * time.Second // without progress, after which the server is given up on
	logoutsAtOnce = 32
)

// LogOut releases the calls and logs the users out.
func (f *Fleet) LogOut() {
	f.eachGroup(func(g *group) { g.playing, g.closing = false, true })
	whileAnswered(f.releaseCalls)
	f.eachGroup(func(g *group) {
		for _, u := range g.users {
			if u.lostAt != 0 {
				g.tally.Latency[figure.Recovery].Unanswered++
			}
		}
		g.closed = true
	})
	f.end()
	_ = f.Close() // before the server cuts the connections
	f.background.Wait()
	for _, u := range f.users {
		if u.ring != nil {
			u.ring.Close()
		}
	}
	whileAnswered(f.logOutAll)
}

// whileAnswered ends the context of work once it stops reporting progress.
func whileAnswered(work func(ctx context.Context, progress func())) {
	ctx, giveUp := context.WithCancel(context.Background())
	defer giveUp()
	watchdog := time.AfterFunc(logoutSilence, giveUp)
	defer watchdog.Stop()
	work(ctx, func() { watchdog.Reset(logoutSilence) })
}

func (f *Fleet) releaseCalls(ctx context.Context, progress func()) {
	f.releaseData(ctx, progress)
	for batch := range slices.Chunk(f.groups, logoutsAtOnce) {
		for _, g := range batch {
			g.loop.Post(g.endCall)
		}
		if f.await(ctx, func(g *group) bool { return g.call.ending }); ctx.Err() != nil {
			return
		}
		progress()
	}
}

func (f *Fleet) logOutAll(ctx context.Context, progress func()) {
	var taken atomic.Int64
	var workers sync.WaitGroup
	for range logoutsAtOnce {
		workers.Go(func() {
			for n := taken.Add(1); n <= int64(len(f.users)) && ctx.Err() == nil; n = taken.Add(1) {
				u := f.users[n-1]
				if !u.loggedIn.Load() {
					continue
				}
				if err := u.logOut(ctx); err != nil {
					u.group.loop.Post(func() { u.fail(err) })
				} else {
					progress()
				}
			}
		})
	}
	workers.Wait()
}

func (u *user) logOut(ctx context.Context) error {
	u.loggedIn.Store(false)
	return u.account.Logout(ctx)
}
