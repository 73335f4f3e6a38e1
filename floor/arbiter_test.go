package floor

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

// call is an arbiter whose members are the test: a and b may queue, c may not,
// and d only listens.
type call struct {
	*Arbiter
	transcript
	now  time.Duration
	last map[Type]Message
}

const a, b, c, d, newcomer = 0, 1, 2, 3, 4

func letter(member int) string { return string(rune('a' + member)) }

func newCall(t *testing.T, config ArbiterConfig) *call {
	k := &call{transcript: transcript{t: t}, last: map[Type]Message{}}
	ssrc := uint32(100)
	config.TalkerSSRC = func(int) uint32 { ssrc++; return ssrc }
	k.Arbiter = NewArbiter(config, func(to Audience, m Message) {
		var received Message
		if _, err := received.Parse(encode(t, m)); err != nil {
			t.Fatal(err)
		}
		k.last[m.Type] = received
		k.note("%s<%s", [...]string{letter(to.Member), "-" + letter(to.Member), "all"}[to.Scope], brief(received))
	})
	for member := range newcomer {
		k.must(k.Join(0, member, Member{Identity: letter(member), MaxPriority: 200, Queueing: member < c, ReceiveOnly: member == d}))
	}
	k.lines = nil
	return k
}

func (k *call) must(err error) {
	k.t.Helper()
	if err != nil {
		k.t.Fatal(err)
	}
}

func (k *call) from(member int, t Type) { k.Receive(k.now, member, &Message{Type: t}) }

func (k *call) request(member int, priority uint8, indicator Indicator) {
	k.Receive(k.now, member, &Message{Type: FloorRequest, Priority: Some(priority), Indicator: Some(indicator)})
}

// holding grants the floor to members and clears the transcript.
func (k *call) holding(members ...int) *call {
	for _, member := range members {
		k.from(member, FloorRequest)
	}
	k.lines = nil
	return k
}

// wait passes time in steps of 100 ms, with media from talking, and notes when things happen.
func (k *call) wait(span time.Duration, talking ...int) {
	for end := k.now + span; k.now < end; {
		for _, member := range talking {
			k.Media(member, k.now)
		}
		k.now += 100 * time.Millisecond
		before := len(k.lines)
		if due, ok := k.Deadline(); ok && due <= k.now && k.Expire(k.now) {
			k.note("inactive")
		}
		if len(k.lines) > before {
			k.lines[before] = fmt.Sprint(k.now, " ", k.lines[before])
		}
	}
}

func TestArbiterClause5_3A_11And15_GrantAndRelease(t *testing.T) {
	k := newCall(t, ArbiterConfig{AskAcks: true})
	k.request(a, 255, NormalCall)
	k.wait(time.Second)
	k.Receive(k.now, a, &Message{Type: FloorAck, Acked: Some(FloorGranted)})
	k.wait(2 * time.Second)
	k.expect("a<Granted!; -a<Taken! a; 1s a<Granted!")
	grant, notice := k.last[FloorGranted], k.last[FloorTaken]
	if grant.TalkerSSRC != Some[uint32](101) || notice.TalkerSSRC != grant.TalkerSSRC || grant.Duration.Value != 30 ||
		grant.Priority.Value != 200 || grant.Indicator != normal || notice.MayRequest != Some(true) {
		t.Errorf("sent %+v\nand %+v", grant, notice)
	}
	k.Receive(k.now, a, &Message{Type: FloorRelease, AckRequired: true})
	k.expect("a<Ack Release; all<Idle!")
	if k.last[FloorIdle].Sequence.Value != notice.Sequence.Value+1 || k.last[FloorAck].Source != Some(FromControllingFunction) {
		t.Errorf("sent %+v\nand %+v", k.last[FloorIdle], k.last[FloorAck])
	}
}

func TestArbiterClause5_3A_12And13And16_Queue(t *testing.T) {
	k := newCall(t, ArbiterConfig{}).holding(c)
	k.request(a, 1, NormalCall)
	k.request(b, 2, NormalCall)
	k.from(a, FloorQueuePositionRequest)
	k.expect("a<PositionInfo#1; b<PositionInfo#1; a<PositionInfo#2")
	k.from(c, FloorRelease)
	k.from(c, FloorQueuePositionRequest)
	k.expect("b<Granted; -b<Taken b; c<PositionInfo#254")
	k.wait(4 * time.Second)
	k.expect("1s b<Granted; 2s b<Granted; 4s a<Granted; -a<Taken a")
	k.wait(3*time.Second, a)
	k.expect("")
}

