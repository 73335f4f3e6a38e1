package spec

import (
	"slices"
	"time"

	"github.com/mcxload/mcxload/bench/internal/traffic"
	"github.com/mcxload/mcxload/internal/client"
	"github.com/mcxload/mcxload/internal/service"
)

// Values of Entry.Type.
const (
	Prearranged = "prearranged"
	Chat        = "chat"
	Broadcast   = "broadcast"
	Private     = "private"
)

// Values of Entry.Urgency.
const (
	Normal        = "normal"
	Emergency     = "emergency"
	ImminentPeril = "imminent_peril"
)

// Entry is one item of `groups`: a number of groups that behave alike.
type Entry struct {
	Name            string // unique
	Service         service.Kind
	Count, Size     int
	Outside         int // members of each group
	Type            string
	OnDemand        bool // calls by INVITE, with no pre-established session
	LateLogin       bool // the users log in during the measured time
	ManualAnswer    bool
	AnswerDelay     time.Duration // zero unless ManualAnswer
	FloorControl    bool
	ImplicitRequest bool
	Urgency         string
	Talkers         int // over 1 in a multi-talker group
	Priority        int // of an ordinary press; at most 254, so that a higher one exists
	AlsoAffiliated  int
	Video           Video
	Data            Data
	Traffic         traffic.Model
}

// Timeline plans the group at that index of Roster.Groups, from the start of
// the warm-up to the end of the measured time.
func (s *Scenario) Timeline(group int) client.Timeline {
	g := s.Roster.Groups[group]
	return s.Entries[g.Entry].Traffic.Timeline(g.Ordinal)
}

// Services lists the services that the scenario uses.
func (s *Scenario) Services() (kinds []service.Kind) {
	for kind := range service.Kinds {
		if slices.ContainsFunc(s.Entries, func(e Entry) bool { return e.Service == kind }) {
			kinds = append(kinds, kind)
		}
	}
	return kinds
}
