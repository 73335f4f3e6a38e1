package server

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/mediaplane"
)

// reorderDelay puts a packet behind the next one at the usual 20 ms.
const reorderDelay = 30 * time.Millisecond

// Faults are what the server does wrong on purpose. Each float is a share of the
// occasions. docs/scenario.md describes them.
type Faults struct {
	GrantDelay, MediaDelay, Jitter                  time.Duration
	MediaLoss, Reorder, ControlLoss, IgnoreRequests float64
	MaxTalkers, LoseTail, DeafListeners             int
	StallAt, StallLength                            time.Duration
	RewriteHeaders, UnaskedVideo                    bool
	DoubleGrant, MediaLeak, SkipTaken, SkipConnect  float64
	PriorityInversion, StuckFloor, Garbage          float64
	BadKey                                          string
	BadKeyUsers                                     int
}

func (f *Faults) touchMedia() bool {
	return f.MediaDelay+f.Jitter > 0 || f.MediaLoss+f.Reorder+f.MediaLeak > 0 || f.LoseTail+f.DeafListeners > 0 || f.RewriteHeaders
}

// mischief is what faults remember about a leg.
type mischief struct {
	rogue     bool          // was granted the floor behind the arbiter's back
	tail      [][]byte      // the talker's latest packets, held back in case they are its last
	sequences [ports]uint16 // of rewritten headers
}

func (sh *shard) chance(share float64) bool { return share > 0 && sh.random.Float64() < share }

// armStall counts from the first Floor Request, as the server cannot know when a
// run begins.
func (sh *shard) armStall() {
	if f := &sh.config.Faults; f.StallLength > 0 && !sh.stallArmed {
		sh.stallArmed = true
		sh.loop.NewTimer(func() { time.Sleep(f.StallLength) }).Set(sh.loop.Now() + f.StallAt)
	}
}

// delay acts on a request once the grant delay is over, if the leg is still in its call.
func (l *leg) delay(arrived time.Duration, act func()) {
	sh, c := l.shard, l.call
	sh.loop.NewTimer(func() {
		if l.call == c && l.joined {
			act()
		}
	}).Set(arrived + sh.config.Faults.GrantDelay)
}

// ignores reports whether a request to talk goes unanswered.
func (sh *shard) ignores(c *call) bool {
	f := &sh.config.Faults
	return sh.chance(f.IgnoreRequests) || f.MaxTalkers > 0 && c.talkers == 0 && sh.server.talkers.Load() >= int64(f.MaxTalkers)
}

// mishandle may spoil a floor message, and reports whether it has disposed of it.
func (l *leg) mishandle(m *floor.Message) bool {
	sh, c := l.shard, l.call
	f := &sh.config.Faults
	_, talking := c.talker(l.member)
	answer := floor.Message{Indicator: floor.Some(mediaplane.Indicator(c.request, true))}
	asks := m.Type == floor.FloorRequest
	switch {
	case c.passedOver == l && m.Type == floor.FloorQueuePositionRequest,
		asks && c.passedOver == nil && m.Priority.Value > c.group.Priority && sh.chance(f.PriorityInversion):
		c.passedOver = l
		answer.Type, answer.Queue = floor.FloorQueuePositionInfo, floor.Some(floor.QueueInfo{Position: 1, Priority: c.group.Priority + 1})
	case !asks:
		return false
	case sh.ignores(c):
		return true
	case c.stuck:
		answer.Type, answer.Cause = floor.FloorDeny, floor.Some(floor.DenyTaken)
	case c.talkers > 0 && !talking && sh.chance(f.DoubleGrant):
		l.mischief.rogue = true
		answer.Type, answer.GrantedParty = floor.FloorTaken, []byte(l.user.ID)
		c.announce(floor.Audience{Scope: floor.ToOthers, Member: l.member}, answer)
		answer.Type, answer.GrantedParty, answer.TalkerSSRC = floor.FloorGranted, nil, floor.Some(c.talkerSSRC(l.member))
	default:
		return false
	}
	l.send(sh.encode(&answer))
	return true
}

