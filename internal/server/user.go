package server

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/internal/signalling"
)

type user struct {
	signalling.Identity
	shard      *shard
	outsider   *Outsider // nil unless it is measured
	groups     []*group  // that the user may affiliate to
	affiliated []*group

	session *leg // pre-established
	active  *leg // that has joined a call

	sealer          engine.Sealer
	opener          engine.Opener
	expected        []byte // the MKI of the opener's newest key
	ssrc, floorSSRC uint32 // for the headers of our control packets, and of the user's
}

func (u *user) moveTo(sh *shard) {
	if u.shard != nil {
		return
	}
	u.shard, u.ssrc, u.floorSSRC = sh, mediaplane.ServerSSRC(), mediaplane.ServerSSRC()
	keys := mediaplane.ControlKeys(u.Service, sh.config.CSK)
	u.sealer.SetKeys(keys)
	u.expect(keys)
}

// expect opens packets under these keys, and under those before.
func (u *user) expect(keys *engine.Keys) {
	if keys != nil && !bytes.Equal(keys.MKI, u.expected) {
		u.expected = keys.MKI
		u.opener.SetKeys(keys)
	}
}

func (u *user) affiliatedTo(g *group) bool {
	return g.Private || u.shard.config.Profile.Affiliation == signalling.AffiliationNone || slices.Contains(u.affiliated, g)
}

// leg is the media side of one SIP session.
type leg struct {
	shard    *shard
	outsider *Outsider
	remote   signalling.Media
	call     *call // that the leg has joined or is being offered
	member   int
	joined   bool
	// releasedAt is when the last Floor Release arrived. Media that arrived before
	// it may be read after it, as the two come by different sockets.
	releasedAt time.Duration
	// audience has who received its video until that release.
	audience []int

	user    *user
	sip     *signalling.ServerSession
	request signalling.Call // with which the user asked for the call, if it did
	// These belong to a pre-established session.
	machine *floor.ServerSession
	timer   *engine.Timer
	backlog []offer // calls that came while another was on offer

	requestSSRC uint32
	mischief    mischief
}

type offer struct {
	call    *call
	request signalling.Call
}

func (sh *shard) addLeg(u *user, sip *signalling.ServerSession, remote signalling.Media) *leg {
	l := &leg{user: u, shard: sh, outsider: u.outsider, sip: sip}
	sh.legs[sip] = l
	l.move(remote)
	return l
}

func (l *leg) sources() [ports]netip.AddrPort {
	return [...]netip.AddrPort{mediaPort: l.remote.Audio, controlPort: l.remote.Control, reportPort: l.remote.RTCP,
		videoPort: l.remote.Video.RTP, feedbackPort: l.remote.Video.RTCP}
}

// move gives the leg other addresses.
func (l *leg) move(remote signalling.Media) {
	u, bySource := l.user, l.shard.bySource
	for port, source := range l.sources() {
		if bySource[port][source] == u {
			delete(bySource[port], source)
		}
	}
	if l.remote = remote; l.outsider != nil && remote.Audio.IsValid() {
		l.outsider.octetAlign.Store(remote.OctetAlign)
	}
	for _, kept := range [...]*leg{l, u.session, u.active} { // a user's legs may share ports
		if kept == nil {
			continue
		}
		for port, source := range kept.sources() {
			if source.IsValid() {
				bySource[port][source] = u
			}
		}
	}
}

// establish makes the leg its user's pre-established session.
func (l *leg) establish() {
	sh := l.shard
	l.user.session = l
	l.machine = floor.NewServerSession(sh.timers, func(m floor.Message) { l.send(sh.encode(&m)) })
	l.timer = sh.loop.NewTimer(func() { l.settle(l.machine.Expire(sh.loop.Now())) })
	if l.outsider != nil {
		l.outsider.welcome()
	}
}

// connect offers a call on a pre-established session.
func (l *leg) connect(o offer) {
	switch {
	case o.call.ended, l.call == o.call && (l.joined || o.request.Target == ""):
		return
	case l.call == o.call: // the user asks for the call on offer, so it may have missed the offer
		l.machine.Free()
	case l.call != nil:
		// An Acknowledge does not say which Connect it answers, so they go one at a time.
		l.backlog = append(l.backlog, o)
		return
	}
	o.call.seat(l, o.request)
	l.machine.Connect(l.shard.loop.Now(), o.call.connectMessage(l))
	mediaplane.Schedule(l.timer, l.machine)
}

// settle acts on what became of a Connect.
func (l *leg) settle(event floor.SessionEvent) {
	mediaplane.Schedule(l.timer, l.machine)
	switch event {
	case floor.CallConnected:
		l.backlog = nil
		l.admit()
	case floor.CallRefused, floor.ConnectUnanswered:
		l.leave()
	}
}

// admit lets a seated leg talk and listen.
func (l *leg) admit() {
	if l.call == nil || l.joined {
		return
	}
	if other := l.user.active; other != nil {
		other.leave()
	}
	l.call.admit(l)
}

// leave takes the leg out of its call, which the user knows already.
func (l *leg) leave() {
	if l.machine != nil {
		l.machine.Free()
		l.timer.Stop()
		if l.outsider != nil {
			l.outsider.Observer.Withdrawn(l.shard.loop.Now())
		}
	}
	if l.call != nil {
		l.call.remove(l)
	}
	l.offerNext()
}

func (l *leg) offerNext() {
	for l.call == nil && len(l.backlog) > 0 {
		next := l.backlog[0]
		l.backlog = l.backlog[1:]
		l.connect(next)
	}
}

// close forgets a leg whose session has ended.
func (l *leg) close() {
	l.backlog = nil
	l.leave()
	if l.user.session == l {
		l.user.session = nil
	}
	l.move(signalling.Media{})
	delete(l.shard.legs, l.sip)
}