func TestArbiterClause5_3A_14_Deny(t *testing.T) {
	k := newCall(t, ArbiterConfig{MaxQueue: 1, DenyAlone: true}).holding(a, b)
	k.must(k.Join(0, newcomer, Member{Queueing: true}))
	for _, member := range []int{c, d, newcomer} {
		k.from(member, FloorRequest)
	}
	k.expect("e<Taken a; c<Deny#1; d<Deny#5; e<Deny#7")
	for member := range newcomer {
		k.Leave(0, member)
	}
	k.from(newcomer, FloorRequest)
	k.expect("b<Granted; -b<Taken b; all<Idle; e<Deny#3")
	k.Leave(0, newcomer)
	k.from(newcomer, FloorRequest)
	k.wait(time.Minute)
	k.expect("")
}

func TestRepeatsChangeNothing(t *testing.T) {
	k := newCall(t, ArbiterConfig{}).holding(c, a, b)
	k.from(c, FloorRequest)
	k.from(a, FloorRequest)
	k.from(d, FloorRelease)
	k.expect("c<Granted; a<PositionInfo#1; d<Taken c")
	if got := slices.Collect(k.Talkers()); !slices.Equal(got, []Talker{{c, Some[uint32](101), false}}) {
		t.Errorf("talkers %v", got)
	}
	for _, member := range []int{a, b, c, c} {
		k.from(member, FloorRelease)
	}
	k.expect("a<Taken c; b<Taken c; all<Idle; c<Idle")
}

func TestPreemption(t *testing.T) {
	const wins, loses = "a<Revoke#4", "c<Deny#1"
	for _, x := range []struct {
		held, asked   uint8
		heldAs, askAs Indicator
		want          string
	}{
		{0, 99, NormalCall, NormalCall, loses},
		{99, 100, NormalCall, NormalCall, wins},
		{100, 200, NormalCall, NormalCall, loses},
		{200, 0, NormalCall, EmergencyCall, wins},
		{0, 0, NormalCall, ImminentPerilCall, wins},
		{0, 0, ImminentPerilCall, EmergencyCall, wins},
		{0, 0, EmergencyCall, EmergencyCall, loses},
		{0, 200, EmergencyCall, NormalCall, loses},
	} {
		t.Run(fmt.Sprint(x), func(t *testing.T) {
			k := newCall(t, ArbiterConfig{PreemptivePriority: 100})
			k.request(a, x.held, x.heldAs)
			k.holding().request(c, x.asked, x.askAs)
			k.expect(x.want)
		})
	}
}

func TestPreemptorIsGrantedOnReleaseOrT3(t *testing.T) {
	k := newCall(t, ArbiterConfig{}).holding(a, b)
	k.request(c, 0, EmergencyCall)
	k.from(a, FloorRelease)
	k.expect("a<Revoke#4; c<Granted; -c<Taken c")

	k = newCall(t, ArbiterConfig{}).holding(a)
	k.request(c, 0, ImminentPerilCall)
	k.request(b, 0, EmergencyCall)
	k.wait(3*time.Second, a)
	k.expect("a<Revoke#4; c<Deny#1; 1s a<Revoke#4; 2s a<Revoke#4; 3s b<Granted; -b<Taken b")
}

func TestTalkLimitIdleRepeatsAndInactivity(t *testing.T) {
	timers := DefaultTimers()
	timers.T2, timers.T3, timers.T4, timers.C7 = time.Second, 0, 7*time.Second, 3
	k := newCall(t, ArbiterConfig{Timers: timers}).holding(a)
	k.wait(1500 * time.Millisecond)
	before, _ := k.Deadline()
	k.Media(a, k.now)
	if after, _ := k.Deadline(); after < before {
		t.Errorf("media brought the deadline from %v to %v", before, after)
	}
	k.wait(time.Second, a)
	k.wait(time.Minute)
	k.expect("2.5s a<Revoke#2; 2.6s all<Idle; 4.6s all<Idle; 6.6s all<Idle; 9.6s inactive")
}

