package bench

import (
	"testing"
	"time"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/internal/figure"
)

func TestTheSeriesIsBoundedAndMissesNothing(t *testing.T) {
	for _, length := range []time.Duration{time.Second, 600 * time.Second, 601 * time.Second, 24 * time.Hour} {
		f := newFigures(&spec.Scenario{Duration: length, Entries: make([]spec.Entry, 1)})
		for at := time.Second; at <= length; at += time.Second {
			f.fresh.Kinds[0].Counters[figure.MediaSent]++
			if f.absorb(); at < length {
				f.reach(at)
			}
		}
		var sent int64
		points := f.finish(length).Points
		for _, p := range points {
			sent += p.MediaSent
		}
		if len(points) > mostPoints || sent != int64(length.Seconds()) {
			t.Errorf("%v gives %d points with %d packets", length, len(points), sent)
		}
	}
}
