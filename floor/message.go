package floor

import (
	"net/netip"

	"github.com/mcxload/mcxload/codecs/rtcpapp"
	"github.com/mcxload/mcxload/internal/control"
)

// Type names a message: the protocol in the high four bits, and the subtype
// without its acknowledgement bit in the low four.
type Type uint8

const (
	mcpt Type = (iota + 1) << 4
	mcpc
	mcmc
)

// The messages of floor control (MCPT, TS 24.380 8.2), pre-established session
// control (MCPC, 8.3) and MBMS subchannel control (MCMC, 8.4).
const (
	FloorRequest              = mcpt + 0
	FloorGranted              = mcpt + 1
	FloorTaken                = mcpt + 2
	FloorDeny                 = mcpt + 3
	FloorRelease              = mcpt + 4
	FloorIdle                 = mcpt + 5
	FloorRevoke               = mcpt + 6
	FloorQueuePositionRequest = mcpt + 8
	FloorQueuePositionInfo    = mcpt + 9
	FloorAck                  = mcpt + 10
	FloorReleaseMultiTalker   = mcpt + 15

	Connect     = mcpc + 0
	Disconnect  = mcpc + 1
	Acknowledge = mcpc + 2

	MapGroupToBearer   = mcmc + 0
	UnmapGroupToBearer = mcmc + 1
	ApplicationPaging  = mcmc + 2
	BearerAnnouncement = mcmc + 3
)

var (
	nameMCPT = rtcpapp.Name{'M', 'C', 'P', 'T'}
	nameMCPC = rtcpapp.Name{'M', 'C', 'P', 'C'}
	nameMCMC = rtcpapp.Name{'M', 'C', 'M', 'C'}
	nameMCCP = rtcpapp.Name{'M', 'C', 'C', 'P'} // MCMC in early releases
)

var typeNames = [256]string{
	FloorRequest:              "Floor Request",
	FloorGranted:              "Floor Granted",
	FloorTaken:                "Floor Taken",
	FloorDeny:                 "Floor Deny",
	FloorRelease:              "Floor Release",
	FloorIdle:                 "Floor Idle",
	FloorRevoke:               "Floor Revoke",
	FloorQueuePositionRequest: "Floor Queue Position Request",
	FloorQueuePositionInfo:    "Floor Queue Position Info",
	FloorAck:                  "Floor Ack",
	FloorReleaseMultiTalker:   "Floor Release Multi Talker",
	Connect:                   "Connect",
	Disconnect:                "Disconnect",
	Acknowledge:               "Acknowledge",
	MapGroupToBearer:          "Map Group To Bearer",
	UnmapGroupToBearer:        "Unmap Group To Bearer",
	ApplicationPaging:         "Application Paging",
	BearerAnnouncement:        "Bearer Announcement",
}

// String returns the message's name in the specification.
func (t Type) String() string {
	if !t.known() {
		return "unknown message"
	}
	return typeNames[t]
}

// IsFloorControl reports whether t is for a [Participant] or an [Arbiter].
func (t Type) IsFloorControl() bool { return t.protocol() == mcpt }

// IsSessionControl reports whether t is for a [ClientSession] or a [ServerSession].
func (t Type) IsSessionControl() bool { return t.protocol() == mcpc }

func (t Type) known() bool    { return typeNames[t] != "" }
func (t Type) protocol() Type { return t &^ control.SubtypeMask }

// Optional is a value that a message may leave out.
type Optional[T any] = rtcpapp.Optional[T]

// Some returns v as a value that is present.
func Some[T any](v T) Optional[T] { return control.Some(v) }

