package client

// Rest follows Drain if the fleet is to play again. It releases the calls, and
// the users stay logged in.
func (f *Fleet) Rest() {
	f.eachGroup(func(g *group) { g.playing = false })
	whileAnswered(f.releaseCalls)
}

// Replan comes before OpenCalls, and gives each group a new timeline. A group
// with none stays silent and has no call.
func (f *Fleet) Replan(timelines []Timeline) {
	f.eachGroup(func(g *group) {
		g.timeline, g.hasNext = timelines[g.index], false
		g.score = Score{Lost: -g.audience.Lost()} // which never starts again
	})
}
