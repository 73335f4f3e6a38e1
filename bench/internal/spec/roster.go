package spec

import (
	"net/netip"
	"strings"
)

// Roster lists who takes part.
type Roster struct {
	Users  []User  // group by group
	Groups []Group // entry by entry
}

// User is one simulated user.
type User struct {
	ID        string // the MCPTT ID, a SIP URI
	PublicID  string // the SIP identity; ID unless given
	PrivateID string // the name in digest and AKA; PublicID without its scheme unless given
	Password  string
	AKA       AKA
	// These stand in for OpenID Connect.
	Token, RefreshToken string
	Address             netip.Addr // from the pool; not valid if there is none
	Group               int        // the selected group, as an index of Roster.Groups
	Also                []int      // further groups that the user is affiliated to
}

// AKA holds Milenage secrets of 16 bytes: nothing, or K with one of OP and OPc.
type AKA struct{ K, OP, OPc []byte }

// Group is one talk group, or the pair of a private call.
type Group struct {
	ID      string   // a SIP URI
	Entry   int      // index of Scenario.Entries
	Ordinal int      // among the entry's groups, from 0
	Members []int    // indexes of Roster.Users, in the order of client.Step.Member
	Others  []string // the IDs of members that Side has left out
}

// Names reports whether a name means the user with this ID. The part before the @ is enough.
func Names(name, id string) bool { return id == name || strings.HasPrefix(id, "sip:"+name+"@") }
