package client

import (
	"bytes"
	"cmp"
	"errors"
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/mediaplane"
)

// mostHeld bounds the floor messages kept while a SIP answer is awaited.
const mostHeld = 16

// heldPacket is a floor message that overtook the SIP answer it depends on.
type heldPacket struct {
	packet []byte
	at     time.Duration
}

func (u *user) controlSSRC() uint32 {
	if u.local.FloorSSRC == 0 {
		return u.ssrc
	}
	return cmp.Or(u.remote.FloorSSRC, u.ssrc)
}

// Send sends a message of the floor participant or of the session machine.
func (u *user) Send(m floor.Message) {
	g := u.group
	if m.SSRC = u.controlSSRC(); m.Type == floor.FloorAck && g.config.Faults.SkipAcks {
		return
	}
	var err error
	if g.encoded, err = m.Append(g.encoded[:0]); err == nil {
		u.noteControl(m.Type.String(), true, g.loop.Now())
		u.sendControl(m.Type == floor.FloorRequest, m.Type == floor.FloorRelease, false)
	}
}

// sendControl sends the message that the loop has just encoded. A press's first
// request and release are timed, and so is any other message on demand.
func (u *user) sendControl(requests, releases, timed bool) (sentAt time.Duration) {
	g := u.group
	if !u.remote.Control.IsValid() {
		return 0
	}
	if g.config.Trace != nil {
		g.config.Trace(u.id, true, g.encoded)
	}
	defer u.sendSpoiled()
	wire, err := u.sealer.Seal(g.sealed, g.encoded)
	switch p := u.press; {
	case err != nil:
		u.fail(err)
	case p != nil && requests && p.request.from == 0 && !p.implicit:
		p.request = p.since(u.control.SendNow(u.remote.Control, wire, cmp.Or(p.due, g.loop.Now())))
	case p != nil && releases && p.release.from == 0 && p.phase >= requested:
		p.release = p.since(u.control.SendNow(u.remote.Control, wire, g.loop.Now()))
	case timed:
		return u.control.SendNow(u.remote.Control, wire, g.loop.Now())
	default:
		u.control.Send(u.remote.Control, wire)
	}
	return 0
}

func (u *user) onControl(data []byte, from netip.AddrPort, at time.Duration) {
	g := u.group
	if u.takeSTUN(u.control, data, from) {
		return
	}
	plain, err := u.opener.Open(g.opened, data)
	switch {
	case errors.Is(err, engine.ErrReplayed):
		g.count(figure.ControlReplayed)
	case errors.Is(err, engine.ErrTruncated):
		u.onMalformed(from, err)
	case err != nil:
		g.count(figure.ControlAuthFailed)
	default:
		if g.config.Trace != nil {
			g.config.Trace(u.id, false, plain)
		}
		u.readControl(plain, from, at)
	}
}

func (u *user) readControl(datagram []byte, from netip.AddrPort, at time.Duration) {
	for m := &u.group.message; len(datagram) > 0; {
		rest, err := m.Parse(datagram)
		packet, video := datagram[:len(datagram)-len(rest)], u.camera != nil && errors.Is(err, floor.ErrUnknown)
		if err == nil {
			u.noteControl(m.Type.String(), false, at)
		}
		switch {
		case errors.Is(err, floor.ErrMalformed):
			u.onMalformed(from, err)
		case err == nil && m.Type.IsSessionControl():
			if u.session != nil {
				u.onSessionControl(m, at)
			}
		case !video && (err != nil || !m.Type.IsFloorControl() || u.floor == nil):
			u.group.count(figure.PacketsUnknown)
		case u.standing == joining || u.press != nil && u.press.phase == upgrading:
			if len(u.held) < mostHeld {
				u.held = append(u.held, heldPacket{bytes.Clone(packet), at})
			}
		case video:
			u.camera.onTransmission(packet, from, at)
		default:
			u.onFloor(m, at)
		}
		datagram = rest
	}
}

// onMalformed blames the server only for what came from it.
func (u *user) onMalformed(from netip.AddrPort, err error) {
	if u.group.count(figure.PacketsMalformed); from == u.remote.Control {
		u.group.violate(figure.Malformed, u, err.Error())
	}
}

func (u *user) replayHeld() {
	held := u.held
	u.held = nil
	for _, h := range held {
		var m floor.Message // the loop's own may be in use
		if u.camera != nil {
			u.camera.onTransmission(h.packet, u.remote.Control, h.at)
		} else if _, err := m.Parse(h.packet); err == nil {
			u.onFloor(&m, h.at)
		}
	}
}

func (u *user) onFloor(m *floor.Message, at time.Duration) {
	if u.standing == out {
		return
	}
	switch m.Type {
	case floor.FloorTaken:
		u.onTaken(m, at)
	case floor.FloorIdle:
		u.group.unstick()
	}
	u.arrival = at
	u.floor.Receive(u.group.loop.Now(), m)
	mediaplane.Schedule(u.floorTimer, u.participant)
	u.attach()
}

func (u *user) onFloorTimer() {
	u.arrival = u.group.loop.Now()
	u.participant.Expire(u.arrival)
	mediaplane.Schedule(u.floorTimer, u.participant)
}

// onTaken times how long the listener took to hear of a request that was granted
// at once.
func (u *user) onTaken(m *floor.Message, at time.Duration) {
	g, name := u.group, m.GrantedParty
	if len(m.GrantedUsers) > 0 {
		name = m.GrantedUsers[len(m.GrantedUsers)-1]
	}
	talker := g.talkerNamed(string(name))
	if talker != nil && talker != u && talker.press != nil {
		if p := talker.press; !p.wasQueued && max(u.lastTaken, u.enteredAt) < p.request.from && p.request.from < at {
			g.record(figure.FloorTaken, p.request, at)
		}
	}
	u.lastTaken = at
}

// talkerNamed finds the member whom a server means, or nil. The name may be empty.
func (g *group) talkerNamed(name string) *user {
	talker := g.byID[name]
	if talker == nil {
		if g.outsider = g.outsider || name != ""; name == "" && len(g.pressing) == 1 {
			talker = g.pressing[0]
		}
	}
	return talker
}
