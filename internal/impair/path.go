// Package impair decides what a bad network does to each packet. It holds no
// packet and reads no clock: the caller drops, delays and repeats.
package impair

import (
	"math/rand/v2"
	"time"
)

// Decision is the fate of one packet. The zero value sends it once, now.
type Decision struct {
	Lost      bool
	Duplicate bool // send it twice
	Delay     time.Duration
}

// Path is one direction of one link, for one goroutine. A nil Path does no harm.
type Path struct {
	config       Config
	random       rand.PCG
	enter, leave float64 // a burst, per packet
	inBurst      bool
}

// New returns a path for a valid config, or nil if that is harmless. Paths with
// the same seed and number decide alike; those with other numbers, independently.
func New(config Config, seed, number uint64) *Path {
	if config.Harmless() {
		return nil
	}
	p := &Path{config: config}
	p.random.Seed(seed, number)
	if b := config.Burst; b.Share > 0 {
		p.leave = 1 / b.Length
		p.enter = p.leave * b.Share / (1 - b.Share)
	}
	p.inBurst = p.draw() < config.Burst.Share
	return p
}

// draw returns a uniform number in [0, 1).
func (p *Path) draw() float64 { return float64(p.random.Uint64()>>11) / (1 << 53) }

// Decide settles the next packet. at is on the clock of Outage.At.
func (p *Path) Decide(at time.Duration) Decision {
	if p == nil {
		return Decision{}
	}
	// Every packet takes the same draws, so that changing one setting leaves
	// the choices of the others as they were.
	change, lose, jitter, reorder, duplicate := p.draw(), p.draw(), p.draw(), p.draw(), p.draw()
	c := &p.config
	loss := c.Loss
	if p.inBurst {
		loss, p.inBurst = 1, change >= p.leave
	} else {
		p.inBurst = change < p.enter
	}
	if lose < loss || c.Outage.covers(at) {
		return Decision{Lost: true}
	}
	d := Decision{Duplicate: duplicate < c.Duplicate, Delay: c.Delay + time.Duration(jitter*float64(c.Jitter))}
	if reorder < c.Reorder {
		d.Delay += reorderDelay
	}
	return d
}
