package transmission

import (
	"github.com/mcxload/mcxload/codecs/rtcpapp"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/control"
)

// Type names a message: the packet's name in the high four bits, and the
// subtype without its acknowledgement bit in the low four.
type Type uint8

const (
	mcv0 Type = (iota + 1) << 4
	mcv1
	mcv2
)

// The messages of the participant (MCV0), the server (MCV1) and both (MCV2).
const (
	Request               = mcv0 + 0
	Release               = mcv0 + 2
	QueuePositionRequest  = mcv0 + 3
	ReceiveRequest        = mcv0 + 4
	RemoteRequest         = mcv0 + 7
	RemoteCancelRequest   = mcv0 + 8
	Granted               = mcv1 + 0
	Rejected              = mcv1 + 1
	ArbitrationTaken      = mcv1 + 2
	ArbitrationRelease    = mcv1 + 3
	Revoked               = mcv1 + 4
	QueuePositionInfo     = mcv1 + 5
	Notification          = mcv1 + 6
	ReceiveResponse       = mcv1 + 7
	ReceptionNotification = mcv1 + 8
	CancelRequestNotify   = mcv1 + 10
	RemoteResponse        = mcv1 + 11
	RemoteCancelResponse  = mcv1 + 12
	OverrideNotification  = mcv1 + 13
	EndNotify             = mcv1 + 14
	Idle                  = mcv1 + 15
	EndRequest            = mcv2 + 0
	EndResponse           = mcv2 + 1
	ReceptionEndRequest   = mcv2 + 2
	ReceptionEndResponse  = mcv2 + 3
	Ack                   = mcv2 + 4
)

var typeNames = [256]string{
	Request:               "Transmission Request",
	Release:               "Transmission Release",
	QueuePositionRequest:  "Queue Position Request",
	ReceiveRequest:        "Receive Media Request",
	RemoteRequest:         "Remote Transmission Request",
	RemoteCancelRequest:   "Remote Transmission Cancel Request",
	Granted:               "Transmission Granted",
	Rejected:              "Transmission Rejected",
	ArbitrationTaken:      "Transmission Arbitration Taken",
	ArbitrationRelease:    "Transmission Arbitration Release",
	Revoked:               "Transmission Revoked",
	QueuePositionInfo:     "Queue Position Info",
	Notification:          "Media Transmission Notification",
	ReceiveResponse:       "Receive Media Response",
	ReceptionNotification: "Media Reception Notification",
	CancelRequestNotify:   "Transmission Cancel Request Notify",
	RemoteResponse:        "Remote Transmission Response",
	RemoteCancelResponse:  "Remote Transmission Cancel Response",
	OverrideNotification:  "Media Reception Override Notification",
	EndNotify:             "Transmission End Notify",
	Idle:                  "Transmission Idle",
	EndRequest:            "Transmission End Request",
	EndResponse:           "Transmission End Response",
	ReceptionEndRequest:   "Media Reception End Request",
	ReceptionEndResponse:  "Media Reception End Response",
	Ack:                   "Transmission Control Ack",
}

// String returns the message's name in the specification.
func (t Type) String() string {
	if !t.known() {
		return "unknown message"
	}
	return typeNames[t]
}

func (t Type) known() bool    { return typeNames[t] != "" }
func (t Type) subtype() uint8 { return uint8(t & control.SubtypeMask) }

func (t Type) name() rtcpapp.Name { return rtcpapp.Name{'M', 'C', 'V', '0' + byte(t>>4) - 1} }

// family returns the high bits of the types that have this name, or 0.
func family(name rtcpapp.Name) Type {
	for _, t := range [...]Type{mcv0, mcv1, mcv2} {
		if name == t.name() {
			return t
		}
	}
	return 0
}

// Dialect chooses the form to send where implementations disagree. Every form
// is accepted.
type Dialect struct {
	// VideoSSRC24 sends the Video SSRC as field 24, not 23.
	VideoSSRC24 bool
	// ResultFirst sends a Result of granted as 01 00, not 00 01.
	ResultFirst bool
	// UserIDOnly names a transmitter in the User ID field, as TS 36.579-1 does,
	// and not in field 4. Where that field is taken, the SSRC alone names it.
	UserIDOnly bool
}

