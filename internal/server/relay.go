package server

import (
	"net/netip"
	"time"
)

const (
	rtpHeader    = 12
	markerBit    = 0x80
	senderReport = 200 // the RTCP packet type
)

// permitted returns the leg that sent an RTP packet, if it may talk.
func (sh *shard) permitted(port int, data []byte, from netip.AddrPort, at time.Duration) *leg {
	u := sh.sender(port, data, from, at)
	if u == nil || u.active == nil {
		return nil
	}
	if len(data) < rtpHeader || data[0]>>6 != 2 {
		sh.account.BadPackets++
		return nil
	}
	talker, c := u.active, u.active.call
	if c.arbiter != nil && at > talker.releasedAt && !talker.mischief.rogue && !c.arbiter.Media(talker.member, at) {
		return nil
	}
	return talker
}

// onMedia forwards a talker's packet as it is, without decrypting it.
func (sh *shard) onMedia(data []byte, from netip.AddrPort, at time.Duration) {
	talker := sh.permitted(mediaPort, data, from, at)
	if talker == nil {
		return
	}
	if sh.impaired {
		sh.relayBadly(mediaPort, talker, data, at)
		return
	}
	for _, l := range sh.receiversOf(talker, at) {
		if l != talker {
			l.deliver(mediaPort, l.remote.Audio, data, nil)
			sh.account.MediaForwarded++
		}
	}
}

func (sh *shard) onReport(data []byte, from netip.AddrPort, at time.Duration) {
	sh.relayRTCP(reportPort, data, from, at)
}

func (sh *shard) onFeedback(data []byte, from netip.AddrPort, at time.Duration) {
	sh.relayRTCP(feedbackPort, data, from, at)
}

// relayRTCP passes what begins with a sender report to all, and the rest to the talkers.
func (sh *shard) relayRTCP(port int, data []byte, from netip.AddrPort, at time.Duration) {
	u := sh.sender(port, data, from, at)
	if u == nil || u.active == nil || len(data) < 2 {
		return
	}
	c := u.active.call
	for _, l := range c.listeners {
		wanted := c.arbiter == nil || data[1] == senderReport
		if !wanted {
			_, wanted = c.talker(l.member)
		}
		if to := l.sources()[port]; wanted && l != u.active && to.IsValid() {
			l.deliver(port, to, data, nil)
		}
	}
}
