package client

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/transmission"
)

const (
	frameLength = 20 * time.Millisecond
	scratchSize = 4096
)

// shard is one loop's part of the fleet. All that it holds belongs to the loop.
type shard struct {
	fleet  *Fleet
	config *Config
	loop   *engine.Loop
	groups []*group
	random *rand.Rand

	start time.Duration // of the timelines
	// The fleet is playing from Begin to LogOut, and then closing. Once it is
	// closed, no request may start.
	playing, closing, closed bool

	ledgers     []ledger // by kind
	spareHealth engine.Health
	losses      []loss
	findings    Findings
	atLogin     *Findings // kept by Replan
	suspicions  suspicions

	message                 floor.Message
	videoMessage            transmission.Message
	receptionAsked          time.Duration // when the latest request to receive left
	opened, encoded, sealed []byte        // scratch
}

type loss struct {
	sentAt    time.Duration
	listeners int
}

func newShard(f *Fleet, loop *engine.Loop, index int) *shard {
	sh := &shard{
		fleet: f, config: &f.config, loop: loop, ledgers: make([]ledger, len(f.config.Kinds)),
		random: rand.New(rand.NewPCG(f.config.Seed, uint64(index))),
		opened: make([]byte, 0, scratchSize), sealed: make([]byte, 0, scratchSize),
	}
	for kind := range sh.ledgers {
		sh.ledgers[kind].meter.OnLoss = func(sentAt time.Duration, listeners int) { sh.losses = append(sh.losses, loss{sentAt, listeners}) }
		if f.config.Kinds[kind].Video != nil {
			sh.ledgers[kind].video = &engine.Meter{OnLoss: sh.ledgers[kind].meter.OnLoss}
		}
	}
	return sh
}

func (sh *shard) addGroup(index int) *group {
	config := &sh.config.Groups[index]
	ledger := &sh.ledgers[config.Kind]
	g := &group{
		shard: sh, index: index, id: config.ID, kind: &sh.config.Kinds[config.Kind], timeline: config.Timeline, tally: &ledger.Tally,
		audience: engine.NewAudience(sh.loop, len(config.Members), sh.config.Drain, &ledger.meter), byID: map[string]*user{},
	}
	g.others, g.outsider = config.Others, len(config.Others) > 0
	if ledger.video != nil {
		g.viewers = engine.NewAudience(sh.loop, len(config.Members), sh.config.Drain, ledger.video)
	}
	g.stepTimer, g.callTimer, g.stuckTimer = sh.loop.NewTimer(g.takeSteps), sh.loop.NewTimer(g.onCallTimer), sh.loop.NewTimer(g.checkStuckQueue)
	sh.groups = append(sh.groups, g)
	return g
}

// after calls work on the loop when the instant comes.
func (sh *shard) after(at time.Duration, work func()) { sh.loop.NewTimer(work).Set(at) }

// lossy reports whether anything on this loop was lost, or had to be sent twice.
func (sh *shard) lossy() bool {
	return sh.suspicions.repeats || slices.ContainsFunc(sh.groups, func(g *group) bool {
		return slices.ContainsFunc(g.audiences(), (*engine.Audience).Lossy)
	})
}
