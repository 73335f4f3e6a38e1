package floor

import "time"

// EventKind is what happened to a [Participant].
type EventKind uint8

// A press ends in one of EventGranted, EventDenied, EventRevoked and
// EventRequestGivenUp, unless the user releases first.
const (
	// EventGranted gives permission to talk. SSRC and Duration are set.
	EventGranted EventKind = iota + 1
	// EventQueued reports a place in the queue, in Queue, and each answer to
	// a position request.
	EventQueued
	// EventDenied has a Cause.
	EventDenied
	// EventRevoked has a Cause. Floor Release has been sent: stop talking.
	EventRevoked
	// EventReleased means that the server has confirmed a release.
	EventReleased
	// EventRequestGivenUp means that C101 or C104 ran out, or that the server
	// no longer has the request in its queue.
	EventRequestGivenUp
	// EventReleaseGivenUp means that C100 ran out.
	EventReleaseGivenUp
	// EventRepeated means that the pending request or release was sent on a timer.
	EventRepeated
	// EventTaken reports every Floor Taken, repeats included. SSRC is set.
	EventTaken
	// EventIdle reports every Floor Idle, repeats included.
	EventIdle
	// EventReassigned means that a later Floor Granted gave the talker another SSRC.
	EventReassigned
	// EventUnwantedGrant means that a grant came with no request pending, and
	// is being handed back.
	EventUnwantedGrant
)

// Event is what a [Participant] tells its user.
type Event struct {
	Kind     EventKind
	Cause    Cause
	Queue    QueueInfo
	SSRC     Optional[uint32] // of the talker's audio, if the server named it
	Duration time.Duration    // the talk limit; 0 if the server named none
}
