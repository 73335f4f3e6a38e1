package floor

import (
	"fmt"
	"testing"
	"time"
)

var eventNames = map[EventKind]string{
	EventGranted: "granted", EventQueued: "queued", EventDenied: "denied", EventRevoked: "revoked",
	EventReleased: "released", EventRequestGivenUp: "request given up", EventReleaseGivenUp: "release given up",
	EventRepeated: "repeated", EventTaken: "taken", EventIdle: "idle", EventReassigned: "reassigned",
	EventUnwantedGrant: "unwanted grant",
}

// user is a participant called "a" whose server is the test.
type user struct {
	*Participant
	transcript
	sent  Message
	event Event
}

func newUser(t *testing.T, config ParticipantConfig) *user {
	u := &user{transcript: transcript{t: t}}
	config.Identity = "a"
	u.Participant = NewParticipant(config, u)
	return u
}

func (u *user) Send(m Message) { u.sent = m; u.note("%s", brief(m)) }
func (u *user) Notify(e Event) { u.event = e; u.note("(%s)", eventNames[e.Kind]) }

func (u *user) gets(messages ...Message) {
	for _, m := range messages {
		u.Receive(0, &m)
	}
}

// reach brings a new user to a state and clears the transcript.
func reach(t *testing.T, state State) *user {
	u := newUser(t, ParticipantConfig{})
	if state != NoPermission {
		u.Press(0, 0, NormalCall)
	}
	if state == Queued {
		u.gets(position(1))
	}
	if state >= HasPermission {
		u.gets(granted)
	}
	if state == PendingRelease {
		u.Release(0)
	}
	u.lines = nil
	return u
}

var (
	granted = Message{Type: FloorGranted, TalkerSSRC: Some[uint32](7), Duration: Some[uint16](30)}
	idle    = Message{Type: FloorIdle}
	taken   = Message{Type: FloorTaken, GrantedParty: []byte("b")}
)

func position(n uint8) Message {
	return Message{Type: FloorQueuePositionInfo, Queue: Some(QueueInfo{Position: n})}
}

func TestClause5_3A_11_RequestGranted(t *testing.T) {
	u := reach(t, NoPermission)
	u.Press(0, 5, EmergencyCall)
	if u.sent.Priority != Some[uint8](5) || u.sent.Indicator != Some(EmergencyCall) {
		t.Errorf("sent %+v", u.sent)
	}
	m := granted
	m.AckRequired = true
	u.gets(m, m)
	u.expect("Request; Ack Granted; (granted); Ack Granted")
	if u.event != (Event{Kind: EventGranted, SSRC: Some[uint32](7), Duration: 30 * time.Second}) || u.sent.Source != Some(FromParticipant) {
		t.Errorf("told %+v, sent %+v", u.event, u.sent)
	}
	if _, running := u.Deadline(); running || u.Press(0, 0, 0) {
		t.Error("a talker has a timer, or can press again")
	}
}

func TestClause5_3A_12And13_Queueing(t *testing.T) {
	u := reach(t, PendingRequest)
	u.gets(position(2))
	u.RequestPosition(0)
	u.gets(position(1))
	u.Expire(time.Hour)
	u.expect("(queued); PositionRequest; (queued)")
	if u.event.Queue.Position != 1 {
		t.Errorf("told %+v", u.event)
	}
}

func TestClause5_3A_14_RequestDenied(t *testing.T) {
	u := reach(t, PendingRequest)
	u.gets(Message{Type: FloorDeny, Cause: Some(DenyTaken)})
	if u.event != (Event{Kind: EventDenied, Cause: DenyTaken}) || u.State() != NoPermission {
		t.Errorf("told %+v in state %d", u.event, u.State())
	}
}

func TestClause5_3A_15And16_Release(t *testing.T) {
	for want, answer := range map[string]Message{"(idle)": idle, "(taken)": taken} {
		u := newUser(t, ParticipantConfig{AckRelease: true})
		u.Press(0, 0, 0)
		u.gets(granted)
		u.Release(0)
		u.gets(Message{Type: FloorAck, Acked: Some(FloorRelease)})
		u.expect("Request; (granted); Release!")
		u.gets(answer)
		u.Expire(time.Hour)
		u.expect("(released); " + want)
	}
}