// Message is one control message. A slice field is absent when empty. Only
// the fields of the Type's own protocol are encoded.
type Message struct {
	Type        Type
	AckRequired bool
	SSRC        uint32 // of the RTCP header

	// Floor control (TS 24.380 8.2.3).
	Priority     Optional[uint8]
	Duration     Optional[uint16] // seconds
	Cause        Optional[Cause]
	Queue        Optional[QueueInfo]
	MayRequest   Optional[bool] // Permission to Request the Floor
	QueueSize    Optional[uint16]
	Sequence     Optional[uint16]
	Source       Optional[Source]
	Acked        Optional[Type] // a floor control message
	Indicator    Optional[Indicator]
	TalkerSSRC   Optional[uint32] // of the granted participant's audio
	Phrase       []byte           // explains Cause, and is sent only with it
	GrantedParty []byte
	UserID       []byte
	QueuedUserID []byte
	Alias        []byte // functional alias
	TrackInfo    []byte // as on the wire
	Location     []byte // as on the wire: a type octet, then the value
	// In a multi-talker call these replace GrantedParty, TalkerSSRC, Alias and Location.
	GrantedUsers [][]byte
	TalkerSSRCs  []uint32
	Aliases      [][]byte
	Locations    []byte // as on the wire: a count, then each location

	// Pre-established session control (8.3.3).
	SessionType  SessionType // sent only with SessionID
	Streams      Optional[Streams]
	Confirmed    Optional[bool] // Answer State
	Reason       Reason         // in every Acknowledge and nothing else
	ReasonCause  Optional[uint16]
	SessionID    []byte
	GroupID      []byte // also in MBMS subchannel control
	Warning      []byte
	InvitingUser []byte
	InvitedUser  []byte
	PCKMessage   []byte // a MIKEY I_MESSAGE

	// MBMS subchannel control (8.4.3).
	Subchannel Optional[Subchannel]
	Monitoring Optional[bool]
	TMGI       []byte // service ID (3 octets), then optionally the PLMN (3)
}

// Indicator is the Floor Indicator: the kind of call, and what it supports.
type Indicator uint16

// NormalCall is clear in a broadcast, emergency or imminent peril call.
const (
	NormalCall Indicator = 0x8000 >> iota
	BroadcastCall
	SystemCall
	EmergencyCall
	ImminentPerilCall
	QueueingSupported
	DualFloor
	TemporaryGroupCall
	MultiTalker
)

// Cause says why the floor was denied or revoked. The two messages give the
// same numbers different meanings.
type Cause uint16

// The causes of Floor Deny (TS 24.380 8.2.6.2).
const (
	DenyTaken Cause = iota + 1
	DenyInternalError
	DenyAlone
	DenyRetryAfter
	DenyReceiveOnly
	DenyNoResources
	DenyQueueFull
)

// The causes of Floor Revoke (TS 24.380 8.2.10.2).
const (
	RevokeAlone        Cause = 1
	RevokeTooLong      Cause = 2
	RevokeNoPermission Cause = 3
	RevokePreempted    Cause = 4
	RevokeNoResources  Cause = 6
)

// QueueInfo is a request's place in the queue.
type QueueInfo struct {
	Position uint8 // from 1, or NotQueued or PositionUnknown
	Priority uint8
}

// Queue positions that are not places.
const (
	NotQueued       = 254
	PositionUnknown = 255
)

// Source is the sender of a Floor Ack.
type Source uint16

// The senders of TS 24.380 8.2.3.12.
const (
	FromParticipant Source = iota
	FromParticipatingFunction
	FromControllingFunction
	FromNonControllingFunction
)

// SessionType is the kind of call that a Connect starts.
type SessionType uint8

// The zero SessionType names no kind.
const (
	PrivateSession     SessionType = 1
	PrearrangedSession SessionType = 3
	ChatSession        SessionType = 4
)

// Streams says which m-lines of the pre-established session a call uses,
// counting from 1. A Control of 0 means a call without floor control.
type Streams struct{ Audio, Control uint8 }

// Reason is the answer in an Acknowledge.
type Reason uint16

// The reason codes of an Acknowledge.
const (
	Accepted Reason = iota
	Busy
	NotAccepted
	KeyAuthenticationFailed
	IntegrityCheckFailed
	DecryptionFailed
)

// Subchannel is where a group's traffic goes on an MBMS bearer.
type Subchannel struct {
	AudioLine, FloorLine uint8  // m-line numbers, below 16
	FloorPort            uint32 // sent only if FloorLine is not 0
	MediaPort            uint32
	Address              netip.Addr
}
