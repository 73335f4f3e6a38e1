package result

import (
	"errors"
	"fmt"
	"math"
	"time"
)

const (
	mostUsers = 100_000_000
	mostSurge = 1000
	mostSpare = 1000
)

// Deployment describes a network that is to be sized. Shares are from 0 to 1.
type Deployment struct {
	Users, GroupSize int
	// Presses is how often a user talks in the busy hour, each time for Talk.
	Presses float64
	Talk    time.Duration
	// Surge multiplies the busy hour's traffic during an incident.
	Surge float64
	// Blocking is the share of presses that may find the system full.
	Blocking float64
	// Headroom is the share of a node's capacity that stays unused.
	Headroom float64
	// Spare is the number of nodes that may be out of service.
	Spare int
}

// Sizing is what a deployment needs, with all that it was worked out from.
type Sizing struct {
	Deployment Deployment
	Capacity   Capacity
	Groups     int
	// BusyHour is the ordinary peak, and Incident that times the surge.
	BusyHour, Incident Demand
}

// Demand is the load at one level of traffic.
type Demand struct {
	Erlangs float64
	// Talkers is how many must be able to talk at once, and Listeners hear them.
	Talkers, Listeners int
	// Blocking is by Erlang B with so many talkers, and Waiting by Erlang C. Both
	// are zero if every group can talk at once.
	Blocking, Waiting float64
	// These are per second, into and out of the servers, from the IP header on.
	PacketsIn, PacketsOut, BitsIn, BitsOut float64
	// Nodes includes the spare ones. BoundBy is the measure that needs the most:
	// "talkers", "listeners" or "users".
	Nodes   int
	BoundBy string
}

// Size works out what a deployment needs, taking the server of a capacity search
// as one node. It refuses a search that says nothing about that server.
func (r *Result) Size(d Deployment) (*Sizing, error) {
	if err := errors.Join(r.checkSizable(), d.validate()); err != nil {
		return nil, err
	}
	s := &Sizing{Deployment: d, Capacity: *r.Capacity, Groups: (d.Users + d.GroupSize - 1) / d.GroupSize}
	erlangs := float64(d.Users) * d.Presses * d.Talk.Hours()
	if erlangs*d.Surge > float64(s.Groups) {
		return nil, fmt.Errorf("%d groups with one talker each cannot carry %.4g erlangs; lower the presses, the talk, the surge or the group size", s.Groups, erlangs*d.Surge)
	}
	s.BusyHour, s.Incident = s.demand(erlangs), s.demand(erlangs*d.Surge)
	return s, nil
}

func (s *Sizing) demand(erlangs float64) Demand {
	d, c := s.Deployment, s.Capacity
	m := Demand{Erlangs: erlangs}
	if m.Talkers, m.Blocking = erlangB(erlangs, d.Blocking); m.Talkers >= s.Groups {
		m.Talkers, m.Blocking = s.Groups, 0
	} else {
		m.Waiting = erlangC(erlangs, m.Talkers, m.Blocking)
	}
	m.Listeners = m.Talkers * (d.GroupSize - 1)
	m.PacketsIn, m.PacketsOut = float64(m.Talkers)*c.PacketRate, float64(m.Listeners)*c.PacketRate
	m.BitsIn, m.BitsOut = m.PacketsIn*c.PacketBytes*8, m.PacketsOut*c.PacketBytes*8
	var most float64
	for _, measure := range []struct {
		name  string
		nodes float64
	}{
		{"talkers", float64(m.Talkers) / c.Talkers},
		{"listeners", float64(m.Listeners) / c.Listeners},
		{"users", float64(d.Users) / float64(c.LoggedIn)},
	} {
		const slack = 1e-9 // so that an exact fit is not rounded up
		if nodes := measure.nodes/(1-d.Headroom) - slack; nodes > most {
			most, m.BoundBy = nodes, measure.name
		}
	}
	m.Nodes = int(math.Ceil(most)) + d.Spare
	return m
}

func (r *Result) checkSizable() error {
	const leastStreams = 0.01
	switch c := r.Capacity; {
	case c == nil:
		return errors.New("this is the result of a run, not of a capacity search")
	case c.LimitedBy == ByGenerator:
		return errors.New("the generator limited this search, so it does not tell what the server can carry; search again with a stronger generator")
	case c.LimitedBy != ByServer && c.LimitedBy != ByCeiling:
		return errors.New("this search did not finish")
	case c.Groups <= 0:
		return errors.New("no load passed in this search")
	case r.Verdict != Pass:
		return fmt.Errorf("the verdict of this search is %s, as a threshold had no samples", r.Verdict)
	case min(c.Talkers, c.Listeners) < leastStreams || min(c.PacketRate, c.PacketBytes) <= 0 || c.LoggedIn <= 0:
		return errors.New("this search carried no speech")
	}
	return nil
}

func (d Deployment) validate() error {
	var problems []error
	need := func(ok bool, problem string, args ...any) {
		if !ok {
			problems = append(problems, fmt.Errorf(problem, args...))
		}
	}
	need(d.Users >= 2 && d.Users <= mostUsers, "users: %d is not between 2 and %d", d.Users, mostUsers)
	need(d.GroupSize >= 2 && d.GroupSize <= max(d.Users, 2), "group size: %d is not between 2 and the number of users", d.GroupSize)
	need(d.Presses > 0, "presses: %v is not above 0", d.Presses)
	need(d.Talk > 0, "talk: %v is not above 0", d.Talk)
	need(d.Surge >= 1 && d.Surge <= mostSurge, "surge: %v is not between 1 and %d", d.Surge, mostSurge)
	need(d.Blocking >= 1e-9 && d.Blocking <= 0.5, "blocking: %.4g%% is not between 0.0000001%% and 50%%", 100*d.Blocking)
	need(d.Headroom >= 0 && d.Headroom <= 0.99, "headroom: %.4g%% is not between 0%% and 99%%", 100*d.Headroom)
	need(d.Spare >= 0 && d.Spare <= mostSpare, "spare: %d is not between 0 and %d", d.Spare, mostSpare)
	return errors.Join(problems...)
}
