package udp

import (
	"testing"
	"time"
)

func TestAClockStepIsNoLatency(t *testing.T) {
	for _, step := range []time.Duration{time.Hour, -time.Hour, 300 * time.Millisecond, -300 * time.Millisecond} {
		offset, mono := 1000*time.Hour, time.Second
		s := newStamper(func() (time.Duration, time.Duration) { return mono + offset, mono })
		before := 2*time.Second + offset
		offset += step
		after := 2001*time.Millisecond + offset
		mono = 2002 * time.Millisecond
		s.sync()
		if a, b := s.arrival(before), s.arrival(after); a != 2*time.Second || b != 2001*time.Millisecond {
			t.Errorf("step of %v: arrivals at %v and %v", step, a, b)
		}
	}
}

func TestLosingTheProcessorIsNoStep(t *testing.T) {
	const offset = 1000 * time.Hour
	var pause time.Duration
	s := newStamper(func() (wall, mono time.Duration) {
		defer func() { pause = 0 }()
		return time.Second + offset, time.Second + pause
	})
	pause = 5 * time.Millisecond
	s.sync()
	if got := s.arrival(offset + 900*time.Millisecond); got != 900*time.Millisecond {
		t.Errorf("arrival at %v", got)
	}
}
