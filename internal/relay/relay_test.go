package relay

import (
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/internal/msrpnet"
	"github.com/mcxload/mcxload/internal/parcel"
	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/msrp"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var (
	protected  = parcel.Keys{Signalling: mcdata.NewKey(0x20000001, [16]byte{1}), Payload: mcdata.NewKey(2, [16]byte{2})}
	recipients = []int{1, 2, 3}
)

// group is user 0, who sends, and the recipients, each connected to the relay.
type group struct {
	relay   *Relay
	ledger  parcel.Ledger
	sender  *parcel.Mailbox
	session *msrpnet.Session
	sum     parcel.Tally
	fileID  atomic.Pointer[mcdata.ID]
}

// member learns each file's ID outside the relay, as it would from SIP.
type member struct {
	*parcel.Mailbox
	group *group
}

func (m member) Event(s *msrpnet.Session, e msrp.Event) {
	if id := m.group.fileID.Load(); id != nil && e.Kind == msrp.Piece {
		m.FileID = *id
	}
	m.Mailbox.Event(s, e)
}

func newGroup(t testing.TB, faults Faults, keys parcel.Keys) *group {
	g := &group{relay: New(faults, 1)}
	server := must(msrpnet.New(msrpnet.Config{MSRP: msrp.Config{Handle: Handling}}))
	clients := must(msrpnet.New(msrpnet.Config{MSRP: msrp.Config{Handle: parcel.Handling}}))
	t.Cleanup(func() { must(0, errors.Join(clients.Close(), server.Close())) })
	address := must(server.Listen("127.0.0.1:0", nil))
	var copies []Copy
	for _, user := range append(slices.Clone(recipients), 0) {
		var to []Copy
		if user == 0 {
			to = copies
		}
		near, far := msrpnet.NewURI("127.0.0.1:9", false), msrpnet.NewURI(address, false)
		leg := &Leg{Relay: g.relay, Route: func(string, []byte) []Copy { return to }}
		copies = append(copies, Copy{To: must(server.Expect(far, near, leg))})
		g.sender = &parcel.Mailbox{Ledger: &g.ledger, User: user, Keys: keys}
		g.session = must(clients.Expect(near, "", member{g.sender, g}))
		if err := g.session.Activate(far, msrpnet.Route{}); err != nil {
			t.Fatal(err)
		}
	}
	return g
}

func enter(l *parcel.Ledger, content parcel.Content, file bool) mcdata.ID {
	return must(l.Sent(parcel.Send{Content: content, File: file, To: recipients, Planned: time.Now(), Patience: time.Minute, Measured: true}))
}

func (g *group) sendFile(content parcel.Content) {
	id := enter(&g.ledger, content, true)
	g.fileID.Store(&id)
	must(0, g.sender.SendFile(g.session, content, true))
}

// settle waits until the relay has ended every copy of so many messages.
func (g *group) settle(t testing.TB, messages int) Counts {
	for start := time.Now(); ; time.Sleep(time.Millisecond) {
		c := g.relay.Counts()
		g.ledger.Collect(time.Now(), &g.sum)
		if c.Forwarded+c.Failed+c.Lost-c.Duplicated == int64(messages*len(recipients)) && g.sum.Dropped >= c.Cut && g.sum.Disconnects >= c.Cut {
			return c
		}
		if time.Since(start) > 30*time.Second {
			t.Fatalf("%+v; %+v", c, g.sum.Counts)
		}
	}
}

func (g *group) compare(t *testing.T, c Counts) {
	g.ledger.GiveUp()
	g.ledger.Collect(time.Now(), &g.sum)
	got, spoilt := g.sum, c.Lost+c.Corrupted+c.Cut
	if min(c.Lost, c.Corrupted, c.Duplicated, c.Cut) == 0 || c.Failed != c.Cut ||
		got.Corrupt != c.Corrupted || got.Duplicated != c.Duplicated || got.Dropped != c.Cut || got.Disconnects != c.Cut ||
		got.Delivered != got.Expected-spoilt || got.SDS.Unanswered+got.File.Unanswered != spoilt || got.Late+got.Unexpected+got.SendsFailed != 0 {
		t.Errorf("injected %+v\nfound %+v", c, got.Counts)
	}
}

func TestInjectedFaultsComeBackExactly(t *testing.T) {
	faults := Faults{Delay: time.Millisecond, Loss: 0.1, Corrupt: 0.1, Duplicate: 0.1, Cut: 0.05}
	for name, keys := range map[string]parcel.Keys{"clear": {}, "protected": protected} {
		t.Run(name+" short data", func(t *testing.T) {
			const messages = 200
			g := newGroup(t, faults, keys)
			for i := range messages {
				content := parcel.Text(uint64(i), 100)
				id := enter(&g.ledger, content, false)
				must(0, g.sender.Send(g.session, must(parcel.SDS(id, id, 0, content)), true))
			}
			g.compare(t, g.settle(t, messages))
		})
		t.Run(name+" files", func(t *testing.T) {
			g := newGroup(t, faults, keys)
			for i := range 20 {
				g.sendFile(parcel.Binary(uint64(i), 1+int64(i*i)*8000))
				g.settle(t, i+1)
			}
			g.compare(t, g.relay.Counts())
		})
	}
}

func TestAnInjectedDelayComesBackExactlyAndKeepsTheOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const delay = 40 * time.Millisecond
		var ledger parcel.Ledger
		var order []int
		r, content := New(Faults{Delay: delay}, 1), parcel.Text(1, 10)
		for i := range 100 {
			id := enter(&ledger, content, false)
			contentType, data := must(must(parcel.SDS(id, id, 0, content)).Parts(protected)).Join()
			r.Pass(contentType, data, func(data []byte) {
				order = append(order, i)
				must(ledger.Arrived(1, time.Now(), must(body.Split(contentType, data)), protected))
			})
			time.Sleep(time.Duration(i%10/9) * time.Millisecond)
		}
		time.Sleep(time.Second)
		var sum parcel.Tally
		ledger.Collect(time.Now(), &sum)
		for _, p := range []float64{1, 100} {
			if got, _ := sum.SDS.Percentile(p); (got-delay).Abs() > delay/1000 || sum.Delivered != 100 || !slices.IsSorted(order) {
				t.Errorf("percentile %v is %v; order %v", p, got, order)
			}
		}
	})
}

func TestAStuckRecipientHoldsTheSenderAndThenLosesTheFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		holds := make(chan bool, 2)
		p := &pipe{size: 4 * highWater, patience: patience, hold: func(on bool) { holds <- on }}
		quick, stuck, buffer := p.join(func() {}, false), p.join(func() {}, false), make([]byte, 2*highWater)
		p.write(buffer)
		if _, err := quick.ReadAt(buffer, 2*highWater); !errors.Is(err, msrp.ErrPending) || !<-holds {
			t.Fatal(err)
		}
		start := time.Now()
		if <-holds || time.Since(start) != patience {
			t.Errorf("held for %v", time.Since(start))
		}
		p.write([]byte{1})
		if _, err := stuck.ReadAt(buffer, 0); !errors.Is(err, errTooSlow) || must(quick.ReadAt(buffer[:1], 2*highWater)) != 1 {
			t.Error(err)
		}
	})
}
