package server

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/transmission"
)

const ssrcOffset = 4 // in an RTCP header

// arbiter is what floor control and transmission control have in common.
type arbiter interface {
	mediaplane.Machine
	Join(now time.Duration, member int, m floor.Member) error
	JoinRequesting(now time.Duration, member int, m floor.Member, implicit floor.ImplicitRequest) error
	Leave(now time.Duration, member int)
	Media(member int, now time.Duration) bool
	Expire(now time.Duration) bool
	SetIndicator(floor.Indicator)
}

// talker reports whether a member has permission, and with which SSRCs.
func (c *call) talker(member int) (transmission.Talker, bool) {
	if c.video != nil {
		return c.video.Talker(member)
	}
	t, ok := c.floor.Talker(member)
	return transmission.Talker{Talker: t}, ok
}

// sender returns the user at an address. A keep-alive needs nothing done.
func (sh *shard) sender(port int, data []byte, from netip.AddrPort, at time.Duration) *user {
	if mediaplane.IsSTUN(data) {
		return nil
	}
	u := sh.bySource[port][from]
	if u == nil {
		sh.account.BadPackets++
	} else if u.outsider != nil && port != controlPort {
		u.outsider.arrived(port, data, at)
	}
	return u
}

func (sh *shard) onControl(data []byte, from netip.AddrPort, at time.Duration) {
	u := sh.sender(controlPort, data, from, at)
	if u == nil || sh.chance(sh.config.Faults.ControlLoss) {
		return
	}
	rest, err := u.opener.Open(sh.opened, data)
	if o := u.outsider; o != nil && err != nil {
		o.Observer.Unopened("control", err, at)
	} else if o != nil {
		o.got(rest, at)
	}
	if err != nil {
		sh.account.BadPackets++
		return
	}
	for m := &sh.message; len(rest) > 0; {
		packet := rest
		switch rest, err = m.Parse(rest); {
		case errors.Is(err, floor.ErrUnknown) && u.Service == service.Video:
			if l := u.active; l != nil && l.call.video != nil {
				l.onTransmission(packet[:len(packet)-len(rest)], at)
			}
		case err != nil:
			sh.account.BadPackets++
		case m.Type.IsSessionControl() && u.session != nil:
			u.session.settle(u.session.machine.Receive(m))
		case m.Type.IsFloorControl() && u.active != nil && u.active.call.floor != nil:
			u.active.onFloor(m, at)
		}
	}
}

func (l *leg) onFloor(m *floor.Message, at time.Duration) {
	sh, c := l.shard, l.call
	if l.outsider != nil && l.outsider.script != nil {
		l.followScript(m)
		return
	}
	switch m.Type {
	case floor.FloorRequest:
		l.requestSSRC = m.SSRC
		sh.armStall()
		if sh.config.Faults.GrantDelay > 0 {
			request := floor.Message{Type: m.Type, Priority: m.Priority, Indicator: m.Indicator}
			l.delay(at, func() { l.arbitrate(&request) })
			return
		}
	case floor.FloorRelease:
		if _, talking := c.talker(l.member); talking || l.mischief.rogue {
			l.releasedAt, l.mischief.rogue = at, false
			c.stuck = c.stuck || sh.chance(sh.config.Faults.StuckFloor)
		}
		if sh.withholdTail(l); c.passedOver == l {
			c.passedOver = nil
		}
	}
	l.arbitrate(m)
}

func (l *leg) arbitrate(m *floor.Message) {
	if l.mishandle(m) {
		return
	}
	c := l.call
	if c.floor.Receive(l.shard.loop.Now(), l.member, m); m.Type == floor.FloorRequest {
		c.servePassedOver()
	}
	c.afterArbiter()
}

func (c *call) startArbiter() {
	sh := c.group.shard
	if c.group.Video {
		c.startVideoArbiter()
	} else {
		c.floor = floor.NewArbiter(floor.ArbiterConfig{
			Timers: sh.timers, Indicator: mediaplane.Indicator(c.request, true), MaxTalkers: c.group.Talkers,
			PreemptivePriority: c.group.Priority + 1, AskAcks: sh.config.Acks, TalkerSSRC: c.talkerSSRC,
		}, c.announce)
		c.arbiter = c.floor
	}
	c.timer = sh.loop.NewTimer(func() {
		c.arbiter.Expire(sh.loop.Now())
		c.afterArbiter()
	})
}

