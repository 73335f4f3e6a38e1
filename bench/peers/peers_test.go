//go:build linux

package main

import (
	"strings"
	"testing"
	"time"
)

func TestPeersHearWhatTheySendAndCountWhatIsLost(t *testing.T) {
	core, _, err := twoCores()
	if err != nil {
		t.Skip(err)
	}
	for name, start := range peers {
		for _, deaf := range []bool{false, true} {
			r, err := (&lab{serverCore: core}).startRelay()
			if err != nil {
				t.Fatal(err)
			}
			to := r.media.Addr()
			if deaf {
				to = r.sip.Addr()
			}
			s, err := measurePeer(start, 3, to, 400*time.Millisecond)
			if err != nil || s.Sent == 0 || s.CPU <= 0 || !deaf && s.Lost != 0 || deaf && s.Lost < s.Sent {
				t.Errorf("%s, unforwarded %v: %#v, %v", name, deaf, s, err)
			}
			if err := r.loop.Close(); err != nil {
				t.Error(err)
			}
		}
	}
}

func TestSearchReportsOnlyALoadThatHeld(t *testing.T) {
	for _, c := range []struct{ guess, ceiling, limit, want int }{
		{1000, 9999, 1200, 1100}, {1000, 9999, 900, 850}, {1000, 1100, 5000, 1100}, {1000, 9999, 10, 0},
	} {
		if got := search(c.guess, c.ceiling, func(load int) bool { return load <= c.limit }); got != c.want {
			t.Errorf("%+v: %d", c, got)
		}
	}
}

func TestAMissIsGivenWithItsSize(t *testing.T) {
	if got := verdict("ratio", 3, "at least", 4, false); !strings.HasSuffix(got, "MISSED by 25 %") {
		t.Error(got)
	}
}
