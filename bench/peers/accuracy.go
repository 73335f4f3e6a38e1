//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"path/filepath"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/testenv"
)

func (l *lab) capture(ctx context.Context) (testenv.Replay, error) {
	return testenv.Capture(ctx, netip.MustParsePrefix(pool), filepath.Join(l.dir, "live.pcapng"))
}

// accuracy compares the figures of a loaded run with a capture of the same run.
func (l *lab) accuracy(ctx context.Context) error {
	if _, known := l.held[pooled]; !known {
		if err := l.findHeld(ctx, contenders[0]); err != nil {
			return err
		}
	}
	streams := l.held[pooled] * 7 / 10
	if streams == 0 {
		return errors.New("no load was held: is the host idle?")
	}
	replay, err := l.capture(ctx)
	if err != nil {
		return err
	}
	// Ten groups talk for 1.8 s of every 2 s for each nine streams. With no warm-up,
	// the run and the capture count the same packets.
	r, err := l.result(ctx, pairs(streams*10/9, "mmsg", pool, "warmup=0s", "duration=5s", "groups.0.talk=1800ms", "groups.0.gap=200ms"))
	wire := map[string]*engine.Histogram{"floor_grant": {}, "media_delay": {}}
	if err := errors.Join(err, replay.Latencies(netip.MustParsePrefix(pool), func(name string, d time.Duration) { wire[name].Record(d) })); err != nil {
		return err
	}
	fmt.Printf("%d streams under dumpcap: %v\n", streams, sampleOf(r))
	for _, name := range []string{"floor_grant", "media_delay"} {
		ours := r.Latency[name]
		p99, known := wire[name].Percentile(99)
		if !known || ours.P99 == nil {
			return fmt.Errorf("%s has no p99", name)
		}
		fmt.Printf("%s p99: %.3f ms of %d samples; in the capture %.3f ms of %d\n", name, *ours.P99, ours.Count, milliseconds(p99), wire[name].Count())
		atMost(name+": µs from the capture", 1000*math.Abs(*ours.P99-milliseconds(p99)), 200)
	}
	return nil
}
