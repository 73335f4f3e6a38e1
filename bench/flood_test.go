package bench_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"regexp"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcxload/mcxload/bench"
)

func TestServeNeedsCredentialsOffLoopback(t *testing.T) {
	t.Parallel()
	for need, overrides := range map[string][]string{
		"simulator.challenge": nil,
		"users.password":      {secure, "simulator.challenge=aka", "users.aka={k: " + strings.Repeat("ab", 16) + ", op: " + strings.Repeat("cd", 16) + "}"},
	} {
		ended, cancel := context.WithCancel(t.Context())
		cancel()
		_, err := bench.Serve(ended, load(t, append(overrides, "simulator.listen=0.0.0.0:0")...), bench.Options{}, nil)
		if err == nil || !strings.Contains(err.Error(), need) || !strings.Contains(err.Error(), "allow_anonymous") {
			t.Errorf("%s: %v", need, err)
		}
	}
}

func request(method, user string, n int) []byte {
	return fmt.Appendf(nil, "%s sip:x@example.org SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:9;rport;branch=z9hG4bK%d\r\nFrom: <sip:%s@mcx.test>;tag=1\r\n"+
		"To: <sip:%[3]s@mcx.test>\r\nCall-ID: %[2]d\r\nCSeq: 1 %[1]s\r\nContent-Length: 0\r\n\r\n", method, n, user)
}

func dial(t testing.TB, network, from, to string) net.Conn {
	local, _ := net.ResolveUDPAddr("udp", from+":0")
	dialer := net.Dialer{LocalAddr: local}
	if network == "tcp" {
		dialer.LocalAddr = nil
	}
	conn, err := dialer.Dial(network, to)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// flood sends so many rounds of junk to each port.
func flood(t testing.TB, rounds int, sip string, mediaPorts []string) {
	conns := []net.Conn{dial(t, "udp", "127.0.0.9", sip)}
	for _, port := range mediaPorts {
		conns = append(conns, dial(t, "udp", "127.0.0.9", "127.0.0.1:"+port))
	}
	random, junk := rand.NewChaCha8([32]byte{}), make([]byte, 1400)
	for n := range rounds {
		_, _ = random.Read(junk)
		for _, conn := range conns {
			_, _ = conn.Write(junk[:1+n%len(junk)])
		}
		_, _ = conns[0].Write(request([]string{"INVITE", "REGISTER", "OPTIONS"}[n%3], []string{"nobody", "user1"}[n%2], rand.Int()))
		if n%10 == 0 {
			time.Sleep(time.Millisecond)
		}
	}
}

// transcript is a console that can be read while it is written.
type transcript struct {
	mu   sync.Mutex
	text []byte
}

func (s *transcript) Write(line []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.text = append(s.text, line...)
	return len(line), nil
}

func (s *transcript) mediaPorts() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return strings.Fields(string(regexp.MustCompile(`UDP ports ([\d ]+)`).FindSubmatch(s.text)[1]))
}

var guarded = []string{"server.domain=mcx.test", "simulator.challenge=sha256", "users.password=secret"}

func TestJunkIsCountedAndLimited(t *testing.T) {
	t.Parallel()
	var console transcript
	var flooded atomic.Bool
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	untilFlooded := bench.Options{Progress: func(p bench.Progress) {
		if flooded.Load() && p.Totals().Counters["presses"] > 2 {
			stop()
		}
	}}
	address, wait := serveClientsUntil(ctx, t, untilFlooded, bench.ClientOptions{Console: &console}, append(guarded, "clients.wait=0s", "duration=1m")...)
	// user1 is logged in, but not from here.
	impostor, answer := dial(t, "udp", "127.0.0.9", address), make([]byte, 2000)
	_, _ = impostor.Write(request("MESSAGE", "user1", -1))
	if n, err := impostor.Read(answer); err != nil || !strings.HasPrefix(string(answer[:n]), "SIP/2.0 403") {
		t.Errorf("an impostor got %.12s, %v", answer, err)
	}
	var last net.Conn
	for range 2*6 + 256 + 1 {
		last = dial(t, "tcp", "", address)
	}
	if _, err := last.Read(answer); err == nil || !strings.Contains(err.Error(), "EOF") {
		t.Errorf("a connection past the limit: %v", err)
	}
	const rounds = 1000
	ports := console.mediaPorts()
	flood(t, rounds, address, ports)
	flooded.Store(true)
	o := wait()
	if o.has("presses"); len(o.Failures) > 0 || o.Simulator.MediaForwarded == 0 || o.Simulator.BadPackets+o.Simulator.Drops < int64(rounds*len(ports)) {
		t.Errorf("%+v", o.Simulator)
	}
}

// BenchmarkFlood gives the heap after twice the junk, over that after once.
func BenchmarkFlood(b *testing.B) {
	var console transcript
	address, _ := serveClients(b, bench.ClientOptions{Console: &console}, append(guarded, "clients.wait=0s", "duration=1h")...)
	heapAfter := func() float64 {
		for end := time.Now().Add(70 * time.Second); time.Now().Before(end); { // answers are kept for up to 64 s
			flood(b, 20_000, address, console.mediaPorts())
		}
		runtime.GC()
		var m runtime.MemStats
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc+m.StackInuse) / 1e6
	}
	for b.Loop() {
		early, late := heapAfter(), heapAfter()
		b.ReportMetric(late, "MB")
		b.ReportMetric(late/early, "late/early")
	}
}
