package transmission

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mcxload/mcxload/floor"
)

const tick = 100 * time.Millisecond

// call joins participants to an arbiter, and logs a message as "0>Name" on its
// way up, "0<Name" on its way down, and an event as "0:name".
type call struct {
	t       rapid.TB
	now     time.Duration
	arbiter *Arbiter
	users   []*user
	flying  []func()
	lose    func(entry string) bool
	log     []string
}

type user struct {
	*Participant
	call    *call
	member  int
	streams []Stream
}

var shortNames = strings.NewReplacer("Transmission", "", "Media", "", "Control", "", " ", "")

func (u *user) Send(m Message) {
	u.call.post(fmt.Sprint(u.member, ">"), m, func(m *Message) { u.call.arbiter.Receive(u.call.now, u.member, m) })
}

func (u *user) Notify(e floor.Event) {
	names := map[floor.EventKind]string{
		floor.EventGranted: "granted", floor.EventQueued: "queued", floor.EventDenied: "denied", floor.EventRevoked: "revoked",
		floor.EventReleased: "released", floor.EventRequestGivenUp: "givenUp",
	}
	u.note(names[e.Kind], e.Cause)
}

func (u *user) NotifyReception(e ReceptionEvent) {
	if e.Kind == StreamOffered || e.Kind == StreamAutomatic {
		u.streams = append(u.streams, e.Stream)
	}
	u.note([]string{"", "offered", "automatic", "gone", "receiving", "rejected", "givenUp", "left", "removed", ""}[e.Kind], e.Cause)
}

func (u *user) note(event string, cause floor.Cause) {
	if event != "" {
		u.call.log = append(u.call.log, strings.TrimSuffix(fmt.Sprintf("%d:%s%d", u.member, event, cause), "0"))
	}
}

func newCall(t rapid.TB, config ArbiterConfig, members int) *call {
	c := &call{t: t, lose: func(string) bool { return false }}
	var ssrc uint32
	config.TalkerSSRC = func(int) uint32 { ssrc++; return ssrc }
	config.VideoSSRC = func(int) uint32 { return ssrc + 1000 }
	c.arbiter = NewArbiter(config, func(to floor.Audience, m Message) {
		for member, u := range c.users {
			if c.arbiter.Joined(member) && to.Includes(member) {
				c.post(fmt.Sprint(member, "<"), m, func(m *Message) { u.Receive(c.now, m) })
			}
		}
	})
	for range members {
		c.join(nil)
	}
	c.deliver()
	c.log = nil
	return c
}

// join adds a member. All but member 2 can queue.
func (c *call) join(implicit *floor.ImplicitRequest) *user {
	u := &user{call: c, member: len(c.users)}
	m := floor.Member{Identity: fmt.Sprint("user", u.member), MaxPriority: 9, Queueing: u.member != 2}
	u.Participant = NewParticipant(ParticipantConfig{Identity: m.Identity, Dialect: c.arbiter.config.Dialect}, u)
	c.users = append(c.users, u)
	var err error
	if implicit == nil {
		err = c.arbiter.Join(c.now, u.member, m)
	} else {
		u.PressImplicit(c.now, 0, 0)
		err = c.arbiter.JoinRequesting(c.now, u.member, m, *implicit)
	}
	if err != nil {
		c.t.Fatal(err)
	}
	return u
}

func (c *call) post(route string, m Message, receive func(*Message)) {
	packet, err := m.Append(nil)
	if err == nil {
		_, err = m.Parse(packet)
	}
	if err != nil {
		c.t.Fatal(err)
	}
	if entry := route + shortNames.Replace(m.Type.String()); !c.lose(entry) {
		c.flying = append(c.flying, func() { c.log = append(c.log, entry); receive(&m) })
	}
}

func (c *call) deliver() {
	for len(c.flying) > 0 {
		next := c.flying[0]
		c.flying = c.flying[1:]
		next()
	}
}

func (c *call) wait(d time.Duration) {
	for range d / tick {
		c.deliver()
		c.now += tick
		for _, u := range c.users {
			if u.State() == floor.HasPermission {
				c.arbiter.Media(u.member, c.now)
			}
			if due, ok := u.Deadline(); ok && due <= c.now {
				u.Expire(c.now)
			}
		}
		if due, ok := c.arbiter.Deadline(); ok && due <= c.now {
			c.arbiter.Expire(c.now)
		}
	}
	c.deliver()
}

