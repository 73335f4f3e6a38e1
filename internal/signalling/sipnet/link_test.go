package sipnet

import (
	"errors"
	"net/netip"
	"strconv"
	"sync/atomic"
	"testing"

	"golang.org/x/net/ipv4"
)

func TestRoundTripOnMarkedLinks(t *testing.T) {
	const cs3 = 24
	server := NewEndpoint(Config{Handle: func(in *Incoming) {
		tos, _ := ipv4.NewConn(in.Link.conn).TOS()
		in.Reply(200, Header{"TOS", strconv.Itoa(tos)}, Header{"Source", in.Link.Remote.Addr().String()})
	}, DSCP: cs3})
	defer server.Close()
	at, err := server.Listen("127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	client := NewEndpoint(Config{DSCP: cs3})
	defer client.Close()
	for _, transport := range []string{UDP, TCP} {
		link, err := client.Dial(t.Context(), transport, Dialer{Address: at.String(), Local: netip.MustParseAddr("127.0.0.2")})
		if err != nil {
			t.Fatal(err)
		}
		r := &Request{Method: "OPTIONS", URI: "sip:a", From: "<sip:a>;tag=1", To: "<sip:a>", CallID: transport, Seq: new(atomic.Uint32)}
		m, err := client.RoundTrip(t.Context(), link, r)
		if err != nil {
			t.Fatal(err)
		}
		if tos, _ := ipv4.NewConn(link.conn).TOS(); tos != cs3<<2 || m.Get("TOS") != strconv.Itoa(tos) || m.Get("Source") != "127.0.0.2" {
			t.Errorf("%s: TOS %d here and %s there, from %s", transport, tos, m.Get("TOS"), m.Get("Source"))
		}
		r.Body = make([]byte, MaxMessage)
		if _, err := client.RoundTrip(t.Context(), link, r); !errors.Is(err, ErrTooLarge) {
			t.Errorf("%s: a huge request gives %v", transport, err)
		}
	}
}
