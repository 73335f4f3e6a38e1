package udp

import "time"

// A change of wall time against monotonic time beyond this is a clock step.
// Slewing moves both alike.
const stepThreshold = 50 * time.Microsecond

// stamper turns the kernel's wall-clock receive stamps into monotonic time, so
// that a step of the wall clock does not become a latency.
type stamper struct {
	read func() (wall, mono time.Duration)
	now  time.Duration
	// offset is wall minus monotonic time. before is what it was until the last
	// step, which packets still queued were stamped under.
	offset, before time.Duration
}

func newStamper(read func() (wall, mono time.Duration)) stamper {
	s := stamper{read: read}
	s.sync()
	s.before = s.offset
	return s
}

// sync must follow each read from the kernel.
func (s *stamper) sync() {
	wall, mono := s.read()
	s.now = mono
	// The two clocks are read one after the other, so losing the processor in
	// between looks like a step. A real one reads the same twice.
	for offset := wall - mono; (offset - s.offset).Abs() > stepThreshold; offset = wall - mono {
		wall, mono = s.read()
		if (wall - mono - offset).Abs() <= stepThreshold/10 {
			s.before, s.offset = s.offset, wall-mono
		}
	}
}

// arrival picks, of the readings under the two offsets, the latest one that is
// not in the future.
func (s *stamper) arrival(wall time.Duration) time.Duration {
	early, late := wall-s.offset, wall-s.before
	if early > late {
		early, late = late, early
	}
	if late <= s.now+stepThreshold {
		return min(late, s.now)
	}
	return min(early, s.now)
}

// forgetStep is called once nothing stamped before the last sync is queued.
func (s *stamper) forgetStep() { s.before = s.offset }