// after checks what has happened since the last check. Its first argument is
// the result of the step that led to it.
func (c *call) after(ok bool, want string) {
	c.t.Helper()
	c.deliver()
	if got := strings.Join(c.log, " "); !ok || got != want {
		c.t.Errorf("the step returned %v\n got %s\nwant %s", ok, got, want)
	}
	c.log = nil
}

func (c *call) receivers(transmitter int, want ...int) bool {
	return slices.Equal(c.arbiter.Receivers(transmitter), want)
}

func (c *call) loseOnce(entries ...string) {
	c.lose = func(entry string) bool {
		i := slices.Index(entries, entry)
		if i >= 0 {
			entries = slices.Delete(entries, i, i+1)
		}
		return i >= 0
	}
}

func TestProcedures2_3_7_8And10(t *testing.T) {
	for _, dialect := range []Dialect{{}, {true, true, true}} {
		c := newCall(t, ArbiterConfig{AskAcks: true, Dialect: dialect}, 2)
		a, b := c.users[0], c.users[1]
		c.after(a.Press(0, 0, 0), "0>Request 0<Granted 0:granted 1<Notification 1:offered 0>Ack 1>Ack")
		s := b.streams[0]
		c.after(c.receivers(0) && s == Stream{"user0", floor.Some[uint32](1), a.VideoSSRC()} && s.VideoSSRC.Value == 1001, "")
		const reception = "1>ReceiveRequest 1<ReceiveResponse 1:receiving 0<ReceptionNotification 1>Ack"
		c.after(b.RequestReception(0, s, 0), reception)
		c.after(c.receivers(0, 1) && b.EndReception(0, s), "1>ReceptionEndRequest 1<ReceptionEndResponse 1:left")
		c.after(c.receivers(0) && b.RequestReception(0, s, 0), reception)
		c.after(c.arbiter.EndReception(0, 1, 0) && c.receivers(0), "1<ReceptionEndRequest 1:removed 1>ReceptionEndResponse")
		c.wait(5 * time.Second)
		c.after(a.Release(c.now), "0>EndRequest 0<EndResponse 0:released 1<EndNotify 1:gone 0<Idle 1<Idle 0>Ack 1>Ack 0>Ack 1>Ack")
		c.after(!b.RequestReception(c.now, s, 0), "")
	}
}

func TestProcedures1_4_5_6AndPreemption(t *testing.T) {
	c := newCall(t, ArbiterConfig{Automatic: true, PreemptivePriority: 5}, 0)
	a := c.join(&floor.ImplicitRequest{})
	c.after(true, "0<Granted 0:granted")
	b, d := c.join(nil), c.join(nil)
	c.after(c.receivers(0, 1, 2), "1<Notification 1:automatic 2<Notification 2:automatic")
	c.after(b.Press(0, 0, 0), "1>Request 1<QueuePositionInfo 1:queued")
	c.after(b.RequestPosition(0), "1>QueuePositionRequest 1<QueuePositionInfo 1:queued")
	c.after(d.Press(0, 0, 0), "2>Request 2<Rejected 2:denied1")
	c.after(d.Press(0, 5, 0), "2>Request 0<Revoked 0:revoked4 0>EndRequest 0<EndResponse 0:released 1<EndNotify 1:gone 2<EndNotify 2:gone "+
		"2<Granted 2:granted 0<Notification 0:automatic 1<Notification 1:automatic")
	c.after(c.receivers(2, 0, 1) && !c.arbiter.Media(a.member, time.Minute), "0<Revoked 0>EndRequest 0<EndResponse")
	d.Receive(0, &Message{Type: Revoked, Cause: floor.Some(RevokeQueued)})
	if c.flying = c.flying[1:]; d.State() != floor.Queued { // it has asked for its position
		t.Errorf("state %d", d.State())
	}
	b.Receive(0, &Message{Type: CancelRequestNotify})
	c.after(true, "2:revoked7 1:givenUp")
}

func TestProcedure9WhenNobodyReceives(t *testing.T) {
	c := newCall(t, ArbiterConfig{}, 1)
	c.join(&floor.ImplicitRequest{GrantInAnswer: true}).GrantImplicit(0, floor.Some[uint32](1))
	c.loseOnce("1<EndRequest")
	c.wait(10900 * time.Millisecond)
	c.after(true, "1:granted 0<Notification 0:offered")
	c.wait(tick)
	c.after(true, "1<EndRequest 1:revoked8 1:released 1>EndResponse 0<EndNotify 0:gone 0<Idle 1<Idle")
}

