package client

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/figure"
)

const (
	// revokePatience covers a lost Floor Revoke and its repeat (T8).
	revokePatience = 1500 * time.Millisecond
	// shortestSilence is the least that a server's T1 is taken to be.
	shortestSilence = time.Second
	// longestSilence is past the most that T1 may be.
	longestSilence = 7 * time.Second
	// takenPatience is how long after the grant the listeners may hear of it, and
	// takenLead how long before.
	takenPatience, takenLead = time.Second, 500 * time.Millisecond
	// crossing is how far apart two messages must arrive for their order to be certain.
	crossing = 50 * time.Millisecond
)

// watch is what a group remembers to catch the server out.
type watch struct {
	outsider    bool // somebody who is not ours has had the floor
	recentSSRCs [8]uint32
	checks      int // suspected double grants not yet decided
	stuckSince  time.Duration
	stuckTimer  *engine.Timer
}

// suspicions are violations that a lost packet would explain as well. They count
// only if the run shows no loss.
type suspicions struct {
	repeats  bool // a floor message had to be sent again
	counts   map[suspicion]int64
	findings Findings
}

type suspicion struct {
	group     *group
	violation figure.Violation
}

func (g *group) example(v figure.Violation, u *user, detail string) Example {
	return Example{Violation: v, At: g.loop.Now(), User: u.id, Group: g.id, CallID: u.callID(), Detail: detail, History: g.history}
}

func (g *group) countViolations(v figure.Violation, n int64) {
	g.tally.Violations[v] += n
	g.score.Violations += n
}

func (g *group) violate(v figure.Violation, u *user, detail string) {
	g.countViolations(v, 1)
	g.findings.AddExample(g.example(v, u, detail))
}

func (g *group) suspect(v figure.Violation, u *user, detail string) {
	s := &g.suspicions
	if s.counts == nil {
		s.counts = map[suspicion]int64{}
	}
	s.counts[suspicion{g, v}]++
	s.findings.AddExample(g.example(v, u, detail))
}

func (sh *shard) judgeSuspicions() {
	if !sh.lossy() {
		for s, n := range sh.suspicions.counts {
			s.group.countViolations(s.violation, n)
		}
		for _, e := range sh.suspicions.findings.Examples {
			sh.findings.AddExample(e)
		}
	}
	sh.suspicions.counts, sh.suspicions.findings = nil, Findings{}
}

// watchGrant checks a grant against what the other members have been told.
func (g *group) watchGrant(granted *user, at time.Duration) {
	g.unstick()
	var holders []*user
	for _, other := range g.pressing {
		switch p := other.press; {
		case other == granted:
		case p.phase == talking:
			holders = append(holders, other)
		case p.phase == queued && p.queuedAt < at-crossing && other.rank() > granted.rank():
			g.suspect(figure.PriorityInversion, granted, "granted while "+other.id+" was queued at a higher priority")
		}
	}
	if g.kind.Video != nil && len(holders) >= g.kind.Talkers {
		g.watchExcess(figure.TooManyTransmitters, granted, holders, at)
	} else if len(holders) > 0 && g.kind.Talkers == 1 {
		g.watchExcess(figure.DoubleGrant, granted, holders, at)
	}
	since := max(granted.press.request.from, at-takenLead)
	g.after(at+takenPatience, func() {
		for _, u := range g.users {
			if u.attached && u.press == nil && max(u.enteredAt, u.pressedLast, u.lastTaken) < since {
				g.suspect(figure.MissedTaken, u, "not told that "+granted.id+" had the floor")
			}
		}
	})
}

// watchExcess looks into a grant past the limit. It decides later, as a holder's
// Floor Revoke may have been lost or overtaken, or the server may have taken its
// lost media for silence.
func (g *group) watchExcess(v figure.Violation, granted *user, holders []*user, at time.Duration) {
	presses, excused := make([]*press, len(holders)), make([]bool, len(holders))
	for i, holder := range holders {
		held := holder.press
		presses[i], excused[i] = held, granted.rank() > holder.rank() ||
			held.limit > 0 && at-held.grantedAt > held.limit-crossing ||
			at-max(held.grantedAt, held.stream.LastHeard()) >= shortestSilence
	}
	example := g.example(v, granted, "granted while "+holders[0].id+" held the floor")
	g.checks++
	g.after(at+revokePatience, func() {
		g.checks--
		holding := 0
		for i, held := range presses {
			if stillRelayed := held.stream.LastHeard() > at+crossing; !held.revoked && (stillRelayed || !excused[i]) {
				holding++
			}
		}
		if holding >= g.kind.Talkers {
			g.countViolations(v, 1)
			g.findings.AddExample(example)
		}
	})
}

// watchStuck is told that the server has said that the floor is taken.
func (g *group) watchStuck(refused *user) {
	now := g.loop.Now()
	switch {
	case g.outsider || g.talking():
	case g.stuckSince == 0:
		g.stuckSince = now
		g.stuckTimer.Set(now + longestSilence)
	case now-g.stuckSince >= longestSilence:
		g.reportStuck(refused)
	}
}

func (g *group) checkStuckQueue() {
	if i := slices.IndexFunc(g.pressing, func(u *user) bool { return u.press.phase == queued }); i >= 0 && !g.outsider {
		g.reportStuck(g.pressing[i])
	}
}

func (g *group) reportStuck(u *user) {
	g.violate(figure.StuckFloor, u, fmt.Sprintf("the floor has been taken by nobody for %v", (g.loop.Now()-g.stuckSince).Round(time.Second)))
	g.unstick()
}

func (g *group) unstick() {
	g.stuckSince = 0
	g.stuckTimer.Stop()
}
