package observe

import (
	"slices"
	"time"

	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/transmission"
)

const (
	// ackPatience is T55, after which a Connect is repeated.
	ackPatience = 2 * time.Second
	// longestRepeat is the most time between a message and what counts as its repeat.
	longestRepeat = 10 * time.Second
	mostAwaited   = 256
)

// awaited is a message that asked for an acknowledgement.
type awaited struct {
	name string
	at   time.Duration
}

func await(list []awaited, name string, at time.Duration) []awaited {
	return append(list[max(0, len(list)-mostAwaited+1):], awaited{name, at})
}

// acknowledge answers the oldest message of that name, or of any if it is empty.
func (c *Client) acknowledge(list *[]awaited, l figure.Latency, name string, at time.Duration) {
	c.expireAcks(at)
	if i := slices.IndexFunc(*list, func(a awaited) bool { return name == "" || a.name == name }); i >= 0 {
		c.config.Sink.Record(l, at-(*list)[i].at)
		*list = slices.Delete(*list, i, i+1)
	}
}

func (c *Client) expireAcks(now time.Duration) {
	expire := func(list []awaited, l figure.Latency) []awaited {
		for ; len(list) > 0 && now-list[0].at > ackPatience; list = list[1:] {
			c.config.Sink.Miss(l)
			c.violate(figure.ClientMissingAck, list[0].at, list[0].name+" was not acknowledged")
			c.config.Sheet.Unacknowledged(list[0].name)
		}
		return list
	}
	c.connects, c.acks = expire(c.connects, figure.ClientConnectAck), expire(c.acks, figure.ClientFloorAck)
}

// repeat times a message that follows one like it with no answer between them.
func (c *Client) repeat(last *time.Duration, l figure.Latency, at time.Duration) {
	if *last != 0 && at-*last < longestRepeat {
		c.config.Sink.Record(l, at-*last)
	}
	c.requested, c.released = 0, 0
	*last = at
}

// SentFloor is told of a floor or session message that has left for the client.
func (c *Client) SentFloor(m *floor.Message, at time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if m.AckRequired && m.Type.IsSessionControl() {
		c.connects = await(c.connects, m.Type.String(), at)
	} else if m.AckRequired {
		c.acks = await(c.acks, m.Type.String(), at)
	}
	switch m.Type {
	case floor.FloorGranted:
		c.requested = 0
		c.grant(at, true, m.TalkerSSRC, floor.Optional[uint32]{})
	case floor.FloorDeny, floor.FloorQueuePositionInfo:
		c.requested = 0
	case floor.FloorRevoke:
		c.requested = 0
		c.revoke(at)
	case floor.FloorAck, floor.FloorReleaseMultiTalker:
		c.released = 0
	case floor.FloorTaken, floor.FloorIdle, floor.Disconnect:
		if c.released = 0; m.Indicator.Value&(floor.MultiTalker|floor.DualFloor) == 0 || m.Type != floor.FloorTaken {
			c.endPermit(at, reactionGrace)
		}
	}
	c.config.Sheet.SentFloor(m)
}

// GotFloor is told of a floor or session message from the client.
func (c *Client) GotFloor(m *floor.Message, at time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch m.Type {
	case floor.Acknowledge:
		c.acknowledge(&c.connects, figure.ClientConnectAck, "", at)
	case floor.FloorAck:
		name := ""
		if m.Acked.Present {
			name = m.Acked.Value.String()
		}
		c.acknowledge(&c.acks, figure.ClientFloorAck, name, at)
	case floor.FloorRequest:
		c.repeat(&c.requested, figure.ClientRequestRepeat, at)
	case floor.FloorRelease:
		c.repeat(&c.released, figure.ClientReleaseRepeat, at)
		c.release(at)
	}
	c.config.Sheet.GotFloor(m)
}

// SentTransmission is SentFloor for MCVideo.
func (c *Client) SentTransmission(m *transmission.Message, at time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if m.AckRequired {
		c.acks = await(c.acks, m.Type.String(), at)
	}
	switch m.Type {
	case transmission.Granted:
		c.requested = 0
		c.grant(at, true, m.TalkerSSRC, m.VideoSSRC)
	case transmission.Rejected, transmission.QueuePositionInfo:
		c.requested = 0
	case transmission.Revoked, transmission.EndRequest:
		c.requested = 0
		c.revoke(at)
	case transmission.EndResponse, transmission.Idle, transmission.ArbitrationRelease:
		c.released = 0
	}
}

// GotTransmission is GotFloor for MCVideo.
func (c *Client) GotTransmission(m *transmission.Message, at time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch m.Type {
	case transmission.Ack:
		name := ""
		if m.Acked.Present {
			name = m.Acked.Value.String()
		}
		c.acknowledge(&c.acks, figure.ClientFloorAck, name, at)
	case transmission.Request:
		c.repeat(&c.requested, figure.ClientRequestRepeat, at)
	case transmission.EndRequest, transmission.Release:
		c.repeat(&c.released, figure.ClientReleaseRepeat, at)
		c.release(at)
	case transmission.EndResponse:
		c.release(at)
	}
}

// Left is told that the client is out of its call, though it may not know yet.
// What it has not acknowledged is forgiven: it may have been gone already.
func (c *Client) Left(at time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.expireAcks(at)
	c.acks, c.requested, c.released = nil, 0, 0
	c.endPermit(at, disconnectGrace)
	c.config.Sheet.Left()
}

// Withdrawn is told that no Acknowledge is due any more.
func (c *Client) Withdrawn(at time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.expireAcks(at)
	c.connects = nil
}
