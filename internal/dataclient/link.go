package dataclient

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/msrpnet"
	"github.com/mcxload/mcxload/internal/parcel"
	"github.com/mcxload/mcxload/internal/signalling"
)

var errEnded = errors.New("the call has ended")

// latch is something that happens once.
type latch struct {
	once sync.Once
	done chan struct{}
}

func newLatch() *latch { return &latch{done: make(chan struct{})} }

func (l *latch) trip() { l.once.Do(func() { close(l.done) }) }

func (l *latch) tripped() bool {
	select {
	case <-l.done:
		return true
	default:
		return false
	}
}

// link is a user's part in one call: an MSRP session, and the SIP session that it belongs to.
type link struct {
	parcel.Mailbox
	user     *User
	path     string
	msrp     *msrpnet.Session
	standing bool                // its SIP session is pre-established
	dialog   *signalling.Session // guarded by the group's mu; nil until our INVITE is answered
	sent     chan error          // the outcome of a call's only message

	established, bound, closed, ended *latch
}

// newLink expects a connection, on the pre-established session if that is given.
// prepare may set up the mailbox.
func (u *User) newLink(call signalling.Call, keys parcel.KeySource, standing *signalling.Session, prepare func(*link)) (l *link, err error) {
	g, held := u.group, call.Data == signalling.ShortSession
	l = &link{
		user: u, path: u.path, standing: standing != nil, dialog: standing,
		established: newLatch(), bound: newLatch(), closed: newLatch(), ended: newLatch(),
	}
	if !l.standing {
		l.path = g.fleet.newPath()
	}
	l.Mailbox = parcel.Mailbox{Ledger: &g.ledger, User: u.number, Name: u.id, Keys: keys, OneWay: !held, OnClosed: l.onClosed}
	l.OnBound = func() { g.change(l.bound.trip) }
	prepare(l)
	var replaced *link
	g.change(func() {
		if u.state == down || l.standing && u.onStanding != nil {
			err = signalling.ErrBusy
		} else if l.msrp, err = g.fleet.endpoint.Expect(l.path, "", &l.Mailbox); err == nil {
			if u.links[l] = true; l.standing {
				u.onStanding = l
			}
			if held {
				replaced, u.session = u.session, l
			}
		}
	})
	if replaced != nil {
		replaced.drop()
	}
	return l, err
}

func (l *link) isBound() bool { return l.bound.tripped() }

func (l *link) sip() *signalling.Session {
	l.user.group.mu.Lock()
	defer l.user.group.mu.Unlock()
	return l.dialog
}

func (l *link) dial(server signalling.MessageStream) error {
	u := l.user
	return failure("MSRP not connected", l.msrp.Activate(server.Path, msrpnet.Route{From: u.from, TLS: u.group.fleet.config.Trust}))
}

// dialUnlessCalled takes the role that the server's answer leaves (RFC 6135 4.2).
func (l *link) dialUnlessCalled(answer signalling.MessageStream) error {
	if answer.Setup == signalling.SetupActive {
		return nil
	}
	return l.dial(answer)
}

func (l *link) await(ctx context.Context, event *latch) error {
	select {
	case <-event.done:
	case <-l.ended.done:
	case <-ctx.Done():
	}
	if event.tripped() {
		return nil
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return errEnded
}

func (l *link) awaitBound(ctx context.Context) error {
	return failure("MSRP not connected", l.await(ctx, l.bound))
}

// onClosed runs on an event loop of MSRP. There is an error only if connecting failed for good.
func (l *link) onClosed(err error) {
	if l.closed.trip(); err != nil {
		go func() {
			l.user.fail(failure("MSRP not connected", err))
			l.drop()
		}()
	}
}

// retire stops the use of the connection, and lets the server close it without that counting as a cut.
func (l *link) retire() {
	u := l.user
	u.group.change(func() {
		if u.session == l {
			u.session = nil
		}
	})
	l.msrp.Retire()
}

// end forgets a call that is over at the server.
func (l *link) end() {
	u := l.user
	l.retire()
	l.msrp.Close()
	<-l.closed.done
	u.group.change(func() {
		if delete(u.links, l); u.onStanding == l {
			u.onStanding = nil
		}
	})
	l.ended.trip()
	u.group.rejoin()
}

// drop leaves a call in the background, whether or not the server hears of it.
func (l *link) drop() {
	l.msrp.Retire()
	go func() { _ = l.release(l.user.group.fleet.life, false) }()
}

// release leaves the call (5.3C.6 and 5.3C.13).
func (l *link) release(ctx context.Context, measured bool) (err error) {
	defer l.end()
	l.retire()
	dialog, asked := l.sip(), time.Now()
	if dialog == nil || dialog.Ended() || l.ended.tripped() {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, l.user.group.fleet.config.Timeout)
	defer cancel()
	if !l.standing {
		err = dialog.Release(ctx)
	} else if err = dialog.Leave(ctx, ""); err == nil {
		err = failure("no re-INVITE after the release", l.await(ctx, l.ended))
	}
	if measured {
		l.user.owner.Timed(figure.CallRelease, time.Since(asked), err)
	}
	return err
}

// call sets up a call, and returns once its connection is bound (5.3C.2 and 5.3C.12).
func (u *User) call(ctx context.Context, call signalling.Call, stream signalling.MessageStream, measured bool) (*link, error) {
	keys, err := u.address(&call)
	if err != nil {
		return nil, err
	}
	return u.callWith(ctx, call, keys, stream, measured)
}

func (u *User) callWith(ctx context.Context, call signalling.Call, keys parcel.KeySource, stream signalling.MessageStream, measured bool) (*link, error) {
	ctx, cancel := context.WithTimeout(ctx, u.group.fleet.config.Timeout)
	defer cancel()
	l, err := u.newLink(call, keys, u.vacantStanding(ctx), func(l *link) {
		if l.OneWay {
			l.sent = make(chan error, 1)
			l.OnSent = func(err error) { l.sent <- err }
		}
	})
	if err != nil {
		return nil, failure("no session to call on", err)
	}
	asked := time.Now()
	if err = l.connect(ctx, call, stream); err != nil {
		l.drop()
	}
	if measured && !errors.Is(err, context.Canceled) {
		u.owner.Count(figure.CallsStarted)
		if u.owner.Timed(figure.CallSetup, time.Since(asked), err); err != nil {
			u.owner.Count(figure.CallsFailed)
		}
	}
	return l, err
}

// vacantStanding returns the user's pre-established session, if it has one, once the last call on it is over.
func (u *User) vacantStanding(ctx context.Context) *signalling.Session {
	u.group.mu.Lock()
	standing, last := u.standing, u.onStanding
	u.group.mu.Unlock()
	if last != nil {
		_ = last.await(ctx, last.ended) // if it is not, newLink says so
	}
	return standing
}

func (l *link) connect(ctx context.Context, call signalling.Call, stream signalling.MessageStream) (err error) {
	u, dialog := l.user, l.sip()
	if l.standing {
		if err = dialog.Call(ctx, call); err == nil {
			err = failure("no re-INVITE after the REFER", l.await(ctx, l.established))
		} else {
			l.end() // there is no call to leave
		}
	} else if dialog, err = u.Account.Invite(ctx, call, u.group.fleet.offer(l.path, stream)); err == nil {
		u.group.change(func() { l.dialog = dialog })
	}
	if err == nil {
		err = l.dialUnlessCalled(dialog.Remote().Message)
	}
	if err != nil {
		return err
	}
	return l.awaitBound(ctx)
}
