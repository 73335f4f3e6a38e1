package client

import (
	"context"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/dataclient"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/internal/signalling"
)

// With a pool of addresses, the ports of each of these share sockets.
const (
	mediaLane uint8 = iota + 1
	controlLane
	reportLane
	videoLane
	feedbackLane
)

// participant is what floor control and transmission control have in common.
type participant interface {
	mediaplane.Machine
	Press(now time.Duration, priority uint8, indicator floor.Indicator) bool
	PressImplicit(now time.Duration, priority uint8, indicator floor.Indicator) bool
	Release(now time.Duration) bool
	Expire(now time.Duration)
	State() floor.State
	Reset()
}

// opener opens one of a user's ports.
type opener func(lane uint8, receive engine.Receiver) *engine.Endpoint

// user is one simulated user. It belongs to its group's loop, except for id,
// account, ring, local and loggedIn, which its SIP goroutines use too.
type user struct {
	group  *group
	member int
	// watching asks for a second look at each packet heard.
	watching bool
	keyState

	id       string
	also     []string
	account  *signalling.Account
	data     *dataclient.User // nil unless its service is data
	local    signalling.Media
	loggedIn atomic.Bool

	unkeyed   bool // the preparation of its keys failed; read by LogIn
	ready     bool
	busy      bool          // with a request that changes its session
	restoring bool          // a goroutine is bringing it up
	lostAt    time.Duration // when the server lost it, until it is back
	// session is the pre-established one, and dialog that of an on-demand call.
	session, dialog *signalling.Session
	remote          signalling.Media

	membership
	press       *press
	pressedLast time.Duration // when its last press ended
	lastTaken   time.Duration

	source           engine.Source
	control, reports *engine.Endpoint
	ssrc             uint32
	sealer           engine.Sealer
	opener           engine.Opener
	reportSealer     engine.Sealer
	participant      participant
	floor            *floor.Participant // the participant of a voice user
	camera           *camera            // nil unless it is a video user
	machine          *floor.ClientSession
	arrival          time.Duration // of the message being handled
	held             []heldPacket
	unread           [][]byte // for the reaction delay

	floorTimer, keepaliveTimer, reportTimer *engine.Timer
}

func (g *group) addUser(m Member) error {
	c := g.config
	u := &user{group: g, member: len(g.users), id: m.ID, also: m.Also, ssrc: mediaplane.ClientSSRC()}
	g.users, g.byID[u.id] = append(g.users, u), u
	g.count(figure.Users)
	if g.kind.Data != nil {
		u.openData(m)
	} else if err := u.openPorts(m); err != nil {
		return err
	}
	u.setControlKeys(mediaplane.ControlKeys(g.kind.Service, c.CSK))
	u.setMediaKeys(mediaplane.GroupKeys(g.kind.Service, c.GMK, u.id))

	if u.camera == nil {
		timers := floor.DefaultTimers()
		timers.T100, timers.T101, timers.C100, timers.C101 = c.Floor.T100, c.Floor.T101, c.Floor.C100, c.Floor.C101
		u.floor = floor.NewParticipant(floor.ParticipantConfig{Identity: u.id, Timers: timers, AckRelease: c.Profile.ReleaseAck}, u)
		u.participant = u.floor
	}
	u.machine = floor.NewClientSession(u.Send)
	u.floorTimer, u.standingTimer = g.loop.NewTimer(u.onFloorTimer), g.loop.NewTimer(u.onStandingTimer)
	u.keepaliveTimer, u.reportTimer = g.loop.NewTimer(u.keepOpen), g.loop.NewTimer(u.report)

	account := signalling.AccountConfig{
		Identity: m.Identity, Groups: m.Also, ManualAnswer: g.kind.Call.ManualAnswer, AnswerDelay: g.kind.AnswerDelay,
		Incoming: u.onInvite, Modified: u.onModified, Released: u.onReleased, LoginLost: u.onLoginLost,
	}
	if g.kind.Call.Type != signalling.Private {
		account.Groups = append([]string{g.id}, m.Also...)
	}
	u.openRing(m, account.Groups)
	return u.openAccount(account)
}

