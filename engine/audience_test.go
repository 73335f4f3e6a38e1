package engine

import (
	"bytes"
	"encoding/binary"
	"maps"
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/pion/rtcp"
)

const frame = 20 * time.Millisecond

var groupKeys = &Keys{Key: [16]byte{1, 2, 3}, Salt: [12]byte{4, 5}, MKI: []byte("gmk.guk."), RolloverTrailer: true}

// rig is a talker, member 0, and three listeners. The test turns the wheel and
// plays the network by hand.
type rig struct {
	*Audience
	meter    Meter
	source   Source
	stream   *Stream
	sent     [][]byte
	sentAt   []time.Duration
	outcomes map[Outcome]int
}

func newRig(t testing.TB, keys *Keys, packets int) *rig {
	r := &rig{outcomes: map[Outcome]int{}}
	loop, err := NewLoop(Config{Epoch: time.Now(), Network: NewNetwork(nil), Tap: func(at time.Time, _, _ netip.AddrPort, data []byte) {
		r.sent, r.sentAt = append(r.sent, bytes.Clone(data)), append(r.sentAt, at.Sub(r.loop.config.Epoch))
	}})
	if err != nil {
		t.Fatal(err)
	}
	loop.Window.To, loop.wheel = time.Hour, newWheel(0) // however long the loop took to make
	endpoint, err := loop.Open(Binding{Addr: netip.MustParseAddrPort("127.0.0.1:0"), Tapped: true}, nil)
	if err != nil {
		t.Fatal(err)
	}
	clip := &Clip{Interval: frame, ClockRate: 16000}
	for i := range 50 {
		clip.Payloads = append(clip.Payloads, bytes.Repeat([]byte{byte(i)}, 33))
	}
	r.Audience = NewAudience(loop, 4, 2*time.Second, &r.meter)
	for member := range 4 {
		r.Join(member)
	}
	r.source = Source{Endpoint: endpoint, PayloadType: 99, Clip: clip, Keys: keys, started: true, index: 65530}
	r.stream = r.Talk(0, &r.source, 0xCAFE, frame, packets, func() {})
	return r
}

func (r *rig) send(packets int) {
	r.loop.wheel.advance(r.stream.due(r.stream.sent+packets-1)+time.Millisecond, math.MaxInt)
	r.loop.flush()
}

func (r *rig) deliver(member, packet int, delay time.Duration) {
	outcome, _ := r.Receive(member, r.sent[packet], r.sentAt[packet]+delay)
	r.outcomes[outcome]++
}

func (r *rig) check(t *testing.T, want [4]int64, outcomes map[Outcome]int) {
	t.Helper()
	r.Settle()
	if got := [4]int64{r.meter.Sent, r.meter.Expected, r.meter.Received, r.meter.Lost}; got != want {
		t.Errorf("sent, expected, received, lost = %v, want %v", got, want)
	}
	if !maps.Equal(r.outcomes, outcomes) {
		t.Errorf("outcomes %v, want %v", r.outcomes, outcomes)
	}
}

func TestLossIsExactForALostTailAndADeafListener(t *testing.T) {
	r := newRig(t, groupKeys, 300)
	for packet := range 300 {
		r.send(1)
		r.deliver(1, packet, 25*time.Millisecond)
		if packet < 293 {
			r.deliver(2, packet, 25*time.Millisecond)
		}
	}
	if r.Awaits(1) || !r.Awaits(2) {
		t.Error("only the listener that lost the tail is waited for")
	}
	r.check(t, [4]int64{300, 900, 593, 307}, map[Outcome]int{Heard: 593})
	if median, _ := r.meter.Delay.Percentile(50); (median - 25*time.Millisecond).Abs() > 25*time.Microsecond {
		t.Errorf("median delay %v", median)
	}
}

func TestAListenerTrailsUntilALaterPacketComes(t *testing.T) {
	r := newRig(t, groupKeys, 3)
	r.send(2)
	r.Leave(1)
	r.send(1)
	if r.deliver(1, 0, 0); !r.Trails(1) {
		t.Error("the second packet may be on its way")
	}
	if r.deliver(1, 2, 0); r.Trails(1) || !r.Awaits(1) {
		t.Error("the second packet was overtaken, and is not yet lost")
	}
}

func TestLossReorderingAndALateJoinAcrossTheSequenceWrap(t *testing.T) {
	r := newRig(t, groupKeys, 12)
	r.Leave(2)
	r.Leave(3)
	r.send(9)
	r.Join(2)
	r.send(3)
	if before, after := r.sent[5], r.sent[6]; binary.BigEndian.Uint16(after[2:]) != 0 || before[len(before)-1] != 0 || after[len(after)-1] != 1 {
		t.Fatalf("no wrap between %x and %x", before, after)
	}
	for _, packet := range []int{8, 9, 10, 11} {
		r.deliver(2, packet, 0)
	}
	for _, packet := range []int{0, 1, 2, 3, 7, 4, 8, 5, 9, 10, 11} {
		r.deliver(1, packet, 0)
	}
	r.check(t, [4]int64{12, 15, 14, 1}, map[Outcome]int{Heard: 14, Unexpected: 1})
	if r.meter.Reordered != 2 {
		t.Errorf("%d reordered, want 2", r.meter.Reordered)
	}
}

