package traffic

import (
	"sort"
	"time"
)

// rampSteps is the number of even steps in which a ramp moves.
const rampSteps = 256

// Level is how much load there is.
type Level struct {
	Active   float64 // groups; the lowest-numbered ones are the active ones
	CallRate float64 // calls a second, shared among them
}

func (l Level) includes(group int) bool { return float64(group)+0.5 <= l.Active }

// Stage moves evenly from one level to another, or stays if they are equal.
type Stage struct {
	Start, End time.Duration
	From, To   Level
}

// levelAt returns the level at an instant and a later instant until which it
// lasts, at most End.
func (m *Model) levelAt(at time.Duration) (Level, time.Duration) {
	i := sort.Search(len(m.Stages), func(i int) bool { return m.Stages[i].End > at })
	if i == len(m.Stages) {
		return m.Finish, m.End
	}
	s := m.Stages[i]
	if at < s.Start {
		return m.Start, min(s.Start, m.End)
	}
	if s.From == s.To {
		return s.To, min(s.End, m.End)
	}
	width := (s.End-s.Start)/rampSteps + 1
	into := at - s.Start
	part := (float64(into/width) + 0.5) / rampSteps
	return Level{
		Active:   s.From.Active + part*(s.To.Active-s.From.Active),
		CallRate: s.From.CallRate + part*(s.To.CallRate-s.From.CallRate),
	}, min(at-into%width+width, s.End, m.End)
}

// activeFrom returns the first instant, from at on, at which the group is
// active, or one that is not before End.
func (m *Model) activeFrom(at time.Duration, group int) time.Duration {
	for at < m.End {
		level, until := m.levelAt(at)
		if level.includes(group) {
			break
		}
		at = until
	}
	return at
}

// afterCalls returns the instant by which the group's part of the call rate has
// added up to so many calls since at, or one that is not before End.
func (m *Model) afterCalls(at time.Duration, group int, calls float64) time.Duration {
	for at < m.End {
		level, until := m.levelAt(at)
		if level.includes(group) && level.CallRate > 0 {
			rate := level.CallRate / float64(int(level.Active+0.5))
			due := rate * (until - at).Seconds()
			if calls < due {
				return at + time.Duration(calls/rate*float64(time.Second))
			}
			calls -= due
		}
		at = until
	}
	return at
}
