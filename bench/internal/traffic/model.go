// Package traffic plans who presses when. A plan follows from the seed alone and
// never waits for the server.
package traffic

import (
	"time"

	"github.com/mcxload/mcxload/internal/client"
)

// Model describes the traffic of a number of like groups. Times count from the
// start of the warm-up.
type Model struct {
	Seed        uint64
	Warmup, End time.Duration
	Groups      int
	Members     int // of each group; at least 2 and at least Talkers
	Talkers     int // of each burst; at least 1

	Talk, Gap *Distribution
	Call      *Distribution // nil holds one call for the whole run
	// AnswerDelay is the time that callees let a call ring.
	AnswerDelay time.Duration
	Broadcast   bool // only a call's originator talks
	Queueing    bool // the loser of a contention talks after the winner

	// These are shares of the bursts in a running call, and add up to at most 1.
	// All but LateEntry need Talkers to be 1; that needs a member who is not talking.
	Contention, Preemption, Upgrade, LateEntry float64

	// Paced starts calls at the level's CallRate, and not each a Gap after the last.
	Paced  bool
	Start  Level   // until the first stage
	Stages []Stage // in order, without holes
	Finish Level   // after the last stage
}

// Cycle is the mean time from one burst to the next in a call.
func (m *Model) Cycle() time.Duration { return max(m.Talk.Mean(), ShortestTalk) + m.Gap.Mean() }

// CallTime is about how long a call keeps its group from starting the next.
// Call must be set.
func (m *Model) CallTime() time.Duration {
	// The last burst overruns the call's length by half a cycle on average.
	return max(m.Call.Mean()+m.Cycle()/2, m.Cycle()) + m.AnswerDelay
}

// PeakBursts is about how many groups have a burst running at the busiest level.
func (m *Model) PeakBursts() float64 {
	busy := func(l Level) float64 {
		if m.Paced {
			return min(l.Active, l.CallRate*m.CallTime().Seconds())
		}
		return l.Active
	}
	peak := 0.0
	for at := time.Duration(0); at < m.End; {
		var level Level
		level, at = m.levelAt(at)
		peak = max(peak, busy(level))
	}
	return peak * float64(m.Cycle()-m.Gap.Mean()) / float64(m.Cycle())
}

// Yield says which kinds of step fall in the measured time.
type Yield struct{ CallStarts, PressesInCall, LateEntries bool }

// Survey reads the plan, group by group, for about so many steps.
func (m *Model) Survey(steps int) Yield {
	var y Yield
	overdraft := 20 * steps // to get through a long warm-up
	for group := 0; group < m.Groups && steps > 0; group++ {
		steps -= len(m.Stages) * rampSteps
		timeline, running := m.Timeline(group), m.Call == nil
		for step, ok := timeline.Next(); ok; step, ok = timeline.Next() {
			measured := step.At >= m.Warmup
			switch step.Action {
			case client.Talk:
				y.CallStarts = y.CallStarts || measured && !running
				y.PressesInCall = y.PressesInCall || measured && running
				running = !step.EndsCall
			case client.EnterLate:
				y.LateEntries = y.LateEntries || measured && step.At+step.Length+settle < m.End
			}
			if steps--; steps <= 0 && (measured || steps < -overdraft) {
				break
			}
		}
	}
	return y
}
