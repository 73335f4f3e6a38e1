// Package client simulates users: their logins, calls, talking and listening,
// and measures the server by what they experience.
package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/dataclient"
)

const pollInterval = 20 * time.Millisecond

// Fleet is all the users of a run. Its methods are the steps of the run, in
// order; they are called off the loops, and wait for them.
type Fleet struct {
	config Config
	shards []*shard
	groups []*group
	users  []*user
	ssrcs  ssrcOwners
	data   dataFleet

	// life ends when the fleet logs out, and takes its requests with it.
	life         context.Context
	end          context.CancelFunc
	background   sync.WaitGroup
	logins       pacer
	ready, keyed atomic.Int64
	loginSlots   chan struct{}
	chores       atomic.Uint64
}

// New opens the users' ports and sends nothing.
func New(config Config) (*Fleet, error) {
	f := &Fleet{config: config, logins: pacer{interval: time.Duration(float64(time.Second) / config.LoginRate)}}
	f.loginSlots = make(chan struct{}, cmp.Or(config.LoginsAtOnce, math.MaxInt32))
	f.life, f.end = context.WithCancel(context.Background())
	if err := f.data.start(&f.config); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	for i, loop := range config.Loops {
		f.shards = append(f.shards, newShard(f, loop, i))
	}
	for i := range config.Groups {
		g := f.shards[i%len(f.shards)].addGroup(i)
		for _, member := range config.Groups[i].Members {
			if err := g.addUser(member); err != nil {
				return nil, errors.Join(fmt.Errorf("user %s: %w", member.ID, err), f.Close())
			}
		}
		f.groups, f.users = append(f.groups, g), append(f.users, g.users...)
	}
	return f, nil
}

// Ready returns how many users can take part in a call just now. It may be
// called at any time.
func (f *Fleet) Ready() int { return int(f.ready.Load()) }

// Keyed returns how many users PrepareKeys has dealt with. It may be called at any time.
func (f *Fleet) Keyed() int { return int(f.keyed.Load()) }

func (f *Fleet) eachGroup(work func(*group)) {
	for _, sh := range f.shards {
		sh.loop.Do(func() {
			for _, g := range sh.groups {
				work(g)
			}
		})
	}
}

// await returns once no group is busy, or ctx has ended.
func (f *Fleet) await(ctx context.Context, busy func(*group) bool) {
	for _, sh := range f.shards {
		for waiting := sh.groups; ctx.Err() == nil; time.Sleep(pollInterval) {
			sh.loop.Do(func() {
				if first := slices.IndexFunc(waiting, busy); first >= 0 {
					waiting = waiting[first:]
				} else {
					waiting = nil
				}
			})
			if waiting == nil {
				break
			}
		}
	}
}

// OpenCalls sets up the calls that are held for the whole run, bringing users
// into them no faster than they logged in.
func (f *Fleet) OpenCalls(ctx context.Context) {
	const speedUp = 5 // joining a call is a fraction of the work of a login
	for _, g := range f.groups {
		if g.kind.Hold && g.timeline != nil && !g.kind.LateLogin && f.logins.wait(ctx, (len(g.users)+speedUp-1)/speedUp) {
			g.loop.Post(g.openHeldCall)
		}
	}
	f.await(ctx, (*group).settingUp)
	f.openData(ctx)
}

// Begin starts the timelines, which count from start, and measures over window.
func (f *Fleet) Begin(start time.Duration, window engine.Window) {
	f.beginData(start, window.From, window.To)
	for _, sh := range f.shards {
		sh.loop.Do(func() {
			sh.loop.Window, sh.start, sh.playing = window, start, true
			for _, g := range sh.groups {
				g.planNext()
			}
		})
	}
}

// Cut brings the end of the measured time forward.
func (f *Fleet) Cut(end time.Duration) {
	f.cutData(end)
	f.eachGroup(func(g *group) {
		g.loop.Window.To = end
		g.stepTimer.Set(g.loop.Now())
	})
}

// Drain waits for what was asked for and sent within the window, and counts the
// rest as unanswered and lost.
func (f *Fleet) Drain() {
	c := &f.config
	patience := c.Floor.T101*time.Duration(c.Floor.C101) + c.Floor.T100*time.Duration(c.Floor.C100) + c.Drain + time.Second
	ctx, cancel := context.WithTimeout(f.life, patience)
	defer cancel()
	f.await(ctx, (*group).draining)
	f.data.do((*dataclient.Fleet).Drain)
	keys, cancel := context.WithTimeout(f.life, rekeyPatience)
	defer cancel()
	f.await(keys, (*group).awaitsKeys)
	f.eachGroup((*group).settle)
	for _, sh := range f.shards {
		sh.loop.Do(sh.judgeSuspicions)
	}
}

// Harvest holds figures that the loops have handed over.
type Harvest struct {
	Kinds  []Tally // in step with Config.Kinds
	Health engine.Health
}

// Take moves another harvest's figures into this one.
func (h *Harvest) Take(other *Harvest) {
	for kind := range other.Kinds {
		h.Kinds[kind].Merge(&other.Kinds[kind])
		other.Kinds[kind].Reset()
	}
	h.takeHealth(&other.Health)
}

func (h *Harvest) takeHealth(other *engine.Health) {
	h.Health.SendLateness.Merge(&other.SendLateness)
	h.Health.LongestStall = max(h.Health.LongestStall, other.LongestStall)
	h.Health.SendsRefused += other.SendsRefused
	other.SendLateness.Reset()
	other.LongestStall, other.SendsRefused = 0, 0
}

// Collect adds what has been measured since the last call to the harvest, and
// tells when each lost packet was sent. It may be called at any time, from one
// goroutine.
func (f *Fleet) Collect(into *Harvest, lost func(sentAt time.Duration, listeners int)) {
	f.collectData(into)
	frames := int64(f.config.Media.Clip.Interval / frameLength)
	for _, sh := range f.shards {
		var losses []loss
		sh.loop.Do(func() {
			for kind := range sh.ledgers {
				sh.ledgers[kind].turnOver(frames)
			}
			sh.loop.Health, sh.spareHealth = sh.spareHealth, sh.loop.Health
			losses, sh.losses = sh.losses, nil
		})
		for kind := range sh.ledgers {
			spare := &sh.ledgers[kind].spare
			into.Kinds[kind].Merge(spare)
			spare.Reset()
		}
		into.takeHealth(&sh.spareHealth)
		for _, l := range losses {
			lost(l.sentAt, l.listeners)
		}
	}
}

// Findings returns the failures and the examples of violations so far.
func (f *Fleet) Findings() (all Findings) {
	for _, sh := range f.shards {
		sh.loop.Do(func() {
			for _, e := range sh.findings.Examples {
				all.AddExample(e)
			}
			for cause, failure := range sh.findings.Failures {
				all.addFailure(cause, failure)
			}
		})
	}
	return all
}
