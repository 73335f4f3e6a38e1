package dataclient

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/internal/parcel"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/internal/wait"
)

const (
	// MostUnderWay bounds a group's messages that are being sent. More are lost unsent.
	MostUnderWay = 32
	retryPause   = time.Second
)

var errBacklog = errors.New("data: not sent, as the group's earlier messages are still under way")

// Group is a group of data users, or two who write to each other.
type Group struct {
	// Silent leaves the group out of the next Open and Begin.
	Silent atomic.Bool

	*Entry
	id           string
	conversation mcdata.ID
	users        []*User
	others       []string // members who are not in this fleet
	sending      atomic.Int32
	turn         chan struct{} // holds a token during a call that a member makes and must make alone

	mu         sync.Mutex // also guards the users' state
	present    []*User    // who can send and receive; nil when it must be worked out anew
	to, absent []int      // their numbers, and the other members'
	rejoining  bool
}

// AddGroup adds a group.
func (e *Entry) AddGroup(id string, others []string) *Group {
	g := &Group{Entry: e, id: id, others: others, conversation: parcel.NewID(), turn: make(chan struct{}, 1)}
	e.groups = append(e.groups, g)
	return g
}

func (g *Group) busy() bool { return slices.ContainsFunc(g.users, (*User).busy) }

// change alters the state of members.
func (g *Group) change(alter func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	alter()
	g.present = nil
}

func (g *Group) callRoll() {
	g.present, g.to, g.absent = []*User{}, nil, nil
	for _, u := range g.users {
		if u.state == up && (g.Procedure != ShortSession || u.session != nil && u.session.isBound()) {
			g.present, g.to = append(g.present, u), append(g.to, u.number)
		} else {
			g.absent = append(g.absent, u.number)
		}
	}
}

// message is one that is in the ledger.
type message struct {
	id       mcdata.ID
	content  parcel.Content
	measured bool
}

// send has a member send a planned message to those who are present. It does not wait.
func (g *Group) send(step Step, planned time.Time, measured bool) {
	m := message{content: g.content, measured: measured}
	switch {
	case g.File != "":
	case g.Procedure.SendsFiles():
		m.content = parcel.Binary(step.Seed, step.Size)
	default:
		m.content = parcel.Text(step.Seed, step.Size)
	}
	u, session, err := g.enter(&m, step.Member, planned)
	switch {
	case u == nil:
		if measured {
			g.blocked.Add(1)
		}
		return
	case err != nil:
	case session != nil:
		err = session.sendShort(m)
	case g.sending.Load() >= MostUnderWay:
		err = errBacklog
	default:
		g.sending.Add(1)
		u.spawn(planned, func(ctx context.Context) error {
			defer g.sending.Add(-1)
			return u.send(ctx, m)
		})
	}
	u.fail(err)
}

// enter picks the sender, if two members are present, and gives the message its
// ID. A member who stands down afterwards finds the message in the ledger.
func (g *Group) enter(m *message, member int, planned time.Time) (u *User, session *link, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.present == nil {
		g.callRoll()
	}
	if len(g.present) == 0 || len(g.present)+len(g.others) < 2 {
		return nil, nil, nil
	}
	u = g.present[member%len(g.present)]
	m.id, err = g.ledger.Sent(parcel.Send{
		Content: m.content, File: g.Procedure.SendsFiles(), From: u.number, To: g.to, Absent: g.absent,
		Want: g.wanted(), Planned: planned, Patience: g.Patience, Measured: m.measured,
	})
	return u, u.session, err
}

func (g *Group) takeTurn(ctx context.Context) (done func(), err error) {
	select {
	case g.turn <- struct{}{}:
		return func() { <-g.turn }, nil
	case <-ctx.Done():
		return nil, errBacklog
	}
}

// outsider returns a member who should be in the SDS session and is not. The caller holds mu.
func (g *Group) outsider() *User {
	if !g.fleet.holding.Load() || g.Silent.Load() || g.Private && slices.ContainsFunc(g.users, func(u *User) bool { return u.state != up }) {
		return nil
	}
	if i := slices.IndexFunc(g.users, func(u *User) bool { return u.state == up && u.session == nil }); i >= 0 {
		return g.users[i]
	}
	return nil
}

// connect brings the members into the SDS session until one fails. The server
// invites the rest when the first calls.
func (g *Group) connect(ctx context.Context) bool {
	done, err := g.takeTurn(ctx)
	if err != nil {
		return false
	}
	defer done()
	for {
		g.mu.Lock()
		u := g.outsider()
		g.mu.Unlock()
		if u == nil {
			return true
		}
		u.working.Add(1)
		_, err := u.call(ctx, signalling.Call{Data: signalling.ShortSession}, signalling.MessageStream{Direction: signalling.SendReceive}, true)
		if u.working.Add(-1); err != nil {
			u.fail(err)
			return false
		}
	}
}

func (g *Group) open(ctx context.Context) {
	if !g.connect(ctx) {
		g.rejoin()
	}
	ctx, cancel := context.WithTimeout(ctx, g.fleet.config.Timeout)
	defer cancel()
	for _, u := range g.users {
		if l := u.heldLink(); l != nil {
			_ = l.awaitBound(ctx) // one that is not bound stays absent
		}
	}
}

// rejoin keeps trying, in the background, until no member is outside the SDS session.
func (g *Group) rejoin() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.Procedure != ShortSession || g.rejoining || g.outsider() == nil {
		return
	}
	g.rejoining = true
	go func() {
		g.connect(g.fleet.life)
		if wait.For(g.fleet.life, retryPause) { // or a server that ends each session at once would be flooded
			g.change(func() { g.rejoining = false })
			g.rejoin()
		}
	}()
}
