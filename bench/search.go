package bench

import "github.com/mcxload/mcxload/bench/result"

const (
	// firstShare of the ceiling is where a search starts.
	firstShare = 8
	// resolution is the share of the answer to which the edge is narrowed down.
	resolution = 40
	// agreeing steps settle a load, and mostTries are made of it.
	agreeing, mostTries = 2, 3
)

// search chooses loads, counted in groups, from the verdicts so far. It doubles
// the load until one does not pass, bisects, and repeats both sides of the edge.
type search struct {
	ceiling int
	tried   map[int]tries
}

// tries counts the verdicts at one load.
type tries struct{ passed, failed, invalid int }

func (t tries) count() int { return t.passed + t.failed + t.invalid }

func (t tries) passes() bool { return t.passed > t.failed+t.invalid }

func (t tries) settled() bool {
	return max(t.passed, t.failed, t.invalid) >= agreeing || t.count() >= mostTries
}

func newSearch(ceiling int) *search { return &search{ceiling, map[int]tries{}} }

func (s *search) record(load int, verdict result.Verdict) {
	t := s.tried[load]
	switch verdict {
	case result.Pass:
		t.passed++
	case result.Fail:
		t.failed++
	default:
		t.invalid++
	}
	s.tried[load] = t
}

// bounds returns the least load that does not pass and the greatest below it
// that does. Either is zero if there is none.
func (s *search) bounds() (good, bad int) {
	for load, t := range s.tried {
		if !t.passes() && (bad == 0 || load < bad) {
			bad = load
		}
	}
	for load := range s.tried {
		if bad == 0 || load < bad {
			good = max(good, load)
		}
	}
	return good, bad
}

// next returns the load to try, or zero when the search is over.
func (s *search) next() int {
	good, bad := s.bounds()
	switch below, above := s.tried[good], s.tried[bad]; {
	case len(s.tried) == 0:
		return (s.ceiling + firstShare - 1) / firstShare
	case bad == 0 && good < s.ceiling:
		return min(2*good, s.ceiling)
	case bad > 0 && !above.settled() && (above.passed > 0 || above.invalid > 0):
		return bad // in doubt, which is no ground to bisect on
	case bad-good > max(1, good/resolution):
		return (good + bad) / 2
	case bad > 0 && !above.settled():
		return bad
	case good > 0 && !below.settled():
		return good
	}
	return 0
}

// limit blames the server only for failures that were validly measured.
func (s *search) limit() result.Limit {
	switch _, bad := s.bounds(); {
	case bad == 0:
		return result.ByCeiling
	case s.tried[bad].failed >= agreeing:
		return result.ByServer
	}
	return result.ByGenerator
}
