package client

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/signalling"
)

const retryPause = time.Second

var errSessionReleased = errors.New("session: released by the server")

// pacer spaces out work on an open schedule: a late turn does not put off the next.
type pacer struct {
	interval time.Duration
	mu       sync.Mutex
	next     time.Time
}

// wait takes so many turns, and reports whether the first came before ctx ended.
func (p *pacer) wait(ctx context.Context, turns int) bool {
	const slack = 100 * time.Millisecond // that may be made up for after a pause
	p.mu.Lock()
	if now := time.Now(); now.Sub(p.next) > slack {
		p.next = now
	}
	turn := p.next
	p.next = turn.Add(time.Duration(turns) * p.interval)
	p.mu.Unlock()
	return sleep(ctx, time.Until(turn))
}

func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}

// LogIn gives each user who is not late one try at logging in and setting up its
// session. If none gets ready, it returns the first failure.
func (f *Fleet) LogIn(ctx context.Context) error { return f.logIn(ctx, false) }

// LogInLate does the same for the late ones. Their failures are only counted.
func (f *Fleet) LogInLate(ctx context.Context) { _ = f.logIn(ctx, true) }

func (f *Fleet) logIn(ctx context.Context, late bool) error {
	ctx, abort := context.WithCancel(ctx)
	defer abort()
	var logins sync.WaitGroup
	var first sync.Once
	var firstErr error
	for _, u := range f.users {
		if u.group.kind.LateLogin != late {
			continue
		}
		if !f.logins.wait(ctx, 1) {
			break
		}
		logins.Go(func() {
			session, err := u.bringUp(ctx)
			u.group.loop.Post(func() {
				if u.group.tried++; err == nil {
					u.group.count(figure.UsersReady)
					u.comeUp(session)
				}
			})
			if err == nil {
				return
			}
			first.Do(func() { firstErr = err })
			if failure, ok := errors.AsType[*signalling.Failure](err); ok && failure.Unreachable && f.Ready() == 0 {
				abort()
			}
		})
	}
	logins.Wait()
	if f.eachGroup(func(*group) {}); f.Ready() > 0 {
		return nil
	}
	return cmp.Or(firstErr, ctx.Err())
}

// bringUp does whichever of the login and the session is missing. It runs off the
// loop.
func (u *user) bringUp(ctx context.Context) (session *signalling.Session, err error) {
	if !u.loggedIn.Load() {
		if err := u.timed(ctx, figure.Login, u.account.Login); err != nil {
			return nil, err
		}
		u.loggedIn.Store(true)
	}
	if !u.group.kind.OnDemand {
		err = u.timed(ctx, figure.SessionSetup, func(ctx context.Context) (err error) {
			session, err = u.account.Establish(ctx, u.local)
			return err
		})
	}
	return session, err
}

// timed makes a request off the loop, and has the loop record it, unless it was
// we who gave up.
func (u *user) timed(ctx context.Context, l figure.Latency, request func(context.Context) error) error {
	g := u.group
	asked := span{g.loop.Now(), true}
	err := request(ctx)
	if at := g.loop.Now(); !errors.Is(err, context.Canceled) {
		g.loop.Post(func() {
			u.fail(err)
			g.timeAnswer(l, asked, err, at)
		})
	}
	return err
}

// comeUp makes a user ready, and takes it into a call that is running.
func (u *user) comeUp(session *signalling.Session) {
	g := u.group
	if u.restoring = false; !u.loggedIn.Load() || session != nil && session.Ended() {
		u.restore()
		return
	}
	u.session, u.ready = session, true
	u.pointAt(session)
	g.fleet.ready.Add(1)
	if u.lostAt != 0 && !g.closed {
		g.record(figure.Recovery, span{u.lostAt, true}, g.loop.Now())
		u.lostAt = 0
	}
	u.rejoin()
	g.advance()
}

// standDown keeps a user from being picked or called.
func (u *user) standDown() {
	if u.ready {
		u.ready = false
		u.group.fleet.ready.Add(-1)
	}
	u.uninvite()
}

// dropSessions forgets the sessions, which are over or about to be.
func (u *user) dropSessions() {
	u.standDown()
	if u.press != nil {
		u.abandon()
	}
	u.session = nil
	u.exit()
	u.pointAt(nil)
}

// restore brings back a user that the server has lost.
func (u *user) restore() {
	if !u.group.closing {
		u.lostAt = cmp.Or(u.lostAt, u.group.loop.Now())
	}
	u.renew()
}

// renew gives the user a new session, and a new login if it has none, however long
// that takes.
func (u *user) renew() {
	g := u.group
	if u.dropSessions(); g.closing || u.restoring {
		return
	}
	u.restoring = true
	u.spawn(func(ctx context.Context) {
		for g.fleet.logins.wait(ctx, 1) {
			session, err := u.bringUp(ctx)
			if err == nil {
				g.loop.Post(func() { u.comeUp(session) })
				return
			}
			pause := retryPause
			if failure, ok := errors.AsType[*signalling.Failure](err); ok {
				pause = max(pause, failure.RetryAfter)
			}
			sleep(ctx, pause)
		}
	})
}

// The callbacks of the account run off the loop.

func (u *user) onLoginLost(why *signalling.Failure) {
	u.loggedIn.Store(false)
	u.group.loop.Post(func() {
		if u.fail(why); u.ready || u.restoring { // any other is about to be renewed
			u.restore()
		}
	})
}

func (u *user) onReleased(s *signalling.Session, why *signalling.Failure) {
	u.group.loop.Post(func() {
		if why != nil {
			u.fail(why)
		}
		switch s {
		case u.dialog:
			u.exit()
		case u.session:
			if why == nil {
				u.fail(errSessionReleased)
			}
			u.hangUp(u.dialog)
			u.restore()
		}
	})
}

func (u *user) onModified(s *signalling.Session, remote signalling.Media) error {
	u.group.loop.Post(func() {
		if s == cmp.Or(u.dialog, u.session) {
			u.setRemote(remote)
		}
	})
	return nil
}
