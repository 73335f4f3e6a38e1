package spec

import (
	"slices"
	"time"

	"github.com/mcxload/mcxload/bench/internal/traffic"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/client"
	"github.com/mcxload/mcxload/internal/impair"
	"github.com/mcxload/mcxload/internal/text"
)

// mostOutsiders bounds memory: each has histograms of its own.
const mostOutsiders = 1000

// Values of Clients.Test, besides "none" and "all".
const (
	TestSession = "session"
	TestFloor   = "floor"
)

// Clients says how serve treats the outside members.
type Clients struct {
	Wait, StepWait time.Duration
	Test           string
	Impairments    []Impairment
	Thresholds     []result.Threshold
	ThresholdTexts []string
	// Play has run stand in for them, with Faults.
	Play   bool
	Faults client.Faults
}

// Tests reports whether the server drives the steps of TestSession or TestFloor.
func (c Clients) Tests(test string) bool { return c.Test == test || c.Test == "all" }

// Impairment is the path to some clients, or to all if Users is empty.
type Impairment struct {
	Users []string
	impair.Config
}

// ImpairmentOf returns the first impairment that applies to a user.
func (c Clients) ImpairmentOf(id string) impair.Config {
	for _, i := range c.Impairments {
		if len(i.Users) == 0 || slices.ContainsFunc(i.Users, func(name string) bool { return Names(name, id) }) {
			return i.Config
		}
	}
	return impair.Config{}
}

// HasOutsiders reports whether any group has outside members.
func (s *Scenario) HasOutsiders() bool {
	return slices.ContainsFunc(s.Entries, func(e Entry) bool { return e.Outside > 0 })
}

// Outsiders lists the outside members, which are the last of each group, as
// indexes of Roster.Users.
func (s *Scenario) Outsiders() (users []int) {
	for _, g := range s.Roster.Groups {
		users = append(users, g.Members[len(g.Members)-s.Entries[g.Entry].Outside:]...)
	}
	return users
}

// Side returns the scenario with the outside members alone, or with the others alone.
func (s *Scenario) Side(outside bool) *Scenario {
	side, chosen := *s, map[int]bool{}
	for _, user := range s.Outsiders() {
		chosen[user] = true
	}
	side.Roster, side.Entries = Roster{Groups: slices.Clone(s.Roster.Groups)}, slices.Clone(s.Entries)
	for i, g := range s.Roster.Groups {
		side.Roster.Groups[i].Members = nil
		for _, member := range g.Members {
			if u := s.Roster.Users[member]; chosen[member] == outside {
				side.Roster.join(i, u)
			} else {
				side.Roster.Groups[i].Others = append(side.Roster.Groups[i].Others, u.ID)
			}
		}
	}
	for i := range side.Entries {
		e := &side.Entries[i]
		if e.Outside = 0; outside { // else both sides would press at the same instants
			e.Traffic.Seed = traffic.Derive(e.Traffic.Seed, "outside")
			e.ImplicitRequest = e.ImplicitRequest && !s.Clients.Faults.WithoutFloor
		}
	}
	return &side
}

func readClients(root *section) Clients {
	s, scenario := root.sub("clients"), root.scenario
	c := Clients{
		Wait:     get(s, "wait", "10m", duration(0, 24*time.Hour)),
		Test:     get(s, "test", "none", oneOf("none", TestSession, TestFloor, "all")),
		StepWait: get(s, "step_wait", "1m", duration(100*time.Millisecond, time.Hour)),
		Play:     get(s, "play", "false", boolean),
		Faults:   readClientFaults(s.sub("faults")),
	}
	var ids []string
	for _, g := range scenario.Roster.Groups {
		for _, member := range g.Members[max(0, len(g.Members)-scenario.Entries[g.Entry].Outside):] {
			ids = append(ids, scenario.Roster.Users[member].ID)
		}
	}
	for _, item := range s.subs("impair", mostOutsiders) {
		c.Impairments = append(c.Impairments, readImpairment(item, ids))
	}
	if !scenario.HasOutsiders() {
		root.refuse(root.has("clients") && len(root.problems) == 0, "clients", "needs a group with outside members")
		delete(root.public, "clients")
	}
	root.refuse(len(ids) > mostOutsiders, "groups", "%d outside members are over the limit of %d", len(ids), mostOutsiders)
	root.refuse(len(ids) > 0 && len(ids) == len(scenario.Roster.Users), "groups", "every member is outside; at least one has to be simulated")
	s.refuse(c.Play && scenario.Server.Simulated(), "play", "needs server.address")
	s.refuse(!c.Play && c.Faults != client.Faults{}, "faults", "needs play: true")
	s.refuse(c.Faults.Unauthenticated && scenario.Security == SecurityNone, "faults", "unauthenticated needs security")
	return c
}

func readClientFaults(s *section) client.Faults {
	return client.Faults{
		ReactionDelay:   get(s, "reaction_delay", "0ms", duration(0, time.Minute)),
		WithoutFloor:    get(s, "without_floor", "false", boolean),
		WrongSSRC:       get(s, "wrong_ssrc", "false", boolean),
		SkipAcks:        get(s, "skip_acks", "false", boolean),
		Malformed:       get(s, "malformed", "false", boolean),
		Unauthenticated: get(s, "unauthenticated", "false", boolean),
	}
}

func readImpairment(s *section, outsiders []string) (i Impairment) {
	for _, item := range s.items("users", mostOutsiders) {
		name, err := item.value()
		if err != nil {
			s.fail("users", "%v", err)
		} else if len(outsiders) > 0 && !slices.ContainsFunc(outsiders, func(id string) bool { return Names(name, id) }) {
			s.fail("users", "%q is no outside member%s", clip(name, longestEcho), text.Suggest(name, outsiders))
		}
		i.Users = append(i.Users, name)
		s.public["users"] = i.Users
	}
	delay, instant := duration(0, impair.LongestDelay), duration(0, traffic.Longest)
	burst, outage := s.sub("burst"), s.sub("outage")
	i.Config = impair.Config{
		Delay: get(s, "delay", "0ms", delay), Jitter: get(s, "jitter", "0ms", delay),
		Loss: get(s, "loss", "0%", share), Reorder: get(s, "reorder", "0%", share), Duplicate: get(s, "duplicate", "0%", share),
		Burst:  impair.Burst{Share: get(burst, "share", "0%", share), Length: float64(get(burst, "length", "5", integer(1, 10_000)))},
		Outage: impair.Outage{At: get(outage, "at", "0s", instant), Length: get(outage, "length", "0s", instant), Every: get(outage, "every", "0s", instant)},
	}
	most := i.Burst.Length / (i.Burst.Length + 1) // at least one packet parts two bursts
	burst.refuse(i.Burst.Share > most, "share", "bursts of %g packets can cover %.3g%% at most; make them longer", i.Burst.Length, 100*most)
	outage.refuse(s.has("outage") && !outage.has("length"), "length", "is required")
	outage.refuse(i.Outage.Every > 0 && i.Outage.Every <= i.Outage.Length, "every", "has to be more than length")
	return i
}
