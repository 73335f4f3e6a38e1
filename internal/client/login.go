package client

import (
	"cmp"
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/internal/wait"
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
	return wait.For(ctx, time.Until(turn))
}

// PrepareKeys does what comes before SIP for the users who are not late. If that
// fails for all of them, it returns the first failure.
func (f *Fleet) PrepareKeys(ctx context.Context) error {
	if f.config.Keys == nil {
		return nil
	}
	return f.eachUser(ctx, false, func(ctx context.Context, u *user) error {
		err := u.ring.Prepare(ctx)
		if f.keyed.Add(1); err != nil {
			u.unkeyed = true
			u.missLogin(err)
			u.group.loop.Post(func() { u.group.tried++ })
		}
		return err
	})
}

// LogIn gives each user who is not late one try at logging in and setting up its
// session. If none gets ready, it returns the first failure.
func (f *Fleet) LogIn(ctx context.Context) error { return f.eachUser(ctx, false, firstLogin) }

// LogInLate does the same for the late ones. Their failures are only counted.
func (f *Fleet) LogInLate(ctx context.Context) { _ = f.eachUser(ctx, true, firstLogin) }

func firstLogin(ctx context.Context, u *user) error {
	session, err := u.bringUp(ctx)
	u.group.loop.Post(func() {
		if u.group.tried++; err == nil {
			u.group.count(figure.UsersReady)
			u.comeUp(session)
		}
	})
	return err
}

// eachUser starts a step for the users at the rate of logins, and waits for them
// all. It gives up on a server that nobody has reached.
func (f *Fleet) eachUser(ctx context.Context, late bool, step func(context.Context, *user) error) error {
	ctx, abort := context.WithCancel(ctx)
	defer abort()
	var steps sync.WaitGroup
	var succeeded atomic.Bool
	var first sync.Once
	var firstErr error
	for _, u := range f.users {
		if u.group.kind.LateLogin != late || u.unkeyed {
			continue
		}
		if !f.admitLogin(ctx) {
			break
		}
		steps.Go(func() {
			defer func() { <-f.loginSlots }()
			if err := step(ctx, u); err == nil {
				succeeded.Store(true)
			} else if first.Do(func() { firstErr = err }); unreachable(err) && !late && !succeeded.Load() {
				abort()
			}
		})
	}
	steps.Wait()
	if f.eachGroup(func(*group) {}); succeeded.Load() {
		return nil
	}
	return cmp.Or(firstErr, ctx.Err())
}

// admitLogin waits for a turn and a slot, which the caller frees.
func (f *Fleet) admitLogin(ctx context.Context) bool {
	if !f.logins.wait(ctx, 1) {
		return false
	}
	select {
	case f.loginSlots <- struct{}{}:
		return true
	case <-ctx.Done():
		return false
	}
}

func unreachable(err error) bool {
	failure, _ := errors.AsType[*signalling.Failure](err)
	dial, _ := errors.AsType[*net.OpError](err)
	return failure != nil && failure.Unreachable || dial != nil && dial.Op == "dial"
}

// missLogin counts a login that failed before its first SIP request.
func (u *user) missLogin(err error) {
	if !errors.Is(err, context.Canceled) {
		u.group.loop.Post(func() {
			u.fail(err)
			u.group.unanswered(figure.Login, span{measured: true})
		})
	}
}

// bringUp does whichever of the login and the session is missing. It runs off the
// loop.
func (u *user) bringUp(ctx context.Context) (session *signalling.Session, err error) {
	if !u.loggedIn.Load() {
		var secure *signalling.Secure
		if u.logins.Add(1); u.ring != nil {
			if secure, err = u.ring.Take(ctx); err != nil {
				u.missLogin(err)
				return nil, err
			}
		}
		if err := u.timed(ctx, figure.Login, func(ctx context.Context) error { return u.account.Login(ctx, secure) }); err != nil {
			return nil, err
		}
		u.loggedIn.Store(true)
	}
	if u.data != nil {
		err = u.data.Discover(ctx)
	}
	if err == nil && !u.group.kind.OnDemand {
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
	if u.data != nil {
		u.data.Up(session)
	}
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
	if u.data != nil {
		u.data.StandDown()
	}
	u.uninvite()
}

// dropSessions forgets the sessions, which are over or about to be.
func (u *user) dropSessions() {
	u.standDown()
	if u.press != nil {
		u.abandon()
	}
	if u.data != nil {
		u.data.Drop()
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
		for g.fleet.admitLogin(ctx) {
			session, err := u.bringUp(ctx)
			if <-g.fleet.loginSlots; err == nil {
				g.loop.Post(func() { u.comeUp(session) })
				return
			}
			pause := retryPause
			if failure, ok := errors.AsType[*signalling.Failure](err); ok {
				pause = max(pause, failure.RetryAfter)
			}
			wait.For(ctx, pause)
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
