package floor

import "time"

// Timers holds the timers and counters of TS 24.380 clause 11. A counter is
// the number of transmissions, the first included. A timer of zero never
// fires, except T3, which then fires at once. A Timers that is all zero stands
// for [DefaultTimers].
type Timers struct {
	// Participant: repeats of Floor Release, Request and Queue Position Request.
	T100, T101, T104 time.Duration
	C100, C101, C104 int

	// Arbiter.
	T1      time.Duration // silence that ends a talk burst
	T2      time.Duration // talk limit, from the first packet
	T3      time.Duration // grace after Floor Revoke
	T4      time.Duration // idle time after which the call is inactive
	T7      time.Duration // repeats Floor Idle
	T8      time.Duration // repeats Floor Revoke
	T20     time.Duration // repeats Floor Granted
	C7, C20 int

	// Server end of a pre-established session: repeats of Connect and Disconnect.
	T55, T56 time.Duration
	C55, C56 int
}

// DefaultTimers returns the values of TS 36.579-1 5.5.8.
func DefaultTimers() Timers {
	const s = time.Second
	return Timers{
		T100: 2 * s, T101: 2 * s, T104: 2 * s, C100: 3, C101: 3, C104: 3,
		T1: 4 * s, T2: 30 * s, T3: 3 * s, T4: 30 * s, T7: 2 * s, T8: s, T20: s, C7: 10, C20: 3,
		T55: 2 * s, T56: 2 * s, C55: 3, C56: 3,
	}
}

func (t Timers) orDefault() Timers {
	if t == (Timers{}) {
		return DefaultTimers()
	}
	return t
}
