package dataclient

import (
	"context"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/internal/msrpnet"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/internal/wait"
)

// state says whether a user takes part.
type state uint8

const (
	down    state = iota
	up            // sends, and is sent to
	leaving       // takes what was sent to it while it was up
)

// User is one data user. Its exported methods do not block unless they take a context.
type User struct {
	// Account must be set before the first login.
	Account *signalling.Account
	Keys    Keys

	group   *Group
	owner   Owner
	id      string
	number  int // in the entry's ledger
	from    netip.Addr
	path    string // of its pre-established sessions
	working atomic.Int32
	storage chan string // the answer to a discovery

	// The group's mu guards these.
	state      state
	standing   *signalling.Session // pre-established
	links      map[*link]bool
	onStanding *link // among links
	session    *link // among links: its part in the SDS session
	storageURL string
}

// AddUser adds a member who sends from an address.
func (g *Group) AddUser(id string, address netip.Addr, owner Owner) *User {
	u := &User{
		group: g, owner: owner, id: id, number: g.Entry.users, from: address, path: g.fleet.newPath(),
		storage: make(chan string, 1), links: map[*link]bool{}, storageURL: g.fleet.config.StorageURL,
	}
	u.Keys.static = g.fleet.static
	g.users = append(g.users, u)
	g.Entry.users++
	return u
}

func (f *Fleet) newPath() string { return msrpnet.NewURI(f.address, f.config.TLS) }

// offer leaves the role to the server, but for TLS, as a user has no certificate to listen with.
func (f *Fleet) offer(path string, stream signalling.MessageStream) signalling.Media {
	if stream.Path, stream.Setup = path, signalling.SetupEither; f.config.TLS {
		stream.Setup = signalling.SetupActive
	}
	return signalling.Media{Message: stream}
}

// Offer returns the media of the user's pre-established session.
func (u *User) Offer() signalling.Media {
	return u.group.fleet.offer(u.path, signalling.MessageStream{Direction: signalling.SendReceive})
}

// Up has the user take part, with its pre-established session if it has one.
func (u *User) Up(standing *signalling.Session) {
	u.group.change(func() { u.state, u.standing = up, standing })
	u.group.rejoin()
}

// StandDown leaves the user out of further messages.
func (u *User) StandDown() {
	u.group.change(func() {
		if u.state == up {
			u.state = leaving
		}
	})
}

// Withdraw follows StandDown. It waits for the user's messages, so that leaving loses none.
func (u *User) Withdraw(ctx context.Context) {
	g := u.group
	waiting, cancel := context.WithTimeout(ctx, g.Patience)
	defer cancel()
	wait.Until(waiting, func() bool { return !g.ledger.Awaits(u.number) && !u.busy() })
	g.change(func() { u.state = down })
	u.leaveSession(ctx)
}

// Drop ends the user's calls, as its login or its session is over.
func (u *User) Drop() {
	var links []*link
	u.group.change(func() { u.state, u.standing, links = down, nil, slices.Collect(maps.Keys(u.links)) })
	for _, l := range links {
		l.drop()
	}
}

func (u *User) busy() bool { return u.working.Load() > 0 }

// spawn does a part of the work on a message that began at an instant.
func (u *User) spawn(began time.Time, work func(context.Context) error) {
	u.working.Add(1)
	go func() {
		defer u.working.Add(-1)
		ctx, cancel := context.WithDeadline(u.group.fleet.life, began.Add(u.group.Patience))
		defer cancel()
		u.fail(work(ctx))
	}()
}

// fail counts an error, unless it is nil or we gave up.
func (u *User) fail(err error) {
	if err != nil && u.group.fleet.life.Err() == nil && !errors.Is(err, context.Canceled) {
		u.owner.Failed(err)
	}
}

// failure gives an error a cause to be counted by.
func failure(cause string, err error) error {
	if err == nil {
		return nil
	}
	return &signalling.Failure{Step: signalling.StepData, Cause: cause, Err: err}
}

func (u *User) heldLink() *link {
	u.group.mu.Lock()
	defer u.group.mu.Unlock()
	return u.session
}

// leaveSession reports whether the user was in the SDS session, and the server let it go.
func (u *User) leaveSession(ctx context.Context) bool {
	l := u.heldLink()
	if l == nil {
		return false
	}
	err := l.release(ctx, true)
	u.fail(err)
	return err == nil
}
