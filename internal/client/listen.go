package client

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/pion/rtcp"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/internal/signalling"
)

const (
	rtpHeader  = 12
	ssrcOffset = 8
)

// ssrcOwners remembers, for all loops, which group last talked under an SSRC. A
// collision only forgets one.
type ssrcOwners [1 << 16]atomic.Uint64

func (g *group) claim(ssrc uint32) {
	g.fleet.ssrcs[uint16(ssrc)].Store(uint64(ssrc)<<32 | uint64(g.index+1))
	copy(g.recentSSRCs[1:], g.recentSSRCs[:])
	g.recentSSRCs[0] = ssrc
}

func (f *Fleet) owner(ssrc uint32) *group {
	if entry := f.ssrcs[uint16(ssrc)].Load(); entry != 0 && uint32(entry>>32) == ssrc {
		return f.groups[uint32(entry)-1]
	}
	return nil
}

func (u *user) prefetch() {
	if !u.keyless {
		u.group.audience.Prefetch(u.member)
	}
}

// onMedia is the path of every packet heard.
func (u *user) onMedia(data []byte, from netip.AddrPort, at time.Duration) {
	if u.keyless && u.lacksKeyFor(data) {
		u.group.count(figure.MediaAuthFailed)
	} else if outcome, _ := u.group.audience.Receive(u.member, data, at); outcome != engine.Heard || u.watching {
		u.considerMedia(u.group.audience, u.source.Endpoint, outcome, data, from, at)
	}
}

func (u *user) considerMedia(audience *engine.Audience, port *engine.Endpoint, outcome engine.Outcome, data []byte, from netip.AddrPort, at time.Duration) {
	g := u.group
	if outcome == engine.Foreign && u.source.Keys == nil {
		if owner := g.fleet.owner(binary.BigEndian.Uint32(data[ssrcOffset:])); owner == nil || owner == g {
			outcome, _ = audience.ReceiveRewritten(u.member, data, at)
		}
	}
	switch outcome {
	case engine.Heard, engine.Unexpected:
		if u.standing == out && outcome == engine.Unexpected {
			g.count(figure.MediaUnexpected)
		}
		u.onPlayable(at)
	case engine.Duplicate:
		g.count(figure.MediaDuplicated)
	case engine.Forged:
		g.count(figure.MediaAuthFailed)
	case engine.Corrupt:
		g.count(figure.MediaCorrupt)
	case engine.Foreign:
		u.onForeign(data)
	case engine.NotRTP:
		if !u.takeSTUN(port, data, from) {
			g.count(figure.PacketsMalformed)
		}
	}
}

func (u *user) onPlayable(at time.Duration) {
	if u.standing == joining || u.standing == in {
		u.completeEntry(at)
	}
	u.attach()
	u.watching = !u.attached
	if p := u.press; p != nil && p.phase == releasing && u.floor != nil {
		u.arrival = at
		u.floor.Media()
		mediaplane.Schedule(u.floorTimer, u.participant)
	}
}

// onForeign looks into RTP that no member has sent lately.
func (u *user) onForeign(data []byte) {
	g, ssrc := u.group, binary.BigEndian.Uint32(data[ssrcOffset:])
	speech := len(data) > rtpHeader && data[1]&0x7F == u.source.PayloadType
	switch owner := g.fleet.owner(ssrc); {
	case owner == g || slices.Contains(g.recentSSRCs[:], ssrc):
		g.count(figure.MediaUnexpected) // too late, and counted as lost
	case owner != nil && !slices.Contains(u.also, owner.id):
		g.violate(figure.MediaLeak, u, "heard a talker of "+owner.id)
	case owner == nil && len(g.others) > 0:
	case owner == nil && speech && !g.outsider && u.source.Keys != nil && u.standing == in:
		g.suspect(figure.MediaLeak, u, fmt.Sprintf("heard SSRC %08x, to which the floor was not granted", ssrc))
	default:
		g.count(figure.PacketsUnknown)
	}
}

// scheduleReport spreads RTCP reports as RFC 3550 6.3.1 does.
func (u *user) scheduleReport() {
	if g := u.group; u.reports != nil {
		interval := g.config.Media.Reports
		u.reportTimer.Set(g.loop.Now() + interval/2 + time.Duration(g.random.Int64N(int64(interval))))
	}
}

func (u *user) report() {
	g := u.group
	if u.standing != in || !u.remote.RTCP.IsValid() {
		return
	}
	u.scheduleReport()
	packet, err := g.audience.Report(u.member, u.ssrc, fmt.Sprintf("%08x", u.ssrc)) // a name that gives no identity away
	if err == nil {
		packet, err = u.reportSealer.Seal(g.sealed, packet)
	}
	if u.fail(err); err == nil {
		u.reports.Send(u.remote.RTCP, packet)
		g.countNow(figure.RTCPSent)
	}
}

func (g *group) countNow(c figure.Counter) {
	if g.loop.Window.Contains(g.loop.Now()) {
		g.count(c)
	}
}

// reportName finds the keys of a report. The two ends of a private call share an
// MKI, so there the sender counts too.
type reportName struct {
	sender int
	mki    string
}

func (g *group) reportName(sender int, mki []byte) reportName {
	if g.kind.Call.Type != signalling.Private {
		sender = 0
	}
	return reportName{sender, string(mki)}
}

// expectReports lets the group read the reports that a member sends under these keys.
func (g *group) expectReports(sender int, keys *engine.Keys) {
	if keys == nil || g.config.Media.Reports == 0 {
		return
	}
	if g.reportOpeners == nil {
		g.reportOpeners = map[reportName]*engine.Opener{}
	}
	opener := &engine.Opener{}
	opener.SetKeys(keys)
	g.reportOpeners[g.reportName(sender, keys.MKI)] = opener
}

func (u *user) onReport(data []byte, from netip.AddrPort, _ time.Duration) {
	g := u.group
	if u.takeSTUN(u.reports, data, from) {
		return
	}
	var err error
	if keys := u.source.Keys; keys != nil {
		opener := g.reportOpeners[g.reportName(1-u.member, data[max(0, len(data)-len(keys.MKI)):])]
		if opener == nil {
			if len(g.others) == 0 {
				g.count(figure.PacketsUnknown)
			}
			return
		}
		data, err = opener.Open(g.opened, data)
	}
	if err == nil {
		_, err = rtcp.Unmarshal(data)
	}
	switch {
	case err == nil, errors.Is(err, engine.ErrReplayed): // another listener has read this one
		g.countNow(figure.RTCPReceived)
	case errors.Is(err, engine.ErrAuthentication):
		g.count(figure.MediaAuthFailed)
	default:
		g.count(figure.PacketsMalformed)
	}
}
