package traffic

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mcxload/mcxload/internal/client"
)

const second = time.Second

// steady is groups that talk for 2 s in every 3, in one call.
func steady(groups int, end time.Duration) *Model {
	all := Level{Active: float64(groups)}
	return &Model{Seed: 1, End: end, Groups: groups, Members: 5, Talkers: 1, Talk: Fixed(2 * second), Gap: Fixed(second), Queueing: true, Start: all, Finish: all}
}

func steps(m *Model, group int) (all []client.Step) {
	timeline := m.Timeline(group)
	for step, ok := timeline.Next(); ok; step, ok = timeline.Next() {
		all = append(all, step)
	}
	return all
}

func TestPressesKeepTheirCycleAndStartInStrata(t *testing.T) {
	for _, c := range []struct{ talk, spread time.Duration }{{2 * second, 3 * second}, {19 * second, second}} {
		m := steady(20, 60*second)
		m.Talk = Fixed(c.talk)
		for group := range m.Groups {
			all := steps(m, group)
			if stratum := int(all[0].At / (c.spread / 20)); stratum != group || len(all) != int(m.End/(c.talk+second)) {
				t.Fatalf("group %d starts at %v and has %d steps", group, all[0].At, len(all))
			}
			for i, step := range all {
				if want := (client.Step{At: all[0].At + time.Duration(i)*(c.talk+second), Member: step.Member, Length: c.talk}); step != want {
					t.Fatalf("got %+v, want %+v", step, want)
				}
			}
		}
	}
}

func TestPlanFollowsFromSeedAndGroupAlone(t *testing.T) {
	m := steady(2, time.Minute)
	m.Talk = NISTTalk()
	alone := steps(m, 0)
	other := steps(m, 1)
	if !slices.Equal(steps(m, 0), alone) || alone[0].Length == other[0].Length {
		t.Error("a group's plan depends on another's")
	}
	if m.Seed++; steps(m, 0)[0].Length == alone[0].Length {
		t.Error("the seed changes nothing")
	}
}

func randomModel(random *rand.Rand) *Model {
	lengths := []*Distribution{Fixed(ShortestTalk), Fixed(2 * second), Exponential(second), Uniform(0, 3*second), NISTTalk()}
	length := func() *Distribution { return lengths[random.IntN(len(lengths))] }
	coin := func() bool { return random.IntN(2) == 0 }
	m := steady(4, time.Minute)
	m.Seed, m.Members, m.Talk, m.Gap, m.Queueing = random.Uint64(), 2+random.IntN(5), length(), length(), coin()
	if coin() {
		m.Call, m.Paced, m.Start.CallRate, m.Finish.CallRate = length(), coin(), 1, 1
	}
	if coin() {
		m.Gap, m.AnswerDelay = Fixed(0), second
	}
	if coin() {
		m.Stages = []Stage{{Start: second, End: 20 * second, From: m.Start}, {Start: 20 * second, End: 30 * second}}
	}
	switch random.IntN(3) {
	case 0:
		m.Broadcast = true
	case 1:
		m.Talkers = 1 + random.IntN(m.Members)
	default:
		m.Contention, m.Preemption, m.Upgrade = 0.2, 0.2, 0.2
	}
	if m.Members >= m.Talkers+2 {
		m.LateEntry = 0.3
	}
	return m
}

// TestCorrectServerIsNeverOverbooked plays random plans on an ideal floor.
func TestCorrectServerIsNeverOverbooked(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	seen := map[client.Action]int{}
	for range 1000 {
		m := randomModel(random)
		all := steps(m, random.IntN(m.Groups))
		busy := make([]time.Duration, m.Members) // until when each member talks or waits to
		var talk client.Step
		var released time.Duration
		inCall := false
		for i, step := range all {
			seen[step.Action]++
			check := func(ok bool, rule string) {
				if !ok {
					t.Fatalf("%s: step %d of %+v\nin %+v", rule, i, all[:i+1], m)
				}
			}
			talking := len(slices.DeleteFunc(slices.Clone(busy), func(until time.Duration) bool { return until <= step.At }))
			check(step.At < m.End && step.Length > 0 && (i == 0 || step.At >= all[i-1].At), "steps are in order")
			check(busy[step.Member] <= step.At, "the member is free")
			check(!step.EndsCall || step.Action == client.Talk && m.Call != nil, "only a Talk ends a call, and none a held one")
			end := step.At + step.Length
			switch step.Action {
			case client.Talk:
				check(talking < m.Talkers, "the floor has room")
				check(step.At >= released, "the last call has had time to end")
				check(i == 0 || (step.Member == talk.Member) == (m.Broadcast && inCall) || step.Member == talk.Member && m.Members == 2 && all[i-1].Action != client.Talk, "talkers take turns, except in a broadcast")
				if talk, inCall = step, !step.EndsCall; step.EndsCall {
					released = end + 200*time.Millisecond
				}
			case client.Contend:
				check(inCall && step.At == talk.At, "a rival presses with the talker")
				if m.Queueing {
					end += talk.Length
				}
			case client.Preempt, client.Upgrade:
				check(inCall && step.At > talk.At && step.At < talk.At+talk.Length, "an interruption falls within the burst")
			case client.EnterLate:
				check(inCall && step.At == talk.At && end < talk.At+talk.Length, "a listener is back before the burst ends")
				continue
			}
			busy[step.Member] = end
		}
	}
	if len(seen) != 5 {
		t.Errorf("saw only %v", seen)
	}
}

