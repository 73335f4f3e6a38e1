package signalling

import (
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

func listenUDP(t *testing.T) net.PacketConn {
	t.Helper()
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// expectUnreachable logs in many users, a few at a time.
func expectUnreachable(t *testing.T, r *rig) {
	t.Helper()
	var workers sync.WaitGroup
	accounts := make(chan *Account, 200)
	for n := range cap(accounts) {
		accounts <- r.account(fmt.Sprintf("sip:user%d@%s", n, domain))
	}
	close(accounts)
	for range 4 {
		workers.Go(func() {
			for a := range accounts {
				err := a.Login(t.Context(), nil)
				if f, ok := errors.AsType[*Failure](err); !ok || !f.Unreachable || f.Cause != causeUnreachable || !strings.Contains(f.Error(), r.config.Server) {
					t.Errorf("got %v", err)
				}
			}
		})
	}
	workers.Wait()
}

func TestAbsentServerIsNamed(t *testing.T) {
	overEach(t, func(t *testing.T, r *rig) {
		r.listen()
		r.server.Close()
		expectUnreachable(t, r)
	})
}

func TestSilentServerIsNamed(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	r.config.Server, r.config.Profile.Ping = listenUDP(t).LocalAddr().String(), 0
	expectUnreachable(t, r)
	if waited := len(r.seen("REGISTER", 0)); waited > 8 {
		t.Errorf("%d users waited to find out", waited)
	}
}

func TestUnansweredRequestTimesOut(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	r.config.Timeout = time.Second
	r.script(func(in *sipnet.Incoming) {
		if in.Method == "REGISTER" {
			in.Reply(200)
		} else {
			<-in.Context.Done()
		}
	})
	_, err := r.login(alice).Establish(t.Context(), mediaAt(20000))
	if wantCause(t, err, "INVITE timeout").Unreachable {
		t.Error("one timeout made the server unreachable")
	}
	r.await(1, "CANCEL", 0)
}

func TestLoginAgainAfterRestart(t *testing.T) {
	overEach(t, func(t *testing.T, r *rig) {
		r.config.Profile.Ping, r.config.PerUser = minPing, r.config.Transport == TCP
		a := r.login(alice)
		before := r.establish(a)
		r.server.Close()
		r.listen()
		r.told.expect(t, "lost %s", alice)
		eventually(t, "a new login and session", func() bool { // the first may fall in the outage
			_ = a.Login(t.Context(), nil)
			_, err := a.Establish(t.Context(), mediaAt(20000))
			return err == nil
		})
		if !before.Ended() {
			t.Error("the old session lives on")
		}
	})
}

func TestPingNoticesAServerThatStaysAway(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	r.config.Profile.Ping = minPing
	r.login(alice)
	r.server.Close()
	r.told.expect(t, "lost %s", alice)
}

func TestForgottenSessionLosesTheLogin(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	r.script(func(in *sipnet.Incoming) {
		if in.Method == "REFER" {
			in.Reply(481)
		} else {
			answerWith(in, plainSDP)
		}
	})
	wantCause(t, r.establish(r.login(alice)).Call(t.Context(), Call{Target: patrol}), "REFER 481")
	r.told.expect(t, "lost %s", alice)
}

func TestTLSIsVerifiedByDefault(t *testing.T) {
	t.Parallel()
	r := newRig(t, TLS)
	r.config.TLS = nil
	wantCause(t, r.account(alice).Login(t.Context(), nil), "TLS certificate refused")
}

func TestLargeRequests(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ transport, policy, want string }{
		{UDP, LargeRequestsUDP, "UDP"}, {UDP, LargeRequestsTCP, "TCP"}, {TCP, LargeRequestsUDP, "TCP"},
	} {
		r := newRig(t, c.transport)
		r.config.Profile.LargeRequests = c.policy
		r.config.Headers = map[string][]Header{"INVITE": {header("X-Padding", strings.Repeat("x", 4096))}}
		must(t, r.establish(r.login(alice)).Release(t.Context()))
		for method, want := range map[string]string{"INVITE": c.want, "REGISTER": strings.ToUpper(c.transport)} {
			if via := r.seen(method, 0)[0].Get("Via"); !strings.HasPrefix(via, "SIP/2.0/"+want) {
				t.Errorf("%+v: %s went by %s", c, method, via)
			}
		}
	}
}

// relay passes datagrams between a client and the rig's server, unless drop says otherwise.
func (r *rig) relay(t *testing.T, drop func(*sipnet.Message) bool) {
	r.listen()
	conn, server := listenUDP(t), net.UDPAddrFromAddrPort(r.server.Addr())
	r.config.Server, r.config.Profile.Ping = conn.LocalAddr().String(), 0
	go func() {
		var client net.Addr
		buffer := make([]byte, sipnet.MaxMessage)
		for {
			n, from, err := conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			to := client
			if from.String() != server.String() {
				client, to = from, server
			}
			if m, err := sipnet.Parse(buffer[:n]); err == nil && !drop(m) {
				_, _ = conn.WriteTo(buffer[:n], to)
			}
		}
	}()
}

func TestLossIsRepairedAndNothingHappensTwice(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	var acks atomic.Int32
	lose := map[string]bool{"REGISTER 0": true, "INVITE 200": true, "ACK 0": true, "REFER 200": true}
	r.relay(t, func(m *sipnet.Message) bool {
		if m.Method == "ACK" {
			acks.Add(1)
		}
		kind := fmt.Sprint(m.Method, " ", m.Status)
		defer delete(lose, kind)
		return lose[kind]
	})
	r.registerOnly()
	must(t, r.establish(r.login(alice)).Call(t.Context(), Call{Target: patrol}))
	eventually(t, "the second ACK", func() bool { return acks.Load() >= 2 })
	if sessions, calls := len(r.service.sessions), len(r.service.events); sessions != 1 || calls != 1 {
		t.Errorf("the service saw %d sessions and %d calls", sessions, calls)
	}
}

func TestLargeRequestFallsBackToUDP(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	r.relay(t, func(*sipnet.Message) bool { return false }) // it has no TCP
	r.config.Profile.LargeRequests = LargeRequestsTCP
	r.establish(r.login(alice))
	if via := r.seen("INVITE", 0)[0].Get("Via"); !strings.HasPrefix(via, "SIP/2.0/UDP") {
		t.Errorf("went by %s", via)
	}
}

// Not parallel: it counts the files of the whole process.
func TestOpenFilesStayFlat(t *testing.T) {
	count := func() int {
		files, err := os.ReadDir("/proc/self/fd")
		if err != nil {
			t.Skip("needs /proc")
		}
		return len(files)
	}
	for _, transport := range []string{UDP, TCP} {
		r := newRig(t, transport)
		r.registerOnly()
		r.config.PerUser, r.service.events = true, nil
		a := r.account(alice)
		before := count()
		for range 100 {
			must(t, a.Login(t.Context(), nil))
			r.establish(a)
			must(t, a.Logout(t.Context()))
		}
		eventually(t, "as many open files as at the start", func() bool { return count() <= before })
		if left := len(r.stack.sessions.values()) + len(r.server.sessions.values()); left != 0 {
			t.Errorf("%d sessions are left", left)
		}
	}
}

func TestOddRequestsAreAnswered(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	a := r.login(alice)
	conn := listenUDP(t)
	client, server := net.UDPAddrFromAddrPort(a.current.Load().link.Local), net.UDPAddrFromAddrPort(r.server.Addr())
	const invite = "\r\n--b 1\r\ncontent-type:  Application/SDP\r\n\r\nv=0\nm=audio 4000 RTP/AVP 99\nc=IN IP4 127.0.0.1\n" +
		"\r\n--b 1\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml;charset=utf-8\r\n\r\n" +
		`<m:mcpttinfo xmlns:m="x"><m:session-type> chat </m:session-type><m:mcptt-calling-group-id>sip:g@x</m:mcptt-calling-group-id></m:mcpttinfo>` +
		"\r\n--b 1--"
	for i, c := range []struct {
		to                 net.Addr
		method, user, rest string
		body               string
		want               int
	}{
		{client, "OPTIONS", "alice", "", "", 200},
		{client, "INFO", "alice", "", "", 200},
		{client, "MESSAGE", "alice", "c: text/plain\r\n", "hello", 200},
		{client, "NOTIFY", "alice", "o: refer\r\n", "", 200},
		{client, "NOTIFY", "bob", "", "", 481},
		{client, "MESSAGE", "bob", "", "", 480},
		{client, "BYE", "alice", "", "", 481},
		{client, "CANCEL", "alice", "", "", 481},
		{client, "REGISTER", "alice", "", "", 405},
		{client, "INVITE", "alice", "Require: precondition\r\n", "", 420},
		{client, "INVITE", "alice", "", "", 488},
		{client, "INVITE", "alice", "C : Multipart/Mixed ; Boundary = \"b 1\"\r\nm: sip:s@127.0.0.1\r\n", invite, 200},
		{server, "PUBLISH", "bob", "o: presence\r\n", "", 403},
		{server, "PUBLISH", "alice", "o: weather\r\n", "", 489},
		{server, "PUBLISH", "alice", "o: presence\r\nSIP-If-Match: old\r\n", "", 412},
		{server, "PUBLISH", "alice", "o: presence\r\nc: application/pidf+xml\r\n", "<presence", 400},
		{server, "REFER", "alice", "Target-Dialog: none\r\n", "", 481},
	} {
		// Compact names, a folded line, no brackets, a padded length, no rport.
		_, err := conn.WriteTo(fmt.Appendf(nil, "%s sip:%s@127.0.0.1 SIP/2.0\r\nv: SIP/2.0/UDP %s ;\r\n branch = z9hG4bK%d\r\n"+
			"f: sip:%[2]s@%[5]s;tag=1\r\nT:sip:%[2]s@%[5]s\r\ni: odd%[4]d\r\ncseq:  1   %[1]s\r\n%[6]sl:    %[7]d  \r\n\r\n%[8]s",
			c.method, c.user, conn.LocalAddr(), i, domain, c.rest, len(c.body), c.body), c.to)
		must(t, err)
		must(t, conn.SetReadDeadline(time.Now().Add(longWait)))
		for buffer := make([]byte, 4096); ; {
			n, _, err := conn.ReadFrom(buffer)
			must(t, err)
			m, err := sipnet.Parse(buffer[:n])
			must(t, err)
			if m.CallID == fmt.Sprint("odd", i) && m.Status >= 200 {
				if m.Status != c.want {
					t.Errorf("%+v got %d %s", c, m.Status, m.Get("Warning"))
				}
				break
			}
		}
	}
	r.told.expect(t, "incoming %+v", Call{Type: Chat, Target: "sip:g@x", NoFloorControl: true})

	for _, bad := range []string{"\r\n\r\n", "nonsense", "BYE sip:a@b SIP/2.0\r\n\r\n"} { // the first is a keep-alive
		_, err := conn.WriteTo([]byte(bad), server)
		must(t, err)
	}
	must(t, a.Logout(t.Context()))
	if got := r.server.Malformed(); got != 2 {
		t.Errorf("counted %d malformed messages", got)
	}
}
