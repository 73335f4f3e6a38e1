package signalling

import (
	"net/netip"
	"strings"

	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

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
	// KeyMessage is the I_MESSAGE with the PCK of a private call.
	KeyMessage string
	// Data is set in an MCData call, and Signalling is then the message that announces its file.
	Data       DataKind
	Signalling string
}

// Location is a position in degrees north and east, and whether it is reported in an emergency.
type Location = body.Location

var sessionTypes = map[CallType]string{Prearranged: "prearranged", Chat: "chat", Broadcast: "prearranged", Private: "private"}

// resourcePriorities are those of TS 36.579-1 table 5.5.8.4-1.
var resourcePriorities = map[Urgency]string{Normal: "mcpttp.1", ImminentPeril: "mcpttp.5", Emergency: "mcpttp.8"}

// info holds what both ends say of a call in mcptt-info.
func (c Call) info() body.Info {
	if c.Data != "" {
		return body.Info{RequestType: c.RequestType()}
	}
	info := body.Info{SessionType: sessionTypes[c.Type]}
	if c.Type == Broadcast {
		info.Broadcast = body.True
	}
	switch c.Urgency {
	case Emergency:
		info.Emergency, info.Alert = body.True, body.False
	case ImminentPeril:
		info.ImminentPeril = body.True
	}
	return info
}

func (c Call) answerMode() string {
	if c.ManualAnswer {
		return "Manual"
	}
	return "Auto"
}

// addPriority marks the request of an urgent call.
func (c Call) addPriority(r *sipnet.Request) {
	if c.Urgency != Normal {
		r.Add("Resource-Priority", resourcePriorities[c.Urgency])
	}
}

// offer puts the call's floor options into the offer of an on-demand INVITE.
func (c Call) offer(m Media) Media {
	m.ImplicitRequest, m.KeyMessage = m.ImplicitRequest || c.ImplicitRequest, c.KeyMessage
	if c.NoFloorControl {
		m.Control = netip.AddrPort{}
	}
	return m
}

// readCall is the inverse of info, offer and answerMode. It leaves Target to the caller.
func readCall(info body.Info, offer Media, answerMode string) Call {
	call := Call{
		Caller:          info.CallingUser,
		ImplicitRequest: offer.ImplicitRequest,
		KeyMessage:      offer.KeyMessage,
		NoFloorControl:  offer.NoFloorControl || offer.Audio.IsValid() && !offer.Control.IsValid(),
		ManualAnswer:    strings.EqualFold(sipnet.Value(answerMode), "Manual"),
	}
	switch kind := strings.ToLower(info.SessionType); {
	case info.RequestType != "":
		call.readRequestType(info.RequestType)
	case kind == "private" || kind == "first-to-answer":
		call.Type = Private
	case kind == "chat":
		call.Type = Chat
	case info.Broadcast == body.True:
		call.Type = Broadcast
	}
	if info.Emergency == body.True {
		call.Urgency = Emergency
	} else if info.ImminentPeril == body.True {
		call.Urgency = ImminentPeril
	}
	return call
}