func (u *user) openPorts(m Member) (err error) {
	g, c := u.group, u.group.config
	open := func(lane uint8, receive engine.Receiver) (e *engine.Endpoint) {
		binding := engine.Binding{Addr: netip.AddrPortFrom(m.Address, 0), Bulk: lane == videoLane, DSCP: c.Media.DSCP, Tapped: m.Tapped}
		if lane == mediaLane {
			binding.Small, binding.Prefetch = true, u.prefetch
		}
		if c.Pooled {
			binding.Lane = lane
		}
		if err == nil {
			e, err = g.loop.Open(binding, receive)
		}
		return e
	}
	u.source.Endpoint, u.source.Clip = open(mediaLane, u.onMedia), c.Media.Clip
	if c.Faults.ReactionDelay > 0 {
		u.control = open(controlLane, u.onControlLate)
	} else {
		u.control = open(controlLane, u.onControl)
	}
	if c.Media.Reports > 0 {
		u.reports = open(reportLane, u.onReport)
	}
	if g.kind.Video != nil {
		u.addCamera(open)
	}
	if err != nil {
		return err
	}
	u.local = signalling.Media{
		Audio: u.source.Endpoint.Addr(), Control: u.control.Addr(), OctetAlign: c.Media.OctetAlign, PacketTime: c.Media.Clip.Interval,
		Secure: c.GMK != nil, Queueing: c.Floor.Queueing, Priority: g.kind.Priority + 1,
	}
	if u.camera != nil {
		u.local.Video = u.camera.describe()
	}
	if u.reports != nil {
		u.local.RTCP = u.reports.Addr()
	}
	if c.Media.ICE || !g.kind.OnDemand { // TS 24.379 8.2.1
		u.local.ICE = signalling.NewICE()
	}
	if c.Profile.ControlSSRC == signalling.ControlSSRCPeer {
		u.local.FloorSSRC = mediaplane.ServerSSRC()
	}
	return nil
}

// pointAt sends media and control to the server's end of a session, or nowhere.
func (u *user) pointAt(s *signalling.Session) {
	if s == nil {
		u.setRemote(signalling.Media{})
	} else {
		u.setRemote(s.Remote())
	}
}

func (u *user) setRemote(remote signalling.Media) {
	moved := remote.Audio != u.remote.Audio || remote.Control != u.remote.Control
	if u.remote = remote; remote.Audio.IsValid() {
		u.source.To, u.source.PayloadType = remote.Audio, remote.PayloadType
	}
	if moved {
		u.keepOpen()
	}
}

// callID names the session that the user's media runs in.
func (u *user) callID() string {
	for _, s := range [...]*signalling.Session{u.dialog, u.session} {
		if s != nil {
			return s.CallID()
		}
	}
	return ""
}

// spawn runs work on a goroutine that the fleet waits for.
func (u *user) spawn(work func(context.Context)) {
	if f := u.group.fleet; !u.group.closed {
		f.background.Go(func() { work(f.life) })
	}
}

// signal makes a SIP request off the loop. done runs on the loop, and is told
// when the answer came; a failure has been counted by then.
func (u *user) signal(request func(context.Context) error, done func(err error, at time.Duration)) {
	g := u.group
	u.spawn(func(ctx context.Context) {
		err := request(ctx)
		at := g.loop.Now()
		g.loop.Post(func() {
			if !g.closed {
				u.fail(err)
				done(err, at)
			}
		})
	})
}

// fail counts an error by its cause. It ignores nil.
func (u *user) fail(err error) {
	if err != nil {
		cause, detail := describe(err)
		u.group.findings.addFailure(cause, Failure{Count: 1, User: u.id, Detail: detail})
	}
}

// timeAnswer records a request's latency. One that failed never got the answer
// that it was waiting for.
func (g *group) timeAnswer(l figure.Latency, s span, err error, at time.Duration) {
	if err != nil {
		g.unanswered(l, s)
	} else {
		g.record(l, s, at)
	}
}