// Message is one control message. A slice field is absent when empty.
type Message struct {
	Type        Type
	AckRequired bool
	SSRC        uint32  // of the RTCP header
	Dialect     Dialect // for Append; Parse leaves it zero

	Priority          floor.Optional[uint8]
	Duration          floor.Optional[uint16] // seconds
	Cause             floor.Optional[floor.Cause]
	Queue             floor.Optional[floor.QueueInfo]
	MayRequest        floor.Optional[bool] // Permission to Request the Transmission
	QueueSize         floor.Optional[uint16]
	Sequence          floor.Optional[uint16]
	Source            floor.Optional[floor.Source]
	Acked             floor.Optional[Type] // Message Name and Message Type
	Indicator         floor.Optional[floor.Indicator]
	TalkerSSRC        floor.Optional[uint32] // of the transmitter's audio; before Release 18, of its video too
	VideoSSRC         floor.Optional[uint32]
	Result            floor.Optional[bool] // reception is granted
	ReceptionPriority floor.Optional[uint8]
	Manual            floor.Optional[bool] // Reception Mode
	Phrase            []byte               // explains Cause, and is sent only with it
	Transmitter       []byte
	UserID            []byte
	RemoteID          []byte // who makes a RemoteRequest; sent only with UserID
	QueuedUserID      []byte
	OverridingID      []byte
	OverriddenID      []byte
	GroupID           []byte
	Alias             []byte // functional alias
	TrackInfo         []byte // as on the wire
}

// The causes that floor lacks. Its Deny causes serve Rejected, where DenyTaken
// means that the limit of transmitters is reached, and its Revoke causes serve
// Revoked and EndRequest.
const (
	RevokeStop       floor.Cause = 5
	RevokeQueued     floor.Cause = 7
	RevokeNoReceiver floor.Cause = 8
	// ReceiveLimit refuses a reception because the member has too many.
	ReceiveLimit floor.Cause = 7
	OtherReason  floor.Cause = 255
)

// Reject phrases; those that TS 36.579-1 5.5.11 gives are in its words.
var (
	rejectPhrases = map[floor.Cause][]byte{
		floor.DenyTaken:         []byte("Transmission limit reached"),
		floor.DenyInternalError: []byte("Internal server error"),
		floor.DenyAlone:         []byte("Only one participant"),
		floor.DenyRetryAfter:    []byte("Retry-after timer is running"),
		floor.DenyReceiveOnly:   []byte("Receive only"),
		floor.DenyNoResources:   []byte("No resources"),
		OtherReason:             []byte("Other reason"),
	}
	revokePhrases = map[floor.Cause][]byte{
		floor.RevokeAlone:        []byte("Only one participant"),
		floor.RevokeTooLong:      []byte("Media burst too long"),
		floor.RevokeNoPermission: []byte("No permission to send"),
		floor.RevokePreempted:    []byte("Media burst pre-empted"),
		RevokeStop:               []byte("Stop the stream"),
		floor.RevokeNoResources:  []byte("No resources"),
		RevokeQueued:             []byte("Queue the transmission"),
		RevokeNoReceiver:         []byte("No receiving participant"),
		OtherReason:              []byte("Other reason"),
	}
	receivePhrases = map[floor.Cause][]byte{
		2:            []byte("Internal server error"),
		4:            []byte("Retry-after timer is running"),
		5:            []byte("Send only"),
		6:            []byte("No resources"),
		ReceiveLimit: []byte("Stream limit reached"),
		OtherReason:  []byte("Other reason"),
	}
)

func (t Type) phrases() map[floor.Cause][]byte {
	switch t {
	case Rejected:
		return rejectPhrases
	case ReceiveResponse:
		return receivePhrases
	default:
		return revokePhrases
	}
}

func (m *Message) setCause(cause floor.Cause) {
	m.Cause, m.Phrase = floor.Some(cause), m.Type.phrases()[cause]
}

// callBits are those of a Floor Indicator that a Transmission Indicator has too.
const callBits = floor.NormalCall | floor.BroadcastCall | floor.SystemCall | floor.EmergencyCall | floor.ImminentPerilCall

// acknowledgement returns the answer that m asks for, if it does.
func (m *Message) acknowledgement(from floor.Source) (Message, bool) {
	return Message{Type: Ack, Source: floor.Some(from), Acked: floor.Some(m.Type)}, m.AckRequired && m.Type != Ack
}
