package engine

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

// Timers near and far, some stopped and some set again, each fire once: never
// early, and within a tick if the wheel is advanced to its own deadlines.
func TestWheelFiresOnTime(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	now := 12345 * time.Microsecond
	w := newWheel(now)
	waiting := map[*Timer]time.Duration{}
	for i := range 3000 {
		timer := &Timer{wheel: w}
		timer.fire = func() {
			due, armed := waiting[timer]
			if late := now - due; !armed || late < 0 || late > 1<<tickShift {
				t.Fatalf("timer due at %v (armed: %t) fired at %v", due, armed, now)
			}
			delete(waiting, timer)
		}
		for range 1 + i%2 {
			reach := []time.Duration{time.Millisecond, time.Second, 3 * time.Minute}[random.IntN(3)]
			waiting[timer] = now + time.Duration(random.Int64N(int64(reach)))
			timer.Set(waiting[timer])
		}
		if i%7 == 0 {
			timer.Stop()
			delete(waiting, timer)
		}
	}
	for now < 4*time.Minute {
		now = w.deadline()
		w.advance(now, math.MaxInt)
	}
	if len(waiting) > 0 {
		t.Errorf("%d timers never fired", len(waiting))
	}
}

func TestWheelCatchesUpInOrder(t *testing.T) {
	w := newWheel(0)
	var fired []int
	for _, second := range []int{90, 1, 40} {
		(&Timer{wheel: w, fire: func() { fired = append(fired, second) }}).Set(time.Duration(second) * time.Second)
	}
	w.advance(time.Hour, math.MaxInt)
	if len(fired) != 3 || fired[0] != 1 || fired[1] != 40 || fired[2] != 90 {
		t.Errorf("fired %v", fired)
	}
}
