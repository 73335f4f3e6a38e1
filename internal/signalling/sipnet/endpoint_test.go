package sipnet

import (
	"net/netip"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcxload/mcxload/internal/impair"
)

func TestDelayedRequestsKeepTheirOwnBytes(t *testing.T) {
	const requests = 20
	var mu sync.Mutex
	var mixedUp []string
	server := NewEndpoint(Config{Handle: func(in *Incoming) { in.Reply(200) }})
	defer server.Close()
	client := NewEndpoint(Config{
		Impair: func(string) impair.Decision { return impair.Decision{Delay: 20 * time.Millisecond} },
		Tap: func(_ time.Time, _, _ netip.AddrPort, wire []byte, user string) {
			if m, err := Parse(wire); err != nil || m.Status == 0 && m.CallID != user {
				mu.Lock()
				defer mu.Unlock()
				mixedUp = append(mixedUp, user)
			}
		},
		Timeout: 5 * time.Second,
	})
	defer client.Close()
	address, err := server.Listen("127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	link, err := client.Dial(t.Context(), UDP, Dialer{Address: address.String()})
	if err != nil {
		t.Fatal(err)
	}
	var all sync.WaitGroup
	for i := range requests {
		all.Go(func() {
			id := strconv.Itoa(i)
			r := &Request{Method: "OPTIONS", URI: "sip:b@example.org", From: "<sip:a@example.org>;tag=1", To: "<sip:b@example.org>", CallID: id, User: id, Seq: new(atomic.Uint32)}
			if _, err := client.RoundTrip(t.Context(), link, r); err != nil {
				t.Errorf("request %s: %v", id, err)
			}
		})
	}
	all.Wait()
	mu.Lock()
	defer mu.Unlock()
	if len(mixedUp) > 0 {
		t.Errorf("other bytes were sent for the requests %v", mixedUp)
	}
}
