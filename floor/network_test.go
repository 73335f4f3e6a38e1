package floor

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mcxload/mcxload/internal/control"
)

const tick = 50 * time.Millisecond

// network joins participants to an arbiter, and loses, repeats and reorders
// their messages with the probability trouble.
type network struct {
	t       *rapid.T
	random  *rand.Rand
	trouble float64
	now     time.Duration
	arbiter *Arbiter
	radios  []*radio
	flying  []flight
}

type flight struct {
	arrives time.Duration
	member  int
	up      bool
	packet  []byte
}

type radio struct {
	*Participant
	net    *network
	member int
}

func (r *radio) Send(m Message) { r.net.post(r.member, true, m) }
func (r *radio) Notify(Event)   {}

func (n *network) post(member int, up bool, m Message) {
	packet, err := m.Append(nil)
	if err != nil {
		n.t.Fatal(err)
	}
	for n.random.Float64() < n.trouble {
		n.flying = append(n.flying, flight{n.now + time.Duration(n.random.IntN(30))*tick, member, up, packet})
	}
	if n.random.Float64() >= n.trouble {
		n.flying = append(n.flying, flight{n.now, member, up, packet})
	}
}

// step passes one tick and returns how many radios think they may talk, and
// from how many media was forwarded.
func (n *network) step() (talking, forwarded int) {
	n.now += tick
	for {
		i := slices.IndexFunc(n.flying, func(f flight) bool { return f.arrives <= n.now })
		if i < 0 {
			break
		}
		f := n.flying[i]
		n.flying = slices.Delete(n.flying, i, i+1)
		var m Message
		if _, err := m.Parse(f.packet); err != nil {
			n.t.Fatal(err)
		}
		if f.up {
			n.arbiter.Receive(n.now, f.member, &m)
		} else {
			n.radios[f.member].Receive(n.now, &m)
		}
	}
	for _, r := range n.radios {
		if r.State() == HasPermission {
			talking++
			forwarded += int(control.Octet(n.arbiter.Media(r.member, n.now)))
		}
		if due, ok := r.Deadline(); ok && due <= n.now {
			r.Expire(n.now)
		}
	}
	if due, ok := n.arbiter.Deadline(); ok && due <= n.now {
		n.arbiter.Expire(n.now)
	}
	return talking, forwarded
}

func TestFloorIsSafeAndNeverStuck(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := &network{t: t, random: rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))}
		n.trouble = rapid.SampledFrom([]float64{0, 0.05, 0.4}).Draw(t, "trouble")
		config := ArbiterConfig{
			MaxTalkers: rapid.IntRange(1, 3).Draw(t, "talkers"), MaxQueue: rapid.IntRange(0, 2).Draw(t, "queue"),
			AskAcks: rapid.Bool().Draw(t, "acks"), PreemptivePriority: 3, Timers: DefaultTimers(),
			TalkerSSRC: func(int) uint32 { return n.random.Uint32() },
		}
		config.Timers.T2 = 2 * time.Second
		n.arbiter = NewArbiter(config, func(to Audience, m Message) {
			for member := range n.radios {
				if to.Includes(member) {
					n.post(member, false, m)
				}
			}
		})
		for member := range 6 {
			r := &radio{net: n, member: member}
			r.Participant = NewParticipant(ParticipantConfig{Identity: letter(member), AckRelease: member == 0}, r)
			n.radios = append(n.radios, r)
			if err := n.arbiter.Join(0, member, Member{Identity: letter(member), MaxPriority: 3, Queueing: member%3 > 0}); err != nil {
				t.Fatal(err)
			}
		}

		for range 600 {
			switch r := n.radios[n.random.IntN(len(n.radios))]; n.random.IntN(12) {
			case 0, 1:
				r.Press(n.now, uint8(n.random.IntN(4)), []Indicator{NormalCall, NormalCall, EmergencyCall}[n.random.IntN(3)])
			case 2:
				r.Release(n.now)
			case 3:
				r.RequestPosition(n.now)
			}
			talking, forwarded := n.step()
			if forwarded > config.MaxTalkers || len(n.arbiter.talkers) > config.MaxTalkers || n.trouble == 0 && talking != forwarded {
				t.Fatalf("at %v, %d talk and %d are heard", n.now, talking, forwarded)
			}
			if len(n.arbiter.queue) > 0 && !n.arbiter.full() {
				t.Fatalf("at %v, requests wait for a free floor", n.now)
			}
		}

		// With nobody releasing, the timers alone must clear the floor.
		n.trouble = 0
		for range time.Minute / tick {
			n.step()
		}
		if talkers := slices.Collect(n.arbiter.Talkers()); len(talkers) > 0 {
			t.Fatalf("the floor is stuck with %v", talkers)
		}
		for _, r := range n.radios {
			if r.State() == Queued { // it missed its grant and every Floor Idle
				r.RequestPosition(n.now)
				n.step()
			}
			pressed := r.Press(n.now, 0, NormalCall)
			if talking, forwarded := n.step(); !pressed || talking != 1 || forwarded != 1 {
				t.Fatalf("member %d cannot talk; state %d", r.member, r.State())
			}
			r.Release(n.now)
			n.step()
		}
	})
}

// loopback encodes what a machine sends and drops it.
type loopback struct{ buf []byte }

func (l *loopback) Send(m Message) { l.buf, _ = m.Append(l.buf[:0]) }
func (l *loopback) Notify(Event)   {}

func TestMachinesDoNotAllocate(t *testing.T) {
	out := &loopback{}
	participant, client, server := NewParticipant(ParticipantConfig{}, out), NewClientSession(out.Send), NewServerSession(Timers{}, out.Send)
	arbiter := NewArbiter(ArbiterConfig{MaxTalkers: 2}, func(_ Audience, m Message) { out.Send(m) })
	if n := testing.AllocsPerRun(10, func() {
		participant.Press(0, 1, NormalCall)
		participant.Receive(0, &Message{Type: FloorGranted, AckRequired: true})
		participant.Release(0)
		participant.Expire(time.Minute)

		for member, indicator := range []Indicator{NormalCall, NormalCall, NormalCall, EmergencyCall} {
			_ = arbiter.JoinRequesting(0, member, Member{Identity: "sip:a@x", Queueing: true}, ImplicitRequest{Indicator: indicator})
			arbiter.Media(member, 0)
		}
		arbiter.Expire(time.Second)
		for member := range 4 {
			arbiter.Receive(0, member, &Message{Type: FloorRelease})
			arbiter.Leave(0, member)
		}

		server.Connect(0, Message{SessionID: group})
		client.Receive(&Message{Type: Connect, SessionID: group}, Accepted)
		server.Disconnect(0)
		client.Free()
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