func (c *call) talkerSSRC(member int) uint32 {
	if l := c.seats[member]; c.group.shard.config.Profile.TalkerSSRC == signalling.TalkerSSRCRequest && l != nil && l.requestSSRC != 0 {
		return l.requestSSRC
	}
	return mediaplane.ServerSSRC()
}

// joinFloor makes a member known to the arbiter, with the floor request that its
// SIP request may have carried.
func (c *call) joinFloor(l *leg) {
	if c.arbiter == nil {
		return
	}
	sh := c.group.shard
	member := floor.Member{
		Identity: l.user.ID, MaxPriority: l.remote.Priority, Queueing: l.remote.Queueing,
		ReceiveOnly: c.request.Type == signalling.Broadcast && l != c.originator,
	}
	var err error
	if l.request.ImplicitRequest {
		err = c.arbiter.JoinRequesting(sh.loop.Now(), l.member, member, floor.ImplicitRequest{
			Priority: c.group.Priority, Indicator: mediaplane.Indicator(l.request, true), GrantInAnswer: l.grantsInAnswer(),
		})
	} else {
		err = c.arbiter.Join(sh.loop.Now(), l.member, member)
	}
	if err != nil {
		sh.account.BadPackets++
	}
	c.afterArbiter()
}

func (l *leg) grantsInAnswer() bool {
	return l.machine == nil && l.request.ImplicitRequest && l.remote.Granted
}

func (c *call) afterArbiter() {
	mediaplane.Schedule(c.timer, c.arbiter)
	talkers := 0
	if c.video != nil {
		for range c.video.Talkers() {
			talkers++
		}
	} else {
		for range c.floor.Talkers() {
			talkers++
		}
	}
	c.countTalkers(talkers)
}

func (c *call) countTalkers(talkers int) {
	if talkers != c.talkers {
		c.group.shard.server.talkers.Add(int64(talkers - c.talkers))
		c.talkers = talkers
	}
}

// announce sends one of the arbiter's messages.
func (c *call) announce(to floor.Audience, m floor.Message) {
	sh := c.group.shard
	if c.stuck && m.Type == floor.FloorIdle {
		return
	}
	c.distribute(to, sh.encode(&m), m.Type == floor.FloorTaken)
}

// distribute sends an encoded message, which may be one that names a new talker.
func (c *call) distribute(to floor.Audience, packet []byte, namesTalker bool) {
	sh := c.group.shard
	if to.Scope == floor.ToOne {
		if l := c.seats[to.Member]; l != nil {
			l.send(packet)
		}
		return
	}
	for _, l := range c.listeners {
		if to.Includes(l.member) && (!namesTalker || !sh.chance(sh.config.Faults.SkipTaken)) {
			l.send(packet)
		}
	}
}

// encode returns the message in scratch space, or nothing if a field is too long.
func (sh *shard) encode(m *floor.Message) []byte {
	sh.encoded, _ = m.Append(sh.encoded[:0])
	return sh.encoded
}

// send gives an encoded message its SSRC, and sends it under the user's key.
func (l *leg) send(packet []byte) {
	sh := l.shard
	if len(packet) == 0 || !l.remote.Control.IsValid() || sh.chance(sh.config.Faults.ControlLoss) {
		return
	}
	binary.BigEndian.PutUint32(packet[ssrcOffset:], cmp.Or(l.remote.FloorSSRC, l.user.ssrc))
	l.seal(packet)
	if sh.chance(sh.config.Faults.Garbage) {
		l.sendGarbage(bytes.Clone(packet))
	}
}

func (l *leg) seal(packet []byte) {
	sh := l.shard
	if wire, err := l.user.sealer.Seal(sh.sealed, packet); err == nil {
		l.deliver(controlPort, l.remote.Control, wire, packet)
	}
}
