//go:build linux

package main

import (
	"context"
	"fmt"
	"math"
	"slices"
	"syscall"
)

const (
	pooled   = "mcxload, an address per user, mmsg"
	onUring  = "mcxload, a port per user, uring"
	onMmsg   = "mcxload, a port per user, mmsg"
	onGnet   = "mcxload, a port per user, gnet"
	baseline = "goroutine per socket"
	bareLoop = "bare loop"
)

type contender struct {
	name           string
	peer           string // or else the product, with:
	io, addresses  string
	filesPerStream int
}

var contenders = []contender{
	{name: pooled, io: "mmsg", addresses: pool}, {name: bareLoop, peer: "bare"}, {name: baseline, peer: "baseline", filesPerStream: 2},
	{name: onUring, io: "uring", filesPerStream: 4}, {name: onGnet, io: "gnet", filesPerStream: 4}, {name: onMmsg, io: "mmsg", filesPerStream: 4},
}

func (l *lab) try(ctx context.Context, c contender, streams int) (s sample, err error) {
	if c.peer != "" {
		s, err = l.runPeer(ctx, c.peer, streams)
	} else {
		s, err = l.runProduct(ctx, pairs(streams, c.io, c.addresses))
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", c.name, err)
	}
	return s, err
}

func (l *lab) cost(ctx context.Context) error {
	costs := map[string][]float64{}
	for range l.rounds {
		for _, c := range contenders {
			s, err := l.try(ctx, c, baseLoad)
			if err != nil {
				return err
			}
			costs[c.name] = append(costs[c.name], s.cost())
		}
	}
	l.costs = costs
	fmt.Printf("µs of CPU for a packet sent and received, at %d streams: median (least to most)\n", baseLoad)
	for _, c := range contenders {
		fmt.Printf("%-36s %6.2f (%.2f to %.2f)\n", c.name, median(costs[c.name]), slices.Min(costs[c.name]), slices.Max(costs[c.name]))
	}
	atLeast("baseline / an address per user", ratio(costs[baseline], costs[pooled]), 4)
	atMost("an address per user / bare loop", ratio(costs[pooled], costs[bareLoop]), 1.25)
	atLeast("baseline / uring", ratio(costs[baseline], costs[onUring]), 2.5)
	atLeast("gnet / uring", ratio(costs[onGnet], costs[onUring]), 1.8)
	return nil
}

func (l *lab) mostHeld(ctx context.Context) error {
	fmt.Printf("most streams with no loss and a send lateness p99 under %v (loads tried; ! did not hold)\n", tooLate)
	for _, c := range contenders {
		if err := l.findHeld(ctx, c); err != nil {
			return err
		}
	}
	return nil
}

// findHeld starts from the load that would fill the core at the contender's cost.
func (l *lab) findHeld(ctx context.Context, c contender) error {
	if l.costs[c.name] == nil {
		s, err := l.try(ctx, c, baseLoad)
		if err != nil {
			return err
		}
		l.costs[c.name] = []float64{s.cost()}
	}
	const spareFiles = 500
	ceiling := math.MaxInt16
	if files := (syscall.Rlimit{}); c.filesPerStream > 0 && syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) == nil {
		ceiling = int(min(files.Cur-spareFiles, math.MaxInt16)) / c.filesPerStream
	}
	var failure error
	tried := ""
	l.held[c.name] = search(int(1e6/perSecond/median(l.costs[c.name])), ceiling, func(streams int) bool {
		if failure != nil {
			return false
		}
		var s sample
		s, failure = l.try(ctx, c, streams)
		if tried += fmt.Sprint(" ", streams); !s.holds(streams) {
			tried += "!"
		}
		return s.holds(streams)
	})
	fmt.Printf("%-36s %6d (%s)\n", c.name, l.held[c.name], tried[1:])
	return failure
}

// search returns the greatest load that held in a few tries, or 0. It steps until
// it has seen both outcomes, and then halves the gap between them.
func search(guess, ceiling int, holds func(int) bool) (held int) {
	const tries, up, down, grain = 3, 1.25, 0.7, 50
	failed := 0
	for try := 0; try < tries || held == 0 && try < tries+1; try++ {
		load := max(grain, min(guess, ceiling)/grain*grain)
		if load == held || load == failed {
			break
		}
		if holds(load) {
			held, guess = load, int(float64(load)*up)
		} else {
			failed, guess = load, int(float64(load)*down)
		}
		if held > 0 && failed > 0 {
			guess = (held + failed) / 2
		}
	}
	return held
}
