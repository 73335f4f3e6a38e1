package server

import (
	"bytes"
	"cmp"
	"errors"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/codecs/amrwb"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/impair"
	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/internal/observe"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/transmission"
)

// Settling lets a client finish setting up before it is called.
const Settling = 500 * time.Millisecond

// Outsider is a user whose client is being measured.
type Outsider struct {
	Observer   *observe.Client
	Impairment impair.Config
	// OnDemand says that it is ready without a session for media.
	OnDemand bool

	ready, octetAlign atomic.Bool
	user              *user
	keys              observe.Keys
	// The rest of these belong to the user's loop.
	paths        [ports]*impair.Path
	script       *exchange
	message      floor.Message
	videoMessage transmission.Message

	mu      sync.Mutex
	sipPath *impair.Path
	sipFrom netip.AddrPort
	pcks    []privateKey // the latest
}

// Ready reports whether the client has been able to take a call at any time.
func (o *Outsider) Ready() bool { return o.ready.Load() }

// Packing returns the form of speech that the client has agreed to.
func (o *Outsider) Packing() amrwb.Packing {
	if o.octetAlign.Load() {
		return amrwb.OctetAligned
	}
	return amrwb.BandwidthEfficient
}

// adoptOutsiders must come before anything listens.
func (s *Server) adoptOutsiders(users []*user) {
	if len(s.config.Outsiders) == 0 {
		return
	}
	for index, o := range s.config.Outsiders {
		u, first := users[index], uint64(index)*(ports+1)
		u.outsider, o.user, o.sipPath = o, u, impair.New(o.Impairment, s.config.Seed, first+ports)
		for port := range o.paths {
			o.paths[port] = impair.New(o.Impairment, s.config.Seed, first+uint64(port))
		}
		if s.config.CSK != nil {
			o.keys = o.mediaKeys
		}
	}
	s.config.SIP.Impair = s.impairSIP
	tap := s.config.SIP.Tap
	s.config.SIP.Tap = func(at time.Time, from, to netip.AddrPort, message []byte, user string) {
		if s.observeSIP(at, from, to, message, user); tap != nil {
			tap(at, from, to, message, user)
		}
	}
}

// Begin starts the clock that outages follow.
func (s *Server) Begin(at time.Time) { s.began.Store(&at) }

func (s *Server) sinceBegin() time.Duration {
	if began := s.began.Load(); began != nil {
		return time.Since(*began)
	}
	return -1
}

func (s *Server) outsider(id string) *Outsider {
	if u := s.byID[id]; u != nil {
		return u.outsider
	}
	return nil
}

func (s *Server) impairSIP(user string) impair.Decision {
	o := s.outsider(user)
	if o == nil {
		return impair.Decision{}
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.sipPath.Decide(s.sinceBegin())
}

func (s *Server) observeSIP(at time.Time, from, to netip.AddrPort, message []byte, user string) {
	sip := s.SIP()
	ours := func(a netip.AddrPort) bool { return a.Port() == sip.Addr().Port() || a.Port() == sip.TLSAddr().Port() }
	o := s.outsider(user)
	if o == nil {
		if known, ok := s.outsiderAt.Load(from); ok && user == "" {
			known.(*Outsider).Observer.NamelessSIP(message, at.Sub(s.config.Epoch))
		}
		return
	}
	// A client may have our port on another host, so the address that it is known by decides.
	o.mu.Lock()
	if o.sipFrom != to && o.sipFrom != from && ours(to) {
		s.outsiderAt.CompareAndDelete(o.sipFrom, o)
		s.outsiderAt.Store(from, o)
		o.sipFrom = from
	}
	fromClient := o.sipFrom == from
	o.mu.Unlock()
	o.Observer.SIP(message, fromClient, at.Sub(s.config.Epoch))
}

// deliver sends a datagram to the leg's user. plain is a control message in the clear.
func (l *leg) deliver(port int, to netip.AddrPort, data, plain []byte) {
	if l.outsider == nil {
		l.shard.endpoints[port].Send(to, data)
	} else {
		l.outsider.deliver(port, to, data, plain)
	}
}

func (o *Outsider) deliver(port int, to netip.AddrPort, data, plain []byte) {
	sh := o.user.shard
	fate := o.paths[port].Decide(sh.server.sinceBegin())
	if port == mediaPort || port == videoPort {
		o.Observer.Offered(data, fate.Lost)
	}
	if fate.Lost {
		return
	}
	send := func() {
		if plain == nil {
			sh.endpoints[port].Send(to, data)
		} else {
			o.sent(plain, sh.endpoints[port].SendNow(to, data, sh.loop.Now()))
		}
		if fate.Duplicate {
			sh.endpoints[port].Send(to, data)
		}
	}
	if fate.Delay == 0 {
		send()
		return
	}
	data, plain = bytes.Clone(data), bytes.Clone(plain)
	sh.loop.NewTimer(send).Set(sh.loop.Now() + fate.Delay)
}

func (o *Outsider) sent(packet []byte, at time.Duration) {
	if _, err := o.message.Parse(packet); err == nil {
		o.Observer.SentFloor(&o.message, at)
	} else if _, err := o.videoMessage.Parse(packet); err == nil {
		o.Observer.SentTransmission(&o.videoMessage, at)
	}
}

// got observes a datagram of control messages in the clear.
func (o *Outsider) got(datagram []byte, at time.Duration) {
	for len(datagram) > 0 {
		rest, err := o.message.Parse(datagram)
		if err == nil {
			o.Observer.GotFloor(&o.message, at)
		} else if errors.Is(err, floor.ErrUnknown) {
			if _, err = o.videoMessage.Parse(datagram); err == nil {
				o.Observer.GotTransmission(&o.videoMessage, at)
			}
		}
		if errors.Is(err, floor.ErrMalformed) {
			o.Observer.Violate(figure.ClientMalformed, at, err.Error())
		}
		datagram = rest
	}
}

// arrived observes what came to a port other than that of control.
func (o *Outsider) arrived(port int, data []byte, at time.Duration) {
	stream := observe.Speech
	if port == videoPort || port == feedbackPort {
		stream = observe.Video
	}
	if port == reportPort || port == feedbackPort || mediaplane.IsRTCP(data) {
		o.Observer.GotReport(stream, data, at, o.keys)
	} else {
		o.Observer.GotMedia(stream, data, at, o.keys)
	}
}

// welcome is told that the client may have got ready, and brings it into a call
// that is running.
func (o *Outsider) welcome() {
	u := o.user
	if u.session == nil && !o.OnDemand || !u.affiliatedTo(u.groups[0]) {
		return
	}
	o.ready.Store(true)
	u.shard.loop.NewTimer(func() {
		if c := u.groups[0].call; c != nil && c.request.Type != signalling.Chat && !c.group.Private && cmp.Or(u.active, c.seatOf(u)) == nil {
			c.bringIn(u)
		}
	}).Set(u.shard.loop.Now() + Settling)
}
