package client

import (
	"maps"
	"slices"
)

// Rest follows Drain if the fleet is to play again. It releases the calls, and
// the users stay logged in.
func (f *Fleet) Rest() {
	f.eachGroup(func(g *group) { g.playing = false })
	whileAnswered(f.releaseCalls)
}

// Replan comes before OpenCalls, and gives each group a new timeline. A group
// with none stays silent and has no call. The findings go back to what they were
// at the first call: those of logging in.
func (f *Fleet) Replan(timelines []Timeline) {
	f.eachGroup(func(g *group) {
		g.timeline, g.hasNext = timelines[g.index], false
		g.score = Score{Lost: -g.lost()} // which never starts again
	})
	for _, sh := range f.shards {
		sh.loop.Do(func() {
			if sh.atLogin == nil {
				sh.atLogin = new(sh.findings)
			}
			sh.findings = Findings{Examples: slices.Clone(sh.atLogin.Examples), Failures: maps.Clone(sh.atLogin.Failures)}
		})
	}
}
