package traffic

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mcxload/mcxload/internal/client"
)

const (
	// ShortestTalk is one frame of speech; shorter draws are raised to it.
	ShortestTalk = 20 * time.Millisecond
	// settle is the room left for a call to be released or the floor to change hands.
	settle = 200 * time.Millisecond
	// latestInterruption keeps what happens within a burst clear of any talk limit.
	latestInterruption = 2 * time.Second
	// longestBacklog is the most calls that wait for a busy group.
	longestBacklog = 10
)

// timeline plans a group one burst at a time.
type timeline struct {
	*Model
	group  int
	random *rand.Rand

	burst []client.Step // the latest, in order of time
	read  int           // steps of it already handed out
	spoke []int         // its talkers, in order
	press time.Duration // of the next burst

	inCall  bool
	callEnd time.Duration
	arrival time.Duration // of the latest paced call
}

// Timeline plans one of the model's groups, counted from 0. The model must not
// change afterwards.
func (m *Model) Timeline(group int) client.Timeline {
	t := &timeline{Model: m, group: group, random: rand.New(rand.NewPCG(m.Seed, mix(m.Seed+uint64(group))))}
	level, _ := m.levelAt(0)
	// Each group that is active from the start has its own stratum of the cycle.
	phase := t.laterPhase()
	if level.includes(group) {
		phase = (float64(group) + t.random.Float64()) / math.Floor(level.Active+0.5)
	}
	if m.Paced {
		t.arrival = m.afterCalls(0, group, hazard(phase))
		t.press = t.arrival
	} else {
		t.press = t.whenActive(m.activeFrom(0, group) + t.offset(phase))
	}
	return t
}

// laterPhase spreads any run of neighbouring groups evenly over the cycle, by
// the golden ratio.
func (t *timeline) laterPhase() float64 { return math.Mod(float64(t.group)*math.Phi, 1) }

func (t *timeline) offset(phase float64) time.Duration {
	spread := t.Cycle()
	if t.Gap.Mean()*10 < spread {
		// Groups that nearly always talk are all wanted on the air at once.
		spread = min(spread, time.Second)
	}
	return time.Duration(phase * float64(spread))
}

// whenActive puts a press off until the group is active.
func (t *timeline) whenActive(press time.Duration) time.Duration {
	for {
		from := t.activeFrom(press, t.group)
		if from == press {
			return press
		}
		press = from + t.offset(t.laterPhase())
	}
}

func (t *timeline) Next() (client.Step, bool) {
	if t.read == len(t.burst) && t.press < t.End {
		t.planBurst()
	}
	if t.read == len(t.burst) || t.burst[t.read].At >= t.End {
		return client.Step{}, false
	}
	t.read++
	return t.burst[t.read-1], true
}

func (t *timeline) draw(d *Distribution) time.Duration { return d.Quantile(t.random.Float64()) }

func (t *timeline) talkLength() time.Duration { return max(t.draw(t.Talk), ShortestTalk) }

func (t *timeline) planBurst() {
	opening := !t.inCall
	first := client.Step{At: t.press, Action: client.Talk, Member: t.nextTalker(), Length: t.talkLength()}
	t.burst, t.read, t.spoke = append(t.burst[:0], first), 0, append(t.spoke[:0], first.Member)
	ringing := time.Duration(0)
	if opening {
		t.inCall, ringing = true, t.AnswerDelay
		if t.Call != nil {
			t.callEnd = first.At + t.draw(t.Call)
		}
	}
	middle := min(first.Length/2, latestInterruption)
	free := first.At + ringing + first.Length
	// Others wait until the call stands.
	if t.Talkers > 1 && (!opening || middle >= settle) {
		for i := 1; i < t.Talkers; i++ {
			at := first.At + ringing + middle/2 + middle/2*time.Duration(i)/time.Duration(t.Talkers-1)
			t.burst = append(t.burst, client.Step{At: at, Action: client.Talk, Member: t.join(), Length: first.Length})
			free = at + first.Length
		}
	}
	disturbed := false
	if !opening {
		free, disturbed = t.disturb(first, middle, free)
	}
	t.planPress(free, disturbed)
}

// disturb may add one step that is not a Talk to the burst. It returns when a
// correct server has the floor free again.
func (t *timeline) disturb(first client.Step, middle, free time.Duration) (time.Duration, bool) {
	u := t.random.Float64()
	switch {
	case u < t.Contention:
		step := client.Step{At: first.At, Action: client.Contend, Member: t.join(), Length: t.talkLength()}
		t.burst = append(t.burst, step)
		if t.Queueing {
			return free + step.Length + settle, true
		}
		return max(free, step.At+step.Length), true
	case middle < settle:
		return free, false
	case u < t.Contention+t.Preemption+t.Upgrade:
		step := client.Step{At: first.At + middle, Action: client.Upgrade, Member: t.join(), Length: t.talkLength()}
		if u < t.Contention+t.Preemption {
			step.Action = client.Preempt
		}
		t.burst = append(t.burst, step)
		return max(free, step.At+step.Length) + settle, true
	case u < t.Contention+t.Preemption+t.Upgrade+t.LateEntry:
		t.burst = slices.Insert(t.burst, 1, client.Step{At: first.At, Action: client.EnterLate, Member: t.silentMember(), Length: middle})
		return free, true
	}
	return free, false
}

// planPress places the next burst and ends the call if that falls outside it. A
// disturbed burst is never a call's last, so that no release races with it.
func (t *timeline) planPress(free time.Duration, disturbed bool) {
	next := free + t.draw(t.Gap)
	if t.Call == nil {
		t.press = t.whenActive(next)
		return
	}
	if disturbed || next < t.callEnd && t.activeFrom(next, t.group) == next {
		t.press = next
		return
	}
	t.burst[len(t.burst)-1].EndsCall, t.inCall = true, false
	next = max(next, free+settle)
	if !t.Paced {
		t.press = t.whenActive(next)
		return
	}
	// Calls arrive as a Poisson process, and wait if the group is busy.
	t.arrival = max(t.arrival, next-longestBacklog*t.CallTime())
	if t.activeFrom(next, t.group) != next {
		t.arrival = max(t.arrival, next)
	}
	t.arrival = t.afterCalls(t.arrival, t.group, t.random.ExpFloat64())
	t.press = max(next, t.arrival)
}

func (t *timeline) nextTalker() int {
	if t.Broadcast && t.inCall {
		return t.spoke[0]
	}
	if len(t.spoke) == t.Members {
		return t.spoke[0] // everyone spoke; this one has been silent longest
	}
	return t.silentMember()
}

// silentMember picks one of those who have no part in the latest burst.
func (t *timeline) silentMember() int {
	for {
		if member := t.random.IntN(t.Members); !slices.Contains(t.spoke, member) {
			return member
		}
	}
}

// join gives a further member a part in the burst.
func (t *timeline) join() int {
	member := t.silentMember()
	t.spoke = append(t.spoke, member)
	return member
}