func TestSharesOfBursts(t *testing.T) {
	m := steady(1, 20*time.Hour)
	m.Contention, m.Preemption, m.Upgrade, m.LateEntry = 0.1, 0.2, 0.05, 0.3
	count := map[client.Action]float64{}
	for _, step := range steps(m, 0) {
		count[step.Action]++
	}
	for action, want := range map[client.Action]float64{client.Contend: 0.1, client.Preempt: 0.2, client.Upgrade: 0.05, client.EnterLate: 0.3} {
		if got := count[action] / count[client.Talk]; !near(got, want, 0.1) {
			t.Errorf("action %d is in %.3f of the bursts, want %v", action, got, want)
		}
	}
}

func TestTalkersOverlap(t *testing.T) {
	m := steady(1, time.Minute)
	m.Talkers = 3
	all := steps(m, 0)
	if all[2].At >= all[0].At+all[0].Length || all[3].At != all[2].At+3*second {
		t.Errorf("got %+v", all[:4])
	}
}

func TestCallsLastTheirLength(t *testing.T) {
	m := steady(1, time.Minute)
	m.Call = Fixed(10 * second)
	for i, step := range steps(m, 0) {
		if step.EndsCall != (i%4 == 3) {
			t.Fatalf("step %d is %+v", i, step)
		}
	}
}

// pressesBetween counts over all groups.
func pressesBetween(m *Model, from, to time.Duration) (n float64) {
	for group := range m.Groups {
		for _, step := range steps(m, group) {
			if step.At >= from && step.At < to {
				n++
			}
		}
	}
	return n
}

func TestStagesShapeActiveGroups(t *testing.T) {
	m := steady(300, 240*second)
	half := Level{Active: 150}
	m.Start, m.Finish = Level{}, Level{Active: 30}
	m.Stages = []Stage{{0, 120 * second, Level{}, half}, {120 * second, 150 * second, half, half}, {150 * second, 180 * second, Level{Active: 300}, Level{Active: 300}}}
	for _, c := range []struct {
		from, to int
		active   float64
	}{{0, 60, 37.5}, {60, 120, 112.5}, {120, 150, 150}, {150, 151, 300}, {150, 180, 300}, {180, 240, 30}} {
		if got := pressesBetween(m, time.Duration(c.from)*second, time.Duration(c.to)*second) * 3 / float64(c.to-c.from); !near(got, c.active, 0.05) {
			t.Errorf("from %d s to %d s: as busy as %.1f groups, want %v", c.from, c.to, got, c.active)
		}
	}
	if got := m.PeakBursts(); got != 200 {
		t.Errorf("the peak is %v bursts", got)
	}
}

func TestStagesShapeCallRate(t *testing.T) {
	m := steady(400, 400*second)
	low, high := Level{400, 20}, Level{400, 80}
	m.Call, m.Paced, m.Start, m.Finish = Fixed(second), true, low, Level{100, 15}
	m.Stages = []Stage{{100 * second, 200 * second, low, high}, {200 * second, 300 * second, high, high}}
	for i, want := range []float64{20, 50, 80, 15} {
		from := time.Duration(i) * 100 * second
		if got := pressesBetween(m, from, from+100*second) / 100; !near(got, want, 0.07) {
			t.Errorf("from %v: %.1f calls a second, want %v", from, got, want)
		}
	}
}

func TestArrivals(t *testing.T) {
	instants := func(use string, rate float64) (all []time.Duration) {
		arrivals := NewArrivals(1, use, rate, 10*second)
		for at, ok := arrivals.Next(); ok; at, ok = arrivals.Next() {
			all = append(all, at)
		}
		return all
	}
	all := instants("a", 50)
	if len(all) != 500 || !slices.IsSorted(all) || all[250]/(20*time.Millisecond) != 250 {
		t.Errorf("got %d instants: %v", len(all), all)
	}
	if !slices.Equal(all, instants("a", 50)) || slices.Equal(all, instants("b", 50)) {
		t.Error("instants do not follow from the seed and the use")
	}
	if got := instants("a", 0); got != nil {
		t.Errorf("a rate of zero gives %v", got)
	}
}

func BenchmarkNewTimeline(b *testing.B) {
	m := steady(1000, time.Hour)
	b.ReportAllocs()
	for b.Loop() {
		m.Timeline(7).Next()
	}
}
