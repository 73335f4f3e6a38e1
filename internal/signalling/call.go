package signalling

// CallType is the kind of an MCPTT call.
type CallType uint8

// The kinds of call. A broadcast is a prearranged call with broadcast-ind.
const (
	Prearranged CallType = iota
	Chat
	Broadcast
	Private
)

// Urgency is a call's priority class.
type Urgency uint8

// The urgencies, lowest first.
const (
	Normal Urgency = iota
	ImminentPeril
	Emergency
)

// Call describes a call that is asked for or announced. The zero value of each
// field is an ordinary group call.
type Call struct {
	Type CallType
	// Target is the group, or the called user of a private call.
	Target string
	// Caller is the MC ID of the user who started the call. A client leaves it empty.
	Caller  string
	Urgency Urgency
	// NoFloorControl asks for a call in which both may talk at once.
	NoFloorControl bool
	// ImplicitRequest makes the call's request a floor request too.
	ImplicitRequest bool
	// ManualAnswer lets the callee ring before it answers.
	ManualAnswer bool
}

// Location is a position in degrees north and east.
type Location struct {
	Latitude, Longitude float64
	Emergency           bool // reported during an emergency
}
