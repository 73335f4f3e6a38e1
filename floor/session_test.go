package floor

import (
	"cmp"
	"testing"
	"time"
)

// link is both ends of a pre-established session; the test carries the messages.
type link struct {
	transcript
	client   *ClientSession
	server   *ServerSession
	down, up []Message
}

func newLink(t *testing.T) *link {
	l := &link{transcript: transcript{t: t}}
	l.client = NewClientSession(func(m Message) { l.note("%s", brief(m)); l.up = append(l.up, m) })
	l.server = NewServerSession(Timers{}, func(m Message) { l.note("%s", brief(m)); l.down = append(l.down, m) })
	return l
}

func (l *link) connect(id string) { l.server.Connect(0, Message{SessionID: []byte(id)}) }

func (l *link) report(end string, e SessionEvent) {
	if e != NoChange {
		l.note("(%s %s)", end, [...]string{"", "connected", "disconnected", "refused", "connect unanswered", "disconnect unanswered"}[e])
	}
}

func (l *link) deliver(answer Reason) {
	for _, m := range l.down {
		l.report("client", l.client.Receive(&m, answer))
	}
	for _, m := range l.up {
		l.report("server", l.server.Receive(&m))
	}
	l.down, l.up = nil, nil
}

func (l *link) inUse(want bool) {
	l.t.Helper()
	if due, running := l.server.Deadline(); running || l.client.inUse != want || l.server.inUse() != want {
		l.t.Errorf("in use: client %v, server %v, want %v; deadline %v", l.client.inUse, l.server.inUse(), want, due)
	}
}

func connected(t *testing.T, referred bool) *link {
	l := newLink(t)
	if referred {
		l.client.Use()
	}
	l.connect("s")
	l.deliver(Accepted)
	l.expect("Connect! s; Acknowledge#0; (client connected); (server connected)")
	l.inUse(true)
	return l
}

func TestClause5_3A_3And4_CallAndLeaveByRefer(t *testing.T) {
	l := connected(t, true)
	l.client.Free()
	l.server.Free()
	l.server.Disconnect(0)
	l.expect("")
	l.inUse(false)
}

func TestClause5_3A_8And5_ServerStartsAndEndsACall(t *testing.T) {
	l := connected(t, false)
	l.server.Disconnect(0)
	l.server.Expire(2 * time.Second)
	l.deliver(Accepted)
	l.expect("Disconnect! s; Disconnect! s; Acknowledge#0; (client disconnected); Acknowledge#0; (server disconnected)")
	l.inUse(false)
}

func TestRepeatedConnectIsAcceptedEvenWhenNowBusy(t *testing.T) {
	l := connected(t, false)
	l.connect("s")
	l.deliver(Busy)
	l.expect("Connect! s; Acknowledge#0; (server connected)")
}

func TestBusy(t *testing.T) {
	l := newLink(t)
	l.connect("s")
	l.deliver(Busy)
	l.expect("Connect! s; Acknowledge#1; (server refused)")
	l.inUse(false)
}

func TestConnectStraightAfterDisconnect(t *testing.T) {
	for lost, want := range map[int]string{
		-1: "Acknowledge#0; (client disconnected); Acknowledge#0; (client connected); (server connected)",
		0:  "Acknowledge#0; (client connected); Connect! t; Acknowledge#0; (server connected)",
		1:  "Acknowledge#0; (client disconnected); Connect! t; Acknowledge#0; (client connected); (server connected)",
	} {
		l := connected(t, false)
		l.server.Disconnect(0)
		l.connect("t")
		l.expect("Disconnect! s; Connect! t")
		late := l.down[0]
		if lost >= 0 {
			l.down = l.down[1-lost:][:1]
		}
		l.deliver(Accepted)
		l.server.Expire(2 * time.Second)
		l.deliver(Accepted)
		l.expect(want)
		l.client.Receive(&late, Accepted)
		l.inUse(true)
	}
}

func TestUnansweredSessionControl(t *testing.T) {
	for want, disconnect := range map[string]bool{
		"Connect! s; 2s; Connect! s; 4s; Connect! s; 6s; (server connect unanswered)":             false,
		"Disconnect! s; 2s; Disconnect! s; 4s; Disconnect! s; 6s; (server disconnect unanswered)": true,
	} {
		l := newLink(t)
		if l.connect("s"); disconnect {
			l.lines = nil
			l.server.Disconnect(0)
		}
		for due, ok := l.server.Deadline(); ok; due, ok = l.server.Deadline() {
			l.note("%v", due)
			l.report("server", cmp.Or(l.server.Expire(due-1), l.server.Expire(due)))
		}
		l.expect(want)
		l.inUse(false)
	}
}
