package server

import (
	"bytes"
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/transmission"
)

const trainLength = 8 // packets, as a transmitter of ours sends them

func (c *call) startVideoArbiter() {
	sh, limit := c.group.shard, c.group.Talkers
	if sh.chance(sh.config.Faults.DoubleGrant) {
		limit++
	}
	timers := transmission.DefaultTimers()
	timers.T1, timers.Limit = 0, sh.config.TalkLimit
	c.video = transmission.NewArbiter(transmission.ArbiterConfig{
		Timers: timers, Dialect: mediaplane.Dialect(&sh.config.Profile), Indicator: mediaplane.Indicator(c.request, true), Automatic: c.group.Automatic,
		MaxTalkers: limit, PreemptivePriority: c.group.Priority + 1, AskAcks: sh.config.Acks,
		TalkerSSRC: c.talkerSSRC, VideoSSRC: func(int) uint32 { return mediaplane.ServerSSRC() },
	}, func(to floor.Audience, m transmission.Message) {
		sh.encoded, _ = m.Append(sh.encoded[:0])
		c.distribute(to, sh.encoded, m.Type == transmission.Notification)
	})
	c.arbiter = c.video
}

func (l *leg) onTransmission(packet []byte, at time.Duration) {
	sh, c, m := l.shard, l.call, &l.shard.videoMessage
	if _, err := m.Parse(packet); err != nil {
		sh.account.BadPackets++
		return
	}
	switch m.Type {
	case transmission.Request, transmission.ReceiveRequest:
		l.requestSSRC = m.SSRC
		if sh.armStall(); sh.config.Faults.GrantDelay > 0 {
			var later transmission.Message
			_, _ = later.Parse(bytes.Clone(packet))
			l.delay(at, func() { l.arbitrateVideo(&later) })
			return
		}
	case transmission.EndRequest, transmission.Release, transmission.EndResponse:
		if _, talking := c.talker(l.member); talking {
			l.releasedAt, l.audience = at, append(l.audience[:0], c.video.Receivers(l.member)...)
		}
		sh.withholdTail(l)
	}
	l.arbitrateVideo(m)
}

func (l *leg) arbitrateVideo(m *transmission.Message) {
	sh, c := l.shard, l.call
	if m.Type == transmission.Request && sh.ignores(c) {
		return
	}
	c.video.Receive(sh.loop.Now(), l.member, m)
	c.afterArbiter()
}

// receiversOf returns who gets a talker's packet that arrived at the given
// instant. The slice may hold the talker, and is valid until the next call.
func (sh *shard) receiversOf(talker *leg, at time.Duration) []*leg {
	c := talker.call
	if c.video == nil || sh.config.Faults.UnaskedVideo {
		return c.listeners
	}
	members := talker.audience
	if at > talker.releasedAt {
		members = c.video.Receivers(talker.member)
	}
	sh.receivers = sh.receivers[:0]
	for _, member := range members {
		if l := c.seats[member]; l != nil && l.joined {
			sh.receivers = append(sh.receivers, l)
		}
	}
	return sh.receivers
}

// train gathers a transmitter's packets, so that each receiver's leave in a row:
// that is what UDP GSO needs.
type train struct {
	talker  *leg
	at      time.Duration // when the first arrived
	packets [trainLength][]byte
	count   int
	timer   *engine.Timer
}

func (sh *shard) onVideo(data []byte, from netip.AddrPort, at time.Duration) {
	talker := sh.permitted(videoPort, data, from, at)
	if talker == nil {
		return
	}
	if sh.impaired {
		sh.relayBadly(videoPort, talker, data, at)
		return
	}
	t := &sh.train
	if t.talker != talker {
		sh.sendTrain()
		t.talker, t.at = talker, at
		t.timer.Set(at)
	}
	t.packets[t.count] = append(t.packets[t.count][:0], data...)
	if t.count++; t.count == trainLength || data[1]&markerBit != 0 {
		sh.sendTrain()
	}
}

func (sh *shard) sendTrain() {
	t := &sh.train
	if t.talker != nil && t.talker.joined {
		for _, l := range sh.receiversOf(t.talker, t.at) {
			if l != t.talker && l.remote.Video.RTP.IsValid() {
				for _, packet := range t.packets[:t.count] {
					l.deliver(videoPort, l.remote.Video.RTP, packet, nil)
				}
				sh.account.MediaForwarded += int64(t.count)
			}
		}
	}
	t.talker, t.count = nil, 0
	t.timer.Stop()
}