func TestMediaWithoutPermission(t *testing.T) {
	k := newCall(t, ArbiterConfig{}).holding(a)
	if !k.Media(a, 0) || k.Media(b, 0) || k.Media(b, time.Second-1) || k.Media(-1, 0) || k.Media(newcomer, 0) {
		t.Error("the wrong packets are forwarded")
	}
	k.from(a, FloorRelease)
	if k.Media(a, time.Millisecond) || k.Media(b, time.Second) {
		t.Error("forwarded on an idle floor")
	}
	k.expect("b<Revoke#3; all<Idle; b<Revoke#3")
}

func TestJoining(t *testing.T) {
	e := Member{Identity: "e", Queueing: true}
	k := newCall(t, ArbiterConfig{Indicator: BroadcastCall})
	k.must(k.Join(0, newcomer, e))
	k.must(k.JoinRequesting(0, newcomer, e, ImplicitRequest{GrantInAnswer: true}))
	k.expect("e<Idle; -e<Taken e")
	if talker, ok := k.Talker(newcomer); !ok || talker.SSRC.Value != 101 || k.last[FloorTaken].MayRequest != Some(false) {
		t.Errorf("talker %v, %v; sent %+v", talker, ok, k.last[FloorTaken])
	}
	k.SetIndicator(EmergencyCall)
	k.must(k.JoinRequesting(0, c, Member{}, ImplicitRequest{Indicator: NormalCall, GrantInAnswer: true}))
	k.Leave(0, newcomer)
	k.must(k.JoinRequesting(0, newcomer, e, ImplicitRequest{}))
	k.expect("c<Taken e; c<Deny#1; all<Idle; e<Granted; -e<Taken e")
	if got := k.last[FloorGranted].Indicator; got != Some(EmergencyCall) {
		t.Errorf("indicator %v", got)
	}
	if k.Join(0, -1, e) == nil || k.Join(0, 1<<16, e) == nil || k.Join(0, 9, Member{Identity: strings.Repeat("x", 254)}) == nil {
		t.Error("a member out of bounds has joined")
	}
}

func TestMultiTalker(t *testing.T) {
	k := newCall(t, ArbiterConfig{MaxTalkers: 2})
	k.request(a, 2, NormalCall)
	k.request(b, 1, NormalCall)
	k.request(c, 0, EmergencyCall)
	k.expect("a<Granted; -a<Taken [a]; b<Granted; -b<Taken [a b]; b<Revoke#4")
	if m := k.last[FloorTaken]; m.Indicator != multi || !slices.Equal(m.TalkerSSRCs, []uint32{101, 102}) {
		t.Errorf("sent %+v", m)
	}
	for _, member := range []int{b, b, a, c} {
		k.from(member, FloorRelease)
	}
	k.expect("all<ReleaseMultiTalker b; c<Granted; -c<Taken [a c]; b<ReleaseMultiTalker b; all<ReleaseMultiTalker a; all<Idle")
}

func TestTakenNamesAsManyTalkersAsFit(t *testing.T) {
	for length, want := range map[int]int{1: 63, 126: 2, 127: 1, 253: 1} {
		k := newCall(t, ArbiterConfig{MaxTalkers: 70})
		for member := range 70 {
			k.must(k.JoinRequesting(0, member, Member{Identity: strings.Repeat("x", length)}, ImplicitRequest{}))
		}
		if m := k.last[FloorTaken]; len(m.GrantedUsers) != want || m.TalkerSSRCs[want-1] != 170 {
			t.Errorf("identities of %d octets: named %v", length, m.TalkerSSRCs)
		}
	}
}

func BenchmarkMedia(bench *testing.B) {
	arbiter := NewArbiter(ArbiterConfig{}, func(Audience, Message) {})
	if err := arbiter.JoinRequesting(0, a, Member{}, ImplicitRequest{}); err != nil {
		bench.Fatal(err)
	}
	for bench.Loop() {
		arbiter.Media(a, time.Second)
	}
}
