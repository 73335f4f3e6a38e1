package spec

import (
	"errors"
	"fmt"

	"github.com/mcxload/mcxload/bench/internal/traffic"
	"github.com/mcxload/mcxload/internal/client"
)

// CheckScalable finds what keeps a capacity search from using the scenario.
func (s *Scenario) CheckScalable() error {
	var problems []error
	if len(s.Thresholds) == 0 {
		problems = append(problems, fmt.Errorf("%s: thresholds: a capacity search needs at least one", s.Name))
	}
	for i := range s.Entries {
		if m := &s.Entries[i].Traffic; len(m.Stages) > 0 || m.Start.Active != float64(m.Groups) {
			problems = append(problems, fmt.Errorf("%s: groups.%d: a capacity search sets the number of active groups itself; remove stages and active", s.Name, i))
		}
		if s.Entries[i].LateLogin {
			problems = append(problems, fmt.Errorf("%s: groups.%d.login: a capacity search logs all users in before its first step; remove it", s.Name, i))
		}
	}
	return errors.Join(problems...)
}

// Scaled plans the traffic with only so many groups active, and counts their
// members. The timelines are in step with Roster.Groups, and nil for the rest.
func (s *Scenario) Scaled(groups int) (timelines []client.Timeline, users int) {
	models := make([]traffic.Model, len(s.Entries))
	for i, active := range s.apportion(groups) {
		m := s.Entries[i].Traffic
		level := traffic.Level{Active: float64(active), CallRate: m.Start.CallRate * float64(active) / float64(m.Groups)}
		m.Groups, m.Start, m.Finish = active, level, level
		models[i] = m
	}
	timelines = make([]client.Timeline, len(s.Roster.Groups))
	for i, g := range s.Roster.Groups {
		if m := &models[g.Entry]; g.Ordinal < m.Groups {
			timelines[i], users = m.Timeline(g.Ordinal), users+len(g.Members)
		}
	}
	return timelines, users
}

// apportion shares groups among the entries in proportion to their counts. By
// Sainte-Laguë's method, no entry gets fewer when there are more to share.
func (s *Scenario) apportion(groups int) []int {
	shares := make([]int, len(s.Entries))
	for range groups {
		neediest := 0
		for i := range shares {
			if s.Entries[i].Count*(2*shares[neediest]+1) > s.Entries[neediest].Count*(2*shares[i]+1) {
				neediest = i
			}
		}
		shares[neediest]++
	}
	return shares
}
