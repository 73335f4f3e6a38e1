package transmission

import (
	"time"

	"github.com/mcxload/mcxload/floor"
)

// Timers holds the timers and counters of TS 24.581 clause 11, whose numbers
// mean other things than in floor control. A counter is the number of
// transmissions, the first included. A timer of zero never fires, except Grace,
// which then fires at once. A Timers that is all zero stands for [DefaultTimers].
type Timers struct {
	// Participant: repeats of Request, EndRequest, QueuePositionRequest,
	// ReceiveRequest and ReceptionEndRequest.
	T100, T101, T102, T103, T104 time.Duration
	C100, C101, C102, C103, C104 int

	// Arbiter.
	T1         time.Duration // idle time after which the call is inactive
	T2         time.Duration // repeats Idle
	T3         time.Duration // repeats Revoked
	T4         time.Duration // repeats Granted
	T6         time.Duration // repeats the server's end requests and unacknowledged notifications
	T11        time.Duration // time without a receiver that ends a transmission
	Silence    time.Duration // time without media that ends a transmission
	Limit      time.Duration // longest transmission, from its first packet
	Grace      time.Duration // after Revoked
	C2, C4, C6 int
}

// DefaultTimers returns values that repeat a message after a second, and put no
// limit on the length of a transmission.
func DefaultTimers() Timers {
	const s = time.Second
	return Timers{
		T100: s, T101: s, T102: s, T103: s, T104: s, C100: 3, C101: 3, C102: 3, C103: 3, C104: 3,
		T1: 30 * s, T2: 2 * s, T3: s, T4: s, T6: s, T11: 10 * s, Silence: 4 * s, Grace: 3 * s, C2: 10, C4: 3, C6: 3,
	}
}

func (t Timers) orDefault() Timers {
	if t == (Timers{}) {
		return DefaultTimers()
	}
	return t
}

// floor gives the timers the names that they have in floor control.
func (t Timers) floor() floor.Timers {
	return floor.Timers{
		T101: t.T100, T100: t.T101, T104: t.T102, C101: t.C100, C100: t.C101, C104: t.C102,
		T4: t.T1, T7: t.T2, T8: t.T3, T20: t.T4, T1: t.Silence, T2: t.Limit, T3: t.Grace, C7: t.C2, C20: t.C4,
		C55: 1, // unused, and keeps floor from reading all zeros as its defaults
	}
}
