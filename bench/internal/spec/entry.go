package spec

import (
	"time"

	"github.com/mcxload/mcxload/bench/internal/traffic"
	"github.com/mcxload/mcxload/internal/client"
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
	Count, Size     int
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
	Traffic         traffic.Model
}

// Timeline plans the group at that index of Roster.Groups, from the start of
// the warm-up to the end of the measured time.
func (s *Scenario) Timeline(group int) client.Timeline {
	g := s.Roster.Groups[group]
	return s.Entries[g.Entry].Traffic.Timeline(g.Ordinal)
}
