package signalling

import (
	"context"
	"net/netip"
	"strings"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// Web is where our own server has its HTTPS services. It says so in its answer to
// OPTIONS, so that a client of ours needs no settings for them.
type Web struct {
	Port        uint16 // zero: it has none
	Fingerprint string // SHA-256 of its certificate, in hex
}

func (w Web) headers(in *sipnet.Incoming) []Header {
	if w.Port == 0 || in.Method != "OPTIONS" {
		return nil
	}
	at := netip.AddrPortFrom(in.Link.Local.Addr(), w.Port)
	return []Header{header("Call-Info", "<https://"+at.String()+">;purpose=info;fingerprint="+w.Fingerprint)}
}

// FindWeb asks the server. One that is not ours gives the zero Web. The host in
// the answer is ignored, so that a server cannot turn load on another.
func (s *Stack) FindWeb(ctx context.Context) (Web, error) {
	link, err := s.dial(s.config.Transport, true, nil)
	if err != nil {
		return Web{}, err
	}
	defer link.Close()
	response, err := s.watch.pingOnce(ctx, link)
	if err != nil {
		return Web{}, s.unreachable(causeUnreachable, err)
	}
	if !strings.HasPrefix(response.Get("Server"), serverProduct) {
		return Web{}, nil
	}
	info := response.Get("Call-Info")
	at, _ := netip.ParseAddrPort(strings.TrimPrefix(sipnet.Address(info), "https://"))
	fingerprint, _ := sipnet.Param(info, "fingerprint")
	return Web{at.Port(), fingerprint}, nil
}
