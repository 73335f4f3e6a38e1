package server

import (
	"net/netip"
	"time"
)

const (
	rtpHeader    = 12
	senderReport = 200 // the RTCP packet type
)

// onMedia forwards a talker's packet as it is, without decrypting it.
func (sh *shard) onMedia(data []byte, from netip.AddrPort, at time.Duration) {
	u := sh.sender(mediaPort, data, from)
	if u == nil || u.active == nil {
		return
	}
	if len(data) < rtpHeader || data[0]>>6 != 2 {
		sh.account.BadPackets++
		return
	}
	talker, c := u.active, u.active.call
	if c.arbiter != nil && at > talker.releasedAt && !talker.mischief.rogue && !c.arbiter.Media(talker.member, at) {
		return
	}
	if sh.impaired {
		sh.relayBadly(talker, data, at)
		return
	}
	for _, l := range c.listeners {
		if l != talker {
			sh.media.Send(l.remote.Audio, data)
		}
	}
	sh.account.MediaForwarded += int64(len(c.listeners) - 1)
}

// onReport passes a sender report to the listeners, and a receiver report to
// the talkers.
func (sh *shard) onReport(data []byte, from netip.AddrPort, _ time.Duration) {
	u := sh.sender(reportPort, data, from)
	if u == nil || u.active == nil || len(data) < 2 {
		return
	}
	c := u.active.call
	for _, l := range c.listeners {
		wanted := c.arbiter == nil || data[1] == senderReport
		if !wanted {
			_, wanted = c.arbiter.Talker(l.member)
		}
		if wanted && l != u.active {
			sh.reports.Send(l.remote.RTCP, data)
		}
	}
}
