package bench

import "testing"

func TestTheCollectorIsRelaxedOnlyWhileGarbageIsMadeFast(t *testing.T) {
	const live, polls = 1000, int(leastCollectorGap / collectorPoll)
	var watch garbageWatch
	var allocated uint64
	for _, step := range []struct {
		perPoll uint64
		heavy   bool
	}{{40, false}, {60, true}, {40, true}, {20, false}} {
		for range polls + 1 {
			allocated += step.perPoll
			watch.poll(allocated, live)
		}
		if watch.heavy != step.heavy {
			t.Errorf("at %d octets a poll, heavy is %v", step.perPoll, watch.heavy)
		}
	}
}