func TestBadMediaIsNeverHeard(t *testing.T) {
	for keys, changed := range map[*Keys]Outcome{groupKeys: Forged, nil: Corrupt} {
		r := newRig(t, keys, 1)
		r.send(1)
		r.deliver(1, 0, 0)
		r.deliver(1, 0, 0)
		good := r.sent[0]
		for cut := range good {
			want := changed
			if cut < rtpHeader {
				want = NotRTP
			}
			if got, _ := r.Receive(2, good[:cut], 0); got != want {
				t.Errorf("cut at %d: outcome %d, want %d", cut, got, want)
			}
		}
		for offset, want := range map[int]Outcome{8: Foreign, 20: changed, len(good) - 1: changed} {
			bad := bytes.Clone(good)
			bad[offset] ^= 1
			if got, _ := r.Receive(2, bad, 0); got != want {
				t.Errorf("octet %d changed: outcome %d, want %d", offset, got, want)
			}
		}
		r.check(t, [4]int64{1, 3, 1, 2}, map[Outcome]int{Heard: 1, Duplicate: 1})
	}
}

func TestRewrittenHeadersAreMatchedByPayload(t *testing.T) {
	r := newRig(t, nil, 80) // longer than the clip, so payloads recur
	r.send(1)
	for packet := range 80 {
		if packet == 1 {
			r.send(79)
		}
		wire := r.sent[packet]
		binary.BigEndian.PutUint16(wire[2:], uint16(1000+packet))
		binary.BigEndian.PutUint32(wire[8:], 7)
		outcome, _ := r.ReceiveRewritten(1, wire, r.sentAt[packet]+time.Minute)
		r.outcomes[outcome]++
	}
	r.check(t, [4]int64{80, 240, 80, 160}, map[Outcome]int{Heard: 80})
}

func TestALaterBurstNeverRepeatsAnIndex(t *testing.T) {
	r := newRig(t, groupKeys, 5)
	r.send(5)
	r.stream = r.Talk(0, &r.source, 0xCAFE, time.Second, 5, func() {})
	r.send(5)
	for packet, wire := range r.sent {
		index := int(binary.BigEndian.Uint32(wire[len(wire)-4:]))<<16 | int(binary.BigEndian.Uint16(wire[2:]))
		if index != 65530+packet {
			t.Errorf("packet %d has index %d", packet, index)
		}
		r.deliver(1, packet, 0)
	}
	r.check(t, [4]int64{10, 30, 10, 20}, map[Outcome]int{Heard: 10})
}

func TestReportsCountWhatWasSentAndLost(t *testing.T) {
	r := newRig(t, groupKeys, 20)
	r.send(8)
	for _, packet := range []int{0, 1, 2, 4, 6, 7} {
		r.deliver(1, packet, 0)
	}
	parse := func(member int) rtcp.Packet {
		wire, err := r.Report(member, 9, "name")
		if err != nil {
			t.Fatal(err)
		}
		packets, err := rtcp.Unmarshal(wire)
		if err != nil || len(packets) != 2 {
			t.Fatal(packets, err)
		}
		return packets[0]
	}
	if sender, ok := parse(0).(*rtcp.SenderReport); !ok || sender.SSRC != 0xCAFE || sender.PacketCount != 8 || sender.OctetCount != 8*33 {
		t.Errorf("sender report %+v", sender)
	}
	want := rtcp.ReceptionReport{SSRC: 0xCAFE, FractionLost: 64, TotalLost: 2, LastSequenceNumber: 65537}
	if receiver, ok := parse(1).(*rtcp.ReceiverReport); !ok || receiver.SSRC != 9 || receiver.Reports[0] != want {
		t.Errorf("receiver report %+v", receiver)
	}
}

func TestPacketsAllocateNothing(t *testing.T) {
	for _, keys := range []*Keys{nil, groupKeys} {
		r := newRig(t, keys, 1000)
		r.loop.config.Tap = func(_ time.Time, _, _ netip.AddrPort, data []byte) {
			for member := 1; member < 4; member++ {
				r.Receive(member, data, 0)
			}
		}
		r.send(10)
		if got := testing.AllocsPerRun(500, func() { r.send(1) }); got != 0 || r.meter.Received != 3*511 {
			t.Errorf("%v allocations a packet; %d received", got, r.meter.Received)
		}
	}
}

func FuzzReceive(f *testing.F) {
	r := newRig(f, groupKeys, 3)
	r.send(3)
	f.Add(r.sent[1])
	f.Fuzz(func(t *testing.T, wire []byte) {
		r.ReceiveRewritten(1, wire, 0)
		if _, s := r.Receive(1, wire, 0); s != nil && !bytes.Contains(bytes.Join(r.sent, nil), wire) {
			t.Errorf("accepted %x, which was never sent", wire)
		}
	})
}
