package observe

import (
	"fmt"
	"math"
	"time"

	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/figure"
)

// How long media may still come after each way of losing the floor.
const (
	releaseGrace    = 200 * time.Millisecond // it may have been overtaken
	reactionGrace   = time.Second            // after Floor Idle, Floor Taken or Disconnect
	revokeGrace     = 3 * time.Second        // T3
	disconnectGrace = 7 * time.Second        // a Disconnect and its repeats
)

const (
	// straggling is the pause that ends a burst.
	straggling = time.Second
	unending   = math.MaxInt64 / 2
)

// permit is the client's latest permission to send media.
type permit struct {
	from, until         time.Duration
	ssrcs, earlierSSRCs [streams]floor.Optional[uint32]
	awaitsMedia         bool // the first packet is being timed
	revokedAt           time.Duration
	stoppedAt           time.Duration // the last packet or release since the revoke
	wrongSSRC           bool          // has been counted
	strayAt             time.Duration // the latest packet without permission
}

// Permit is told of a permission that no control message gives: a grant in an SDP
// answer, or a call without floor control.
func (c *Client) Permit(at time.Duration, speech, video uint32) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.grant(at, false, floor.Optional[uint32]{Value: speech, Present: speech != 0}, floor.Optional[uint32]{Value: video, Present: video != 0})
}

func (c *Client) grant(at time.Duration, timed bool, speech, video floor.Optional[uint32]) {
	p, ssrcs := &c.permit, [streams]floor.Optional[uint32]{speech, video}
	if p.until != unending {
		c.closePermit()
		*p = permit{from: at, until: unending, awaitsMedia: timed, ssrcs: p.ssrcs}
	}
	if ssrcs != p.ssrcs {
		p.ssrcs, p.earlierSSRCs = ssrcs, p.ssrcs
	}
}

func (c *Client) endPermit(at, grace time.Duration) {
	p := &c.permit
	if p.until == unending && at-p.from < straggling { // too brief for silence to be a fault
		p.awaitsMedia = false
	}
	p.until = min(p.until, at+grace)
}

func (c *Client) revoke(at time.Duration) {
	if p := &c.permit; p.until == unending {
		p.revokedAt, p.stoppedAt, p.until, p.awaitsMedia = at, at, at+revokeGrace, false
	}
}

func (c *Client) release(at time.Duration) {
	p := &c.permit
	if p.until > at+releaseGrace { // and not a repeat
		p.stoppedAt = max(p.stoppedAt, at)
	}
	c.endPermit(at, releaseGrace)
}

func (c *Client) closePermit() {
	p := &c.permit
	if p.awaitsMedia {
		c.config.Sink.Miss(figure.ClientFirstMedia)
	}
	if p.revokedAt != 0 && p.stoppedAt > p.until {
		c.config.Sink.Miss(figure.ClientRevokeStop)
	} else if p.revokedAt != 0 {
		c.config.Sink.Record(figure.ClientRevokeStop, p.stoppedAt-p.revokedAt)
	}
	p.awaitsMedia, p.revokedAt = false, 0
}

// judge holds a packet against the permit. A violation counts once a burst.
func (c *Client) judge(s Stream, ssrc uint32, at time.Duration) {
	p := &c.permit
	if p.stoppedAt = max(p.stoppedAt, at); at > p.until {
		if p.strayAt == 0 || at-p.strayAt > straggling {
			c.violate(figure.ClientMediaWithoutFloor, at, fmt.Sprintf("sent media under SSRC %08x without permission", ssrc))
		}
		p.strayAt = at
		return
	}
	granted := p.ssrcs[s]
	if at < p.from || granted.Value != ssrc && p.earlierSSRCs[s] == floor.Some(ssrc) && at-p.from < reactionGrace {
		return // it belongs to the grant before
	}
	if p.awaitsMedia {
		p.awaitsMedia = false
		c.config.Sink.Record(figure.ClientFirstMedia, at-p.from)
	}
	if granted.Present && granted.Value != ssrc && !p.wrongSSRC && !c.config.OwnSSRC {
		p.wrongSSRC = true
		c.violate(figure.ClientWrongSSRC, at, fmt.Sprintf("sent SSRC %08x, and was granted %08x", ssrc, granted.Value))
	}
}