func TestSeveralStreamsUpToTheLimits(t *testing.T) {
	c := newCall(t, ArbiterConfig{MaxTalkers: 2, MaxReceptions: 1, Indicator: floor.EmergencyCall}, 3)
	c.after(c.users[0].Press(0, 0, 0), "0>Request 0<Granted 0:granted 1<Notification 1:automatic 2<Notification 2:automatic")
	c.after(c.users[1].Press(0, 0, 0), "1>Request 1<Granted 1:granted 0<Notification 0:automatic 2<Notification 2:offered")
	u := c.users[2]
	c.after(u.Press(0, 0, 0), "2>Request 2<Rejected 2:denied1")
	c.after(u.RequestReception(0, u.streams[1], 0), "2>ReceiveRequest 2<ReceiveResponse 2:rejected7")
	c.arbiter.Leave(0, 0)
	c.after(c.receivers(1), "1<EndNotify 1:gone 2<EndNotify 2:gone")
	c.after(u.RequestReception(0, u.streams[1], 0), "2>ReceiveRequest 2<ReceiveResponse 2:receiving 1<ReceptionNotification")
}

func TestRepeatsMendLoss(t *testing.T) {
	c := newCall(t, ArbiterConfig{AskAcks: true}, 2)
	c.loseOnce("0>Request", "1<Notification", "1<ReceiveResponse", "1<ReceptionEndRequest")
	c.users[0].Press(0, 0, 0)
	c.wait(3 * time.Second)
	c.after(true, "0>Request 0<Granted 0:granted 0>Ack 1<Notification 1:offered 1>Ack")
	u := c.users[1]
	u.RequestReception(c.now, u.streams[0], 0)
	c.wait(time.Second)
	c.after(true, "1>ReceiveRequest 0<ReceptionNotification 1>ReceiveRequest 1<ReceiveResponse 1:receiving 1>Ack")
	c.arbiter.EndReception(c.now, 1, 0)
	c.wait(3 * time.Second)
	c.after(true, "1<ReceptionEndRequest 1:removed 1>ReceptionEndResponse")
	c.lose = func(string) bool { return true }
	u.RequestReception(c.now, u.streams[0], 0)
	c.wait(3 * time.Second)
	c.after(true, "1:givenUp")
}

func TestLimitsHoldAndNothingSticksUnderLoss(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		loss := rapid.SampledFrom([]float64{0, 0.05, 0.4}).Draw(t, "loss")
		config := ArbiterConfig{
			MaxTalkers: 1 + random.IntN(3), MaxReceptions: 2, PreemptivePriority: 3,
			AskAcks: random.IntN(2) == 0, Automatic: random.IntN(2) == 0, Timers: DefaultTimers(),
		}
		config.Timers.Limit = 5 * time.Second
		c := newCall(t, config, 5)
		c.lose = func(string) bool { return random.Float64() < loss }
		for range 300 {
			u := c.users[random.IntN(len(c.users))]
			var s Stream
			if len(u.streams) > 0 {
				s = u.streams[max(len(u.streams)-1-random.IntN(3), 0)]
			}
			steps := []func(){
				func() { u.Press(c.now, uint8(random.IntN(4)), 0) }, func() { u.Release(c.now) },
				func() { u.RequestReception(c.now, s, 0) }, func() { u.EndReception(c.now, s) },
				func() { c.arbiter.End(c.now, u.member, 0) }, func() { c.arbiter.EndReception(c.now, u.member, random.IntN(5)) },
			}
			steps[random.IntN(len(steps))]()
			c.wait(tick)
			if n := len(slices.Collect(c.arbiter.Talkers())); n > config.MaxTalkers {
				t.Fatalf("%d transmit", n)
			}
			for _, u := range c.users {
				sent, expected := 0, 0
				for member := range c.users {
					if slices.Contains(c.arbiter.Receivers(member), u.member) {
						sent++
					}
				}
				for _, r := range u.receptions {
					if r.state == receiving {
						expected++
					}
				}
				_, talks := c.arbiter.Talker(u.member)
				if sent > config.MaxReceptions || loss == 0 && (sent != expected || talks != (u.State() == floor.HasPermission)) {
					t.Fatalf("member %d expects %d streams and is sent %d; may transmit: %v\n%v", u.member, expected, sent, talks, c.log)
				}
			}
		}
		loss = 0
		c.wait(2 * time.Minute)
		if _, running := c.arbiter.Deadline(); running || len(c.arbiter.streams) > 0 {
			t.Fatalf("the arbiter is stuck with %v", c.arbiter.streams)
		}
		for _, u := range c.users {
			if u.State() != floor.NoPermission {
				t.Fatalf("member %d is stuck in state %d", u.member, u.State())
			}
		}
	})
}
