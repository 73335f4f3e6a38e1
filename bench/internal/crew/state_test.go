package crew

import (
	"testing"
	"time"
)

func TestAPulseGivesUpOnSilenceAndOnALongOutage(t *testing.T) {
	const never = -1
	type reading func(second int) (revision uint64, answered bool)
	for name, c := range map[string]struct {
		pulse pulse
		read  reading
		lost  int
	}{
		"beating":                 {pulse{longestOutage: workerOutage}, func(s int) (uint64, bool) { return uint64(s + 1), true }, never},
		"stops at 10":             {pulse{longestOutage: workerOutage}, func(s int) (uint64, bool) { return uint64(min(s, 10) + 1), true }, 17},
		"has not joined":          {pulse{longestOutage: workerOutage}, func(int) (uint64, bool) { return 0, true }, never},
		"never ordered":           {pulse{longestOutage: workerOutage, silentWhileAbsent: true}, func(int) (uint64, bool) { return 0, true }, 7},
		"deleted at 10":           {pulse{longestOutage: workerOutage}, func(s int) (uint64, bool) { return uint64(max(0, 1-s/10) * (s + 1)), true }, 16},
		"worker without NATS":     {pulse{longestOutage: workerOutage}, func(s int) (uint64, bool) { return 1, s == 0 }, 31},
		"controller without NATS": {pulse{longestOutage: controllerOutage}, func(s int) (uint64, bool) { return 1, s == 0 }, 91},
		"back 4 s after NATS": {pulse{longestOutage: workerOutage}, func(s int) (uint64, bool) {
			return uint64(max(1, s-23)), s == 0 || s > 20
		}, never},
	} {
		lost := never
		for second := 0; second < 200 && lost == never; second++ {
			revision, answered := c.read(second)
			if _, err := c.pulse.observe(time.Unix(int64(second), 0), revision, answered); err != nil {
				lost = second
			}
		}
		if lost != c.lost {
			t.Errorf("%s: lost at %d, want %d", name, lost, c.lost)
		}
	}
}
