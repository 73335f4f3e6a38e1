package floor

import (
	"math"
	"slices"
	"time"

	"github.com/mcxload/mcxload/internal/control"
)

// Reject phrases; those that TS 36.579-1 5.5.6 gives are in its words.
var (
	denyPhrases = map[Cause][]byte{
		DenyTaken:         []byte("Another MCPTT client has permission"),
		DenyInternalError: []byte("Internal server error"),
		DenyAlone:         []byte("Only one participant"),
		DenyRetryAfter:    []byte("Retry-after timer is running"),
		DenyReceiveOnly:   []byte("Receive only"),
		DenyNoResources:   []byte("No resources"),
		DenyQueueFull:     []byte("Queue full"),
	}
	revokePhrases = map[Cause][]byte{
		RevokeAlone:        []byte("Only one participant"),
		RevokeTooLong:      []byte("Media burst too long"),
		RevokeNoPermission: []byte("No permission to send"),
		RevokePreempted:    []byte("Media Burst pre-empted"),
		RevokeNoResources:  []byte("No resources"),
	}
)

var noLocation = []byte{0}

func (a *Arbiter) message(t Type) Message {
	canAck := t != FloorRevoke && t != FloorReleaseMultiTalker
	return Message{Type: t, AckRequired: a.config.AskAcks && canAck, Indicator: Some(a.config.Indicator)}
}

func (a *Arbiter) sendGranted(now time.Duration, t *talker) {
	left := a.config.Timers.T2
	if left <= 0 {
		left = control.Never
	} else if t.started {
		left = max(t.t2-now, 0)
	}
	m := a.message(FloorGranted)
	m.Duration = Some(uint16(min(math.Ceil(left.Seconds()), math.MaxUint16)))
	m.TalkerSSRC = t.ssrc
	m.Priority = control.NonZero(t.priority)
	a.send(Audience{ToOne, t.member}, m)
}

func (a *Arbiter) deny(member int, cause Cause) {
	m := a.message(FloorDeny)
	m.Cause, m.Phrase = Some(cause), denyPhrases[cause]
	a.send(Audience{ToOne, member}, m)
}

func (a *Arbiter) sendRevoke(member int, cause Cause) {
	m := a.message(FloorRevoke)
	m.Cause, m.Phrase = Some(cause), revokePhrases[cause]
	a.send(Audience{ToOne, member}, m)
}

func (a *Arbiter) sendPosition(member int) {
	info := QueueInfo{Position: NotQueued}
	if i := slices.IndexFunc(a.queue, func(r request) bool { return r.member == member }); i >= 0 {
		info = QueueInfo{PositionUnknown, a.queue[i].priority}
		if i+1 < NotQueued {
			info.Position = uint8(i + 1)
		}
	}
	m := a.message(FloorQueuePositionInfo)
	m.Queue = Some(info)
	a.send(Audience{ToOne, member}, m)
}

func (a *Arbiter) sendReleased(to Audience, member int) {
	m := a.message(FloorReleaseMultiTalker)
	m.UserID = a.seats[member].identity
	a.send(to, m)
}

// sendStatus sends Floor Idle or Floor Taken.
func (a *Arbiter) sendStatus(to Audience) {
	a.sequence++
	m := a.message(FloorIdle)
	m.Sequence = Some(a.sequence)
	if len(a.talkers) > 0 {
		m.Type = FloorTaken
		m.MayRequest = Some(a.config.Indicator&BroadcastCall == 0)
		a.nameTalkers(&m)
	}
	a.send(to, m)
}

// nameTalkers names the newest talkers, as many as the lists' fields can hold.
func (a *Arbiter) nameTalkers(m *Message) {
	const maxSSRCs = (maxValue - 3) / 4
	first := len(a.talkers)
	for room := maxValue - 1; first > 0 && len(a.talkers)-first < maxSSRCs; first-- {
		if room -= 1 + len(a.seats[a.talkers[first-1].member].identity); room < 0 {
			break
		}
	}
	named := a.talkers[first:]
	a.users, a.ssrcs = a.users[:0], a.ssrcs[:0]
	for i := range named {
		a.users = append(a.users, a.seats[named[i].member].identity)
		if named[i].ssrc.Present {
			a.ssrcs = append(a.ssrcs, named[i].ssrc.Value)
		}
	}
	if a.multiTalker() {
		// A List of Locations would say nothing, and Wireshark 4.0 misreads it.
		m.GrantedUsers, m.TalkerSSRCs = a.users, a.ssrcs
	} else {
		m.GrantedParty, m.TalkerSSRC, m.Location = a.users[0], named[0].ssrc, noLocation
	}
}