func TestParticipantTransitions(t *testing.T) {
	revoke := func(c Cause) Message { return Message{Type: FloorRevoke, Cause: Some(c)} }
	for _, c := range []struct {
		from    State
		message Message
		want    string
		to      State
	}{
		{NoPermission, granted, "Release; (unwanted grant)", PendingRelease},
		{NoPermission, revoke(RevokeTooLong), "Release", NoPermission},
		{NoPermission, position(1), "", NoPermission},
		{PendingRequest, taken, "(taken)", PendingRequest},
		{PendingRequest, idle, "(idle)", PendingRequest},
		{PendingRequest, position(NotQueued), "", PendingRequest},
		{PendingRequest, revoke(RevokeNoPermission), "", PendingRequest},
		{PendingRequest, revoke(RevokePreempted), "Release; (revoked)", PendingRelease},
		{PendingRequest, Message{Type: Disconnect, AckRequired: true}, "", PendingRequest},
		{Queued, granted, "(granted)", HasPermission},
		{Queued, idle, "PositionRequest; (idle)", Queued},
		{Queued, position(NotQueued), "(request given up)", NoPermission},
		{HasPermission, taken, "(taken)", HasPermission},
		{HasPermission, idle, "(idle)", HasPermission},
		{HasPermission, Message{Type: FloorDeny}, "", HasPermission},
		{HasPermission, Message{Type: FloorGranted, TalkerSSRC: Some[uint32](8)}, "(reassigned)", HasPermission},
		{HasPermission, revoke(RevokeNoPermission), "Release; (revoked)", PendingRelease},
		{PendingRelease, granted, "Release", PendingRelease},
		{PendingRelease, revoke(RevokePreempted), "", PendingRelease},
		{PendingRelease, Message{Type: FloorTaken, GrantedParty: []byte("a")}, "(taken)", PendingRelease},
		{PendingRelease, Message{Type: FloorTaken, Indicator: multi}, "(taken)", PendingRelease},
		{PendingRelease, Message{Type: FloorReleaseMultiTalker, UserID: []byte("b")}, "", PendingRelease},
		{PendingRelease, Message{Type: FloorReleaseMultiTalker, UserID: []byte("a")}, "(released)", NoPermission},
	} {
		t.Run(fmt.Sprint(c.from, " ", brief(c.message)), func(t *testing.T) {
			u := reach(t, c.from)
			u.gets(c.message)
			u.expect(c.want)
			if u.State() != c.to {
				t.Errorf("state %d, want %d", u.State(), c.to)
			}
		})
	}
}

func TestParticipantRepeatsThenGivesUp(t *testing.T) {
	for state, want := range map[State]string{
		PendingRequest: "2s; Request; (repeated); 4s; Request; (repeated); 6s; (request given up)",
		PendingRelease: "2s; Release; (repeated); 4s; Release; (repeated); 6s; (release given up)",
		Queued: "PositionRequest; 2s; PositionRequest; (repeated); 4s; PositionRequest; (repeated); " +
			"6s; Release; (request given up); 8s; Release; (repeated); 10s; Release; (repeated); 12s",
	} {
		u := reach(t, state)
		u.RequestPosition(0)
		for due, ok := u.Deadline(); ok; due, ok = u.Deadline() {
			u.Expire(due - 1)
			u.note("%v", due)
			u.Expire(due)
		}
		u.expect(want)
	}
}

func TestImplicitRequest(t *testing.T) {
	u := newUser(t, ParticipantConfig{Timers: Timers{T101: time.Second, C101: 2}})
	u.PressImplicit(0, 0, 0)
	u.expect("")
	u.Expire(time.Second)
	u.GrantImplicit(time.Second, Some[uint32](7))
	u.gets(granted)
	u.expect("Request; (repeated); (granted)")
	u.Reset()
	if u.Release(0) {
		t.Error("the floor outlived the call")
	}
}

func TestPressDuringPendingRelease(t *testing.T) {
	u := reach(t, PendingRelease)
	u.Press(0, 0, 0)
	u.gets(idle, granted)
	u.expect("Request; (released); (idle); (granted)")
	u.Release(0)
	u.Press(0, 0, 0)
	u.gets(granted, idle)
	u.expect("Release; Request; (granted); (idle)")
}

func TestMediaEndsAReleaseUnlessSeveralTalk(t *testing.T) {
	u := reach(t, PendingRelease)
	u.Media()
	u.Press(0, 0, 0)
	u.gets(Message{Type: FloorGranted, Indicator: multi})
	u.Release(0)
	u.Media()
	u.expect("(released); Request; (granted); Release")
}
