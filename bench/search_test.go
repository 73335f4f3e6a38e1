package bench

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/mcxload/mcxload/bench/result"
)

func TestTheSearchFindsTheEdgeDespiteOneFalseFailure(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ceiling := rapid.IntRange(1, 5000).Draw(t, "ceiling")
		edge := rapid.IntRange(0, 6000).Draw(t, "edge")
		beyond := rapid.SampledFrom([]result.Verdict{result.Fail, result.Invalid}).Draw(t, "beyond")
		fluke := rapid.IntRange(0, 20).Draw(t, "fluke")
		s := newSearch(ceiling)
		for step := 0; s.next() > 0; step++ {
			switch load := s.next(); {
			case step > 60 || load > ceiling:
				t.Fatalf("step %d tries %d", step, load)
			case load > edge:
				s.record(load, beyond)
			case step == fluke:
				s.record(load, result.Fail)
			default:
				s.record(load, result.Pass)
			}
		}
		want := map[result.Verdict]result.Limit{result.Fail: result.ByServer, result.Invalid: result.ByGenerator}[beyond]
		if edge >= ceiling {
			edge, want = ceiling, result.ByCeiling
		}
		if good, _ := s.bounds(); good > edge || good < edge-edge/resolution || s.limit() != want || good > 0 && s.tried[good].passed < agreeing {
			t.Fatalf("found %d by %s, want %d by %s: %v", good, s.limit(), edge, want, s.tried)
		}
	})
}