// servePassedOver puts the request that was passed over behind the one that has
// just been taken.
func (c *call) servePassedOver() {
	if l := c.passedOver; l != nil {
		c.passedOver = nil
		c.floor.Receive(c.group.shard.loop.Now(), l.member, &floor.Message{Type: floor.FloorRequest})
	}
}

// sendGarbage follows a control packet with a spoiled copy.
func (l *leg) sendGarbage(packet []byte) {
	const unassignedSubtype = 13
	switch sh := l.shard; sh.random.IntN(3) {
	case 0:
		l.seal(packet[:len(packet)-3])
	case 1:
		packet[0] = 0x80 | unassignedSubtype
		l.seal(packet)
	default:
		sh.endpoints[mediaPort].Send(l.remote.Audio, packet[:sh.random.IntN(rtpHeader)])
	}
}

func (sh *shard) relayBadly(port int, talker *leg, data []byte, at time.Duration) {
	f, c := &sh.config.Faults, talker.call
	if held := &talker.mischief.tail; f.LoseTail > 0 && port == mediaPort {
		*held = append(*held, bytes.Clone(data))
		if at <= talker.releasedAt {
			sh.withholdTail(talker)
		}
		if len(*held) <= f.LoseTail {
			return
		}
		data, *held = (*held)[0], (*held)[1:]
	}
	for _, l := range sh.receiversOf(talker, at) {
		switch {
		case l == talker || !l.sources()[port].IsValid():
		case l.member < f.DeafListeners || sh.chance(f.MediaLoss):
			sh.account.MediaWithheld++
		default:
			sh.account.MediaForwarded++
			sh.forward(port, l, data, at)
		}
	}
	if port == mediaPort && sh.chance(f.MediaLeak) {
		if other := sh.groups[sh.random.IntN(len(sh.groups))].call; other != nil && other != c && len(other.listeners) > 0 {
			sh.endpoints[mediaPort].Send(other.listeners[0].remote.Audio, data)
		}
	}
}

func (sh *shard) withholdTail(talker *leg) {
	if tail := talker.mischief.tail; len(tail) > 0 && talker.call != nil {
		sh.account.MediaWithheld += int64(len(tail) * (len(talker.call.listeners) - 1))
	}
	talker.mischief.tail = nil
}

func (sh *shard) forward(port int, l *leg, data []byte, at time.Duration) {
	f := &sh.config.Faults
	if f.RewriteHeaders {
		l.mischief.sequences[port]++
		binary.BigEndian.PutUint16(data[2:], l.mischief.sequences[port])
		binary.BigEndian.PutUint32(data[8:], l.user.ssrc)
	}
	delay := f.MediaDelay
	if f.Jitter > 0 {
		delay += time.Duration(sh.random.Int64N(int64(f.Jitter)))
	}
	if sh.chance(f.Reorder) {
		delay += reorderDelay
	}
	if delay == 0 {
		l.deliver(port, l.sources()[port], data, nil)
		return
	}
	d := sh.newDelayed()
	d.leg, d.port, d.to, d.data = l, port, l.sources()[port], append(d.data[:0], data...)
	d.timer.Set(at + delay)
}

// delayed is a packet that waits for its time.
type delayed struct {
	timer *engine.Timer
	leg   *leg
	port  int
	to    netip.AddrPort
	data  []byte
}

func (sh *shard) newDelayed() (d *delayed) {
	if last := len(sh.spareDelays) - 1; last >= 0 {
		d, sh.spareDelays = sh.spareDelays[last], sh.spareDelays[:last]
		return d
	}
	d = &delayed{}
	d.timer = sh.loop.NewTimer(func() {
		d.leg.deliver(d.port, d.to, d.data, nil)
		sh.spareDelays = append(sh.spareDelays, d)
	})
	return d
}
