package control

import (
	"math"
	"time"
)

// Never is the deadline of a timer that is not running.
const Never = time.Duration(math.MaxInt64)

// After returns when a timer that starts now runs out. One of zero never does.
func After(now, timer time.Duration) time.Duration {
	if timer <= 0 || now > Never-timer {
		return Never
	}
	return now + timer
}

// Repeater is a timer with the counter that limits its message.
type Repeater struct {
	Due   time.Duration
	every time.Duration
	left  int
}

// Stopped is a Repeater that is not running.
var Stopped = Repeater{Due: Never}

// Repeating starts a Repeater whose message has just been sent once.
func Repeating(now, every time.Duration, transmissions int) Repeater {
	return Repeater{After(now, every), every, transmissions - 1}
}

// Again restarts r, which is due, and reports true if the message is
// to be sent once more. Otherwise r stops.
func (r *Repeater) Again(now time.Duration) bool {
	if r.left <= 0 {
		*r = Stopped
		return false
	}
	r.left--
	r.Due = After(now, r.every)
	return true
}
