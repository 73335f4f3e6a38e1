package floor

import (
	"encoding/base64"
	"fmt"
	"strings"

	"github.com/mcxload/mcxload/codecs/rtcpapp"
	"github.com/mcxload/mcxload/internal/control"
)

// Explain describes each packet of an unencrypted datagram, a field to a line,
// in text that is safe for a terminal. It fails if a packet is malformed or
// none is known, and then also returns what it could read.
func Explain(datagram []byte) (string, error) { return protocol.Explain(datagram) }

var protocol = control.Protocol[Message]{
	NextField: nextField, SetHeader: (*Message).setHeader, SetField: (*Message).setField, Parse: (*Message).Parse,
	Name: func(m *Message) string { return m.Type.String() }, Field: (*Message).explainField,
}

func (m *Message) explainField(f rtcpapp.Field) string {
	switch m.Type.protocol() {
	case mcpt:
		return m.explainFloorField(f.ID)
	case mcpc:
		return m.explainSessionField(f.ID)
	default:
		return m.explainBearerField(f.ID)
	}
}

func (m *Message) explainFloorField(id uint8) string {
	switch id {
	case idPriority:
		return fmt.Sprintf("Floor Priority: %d", m.Priority.Value)
	case idDuration:
		return fmt.Sprintf("Duration: %d s", m.Duration.Value)
	case idCause:
		return "Reject Cause: " + m.explainCause()
	case idQueue:
		return control.Queue(m.Queue.Value)
	case idGrantedParty:
		return fmt.Sprintf("Granted Party's Identity: %s", m.GrantedParty)
	case idMayRequest:
		return "Permission to Request the Floor: " + control.Either(m.MayRequest, "yes", "no")
	case idUserID:
		return fmt.Sprintf("User ID: %s", m.UserID)
	case idQueueSize:
		return fmt.Sprintf("Queue Size: %d", m.QueueSize.Value)
	case idSequence:
		return fmt.Sprintf("Message Sequence Number: %d", m.Sequence.Value)
	case idQueuedUserID:
		return fmt.Sprintf("Queued User ID: %s", m.QueuedUserID)
	case idSource:
		return control.Source(m.Source.Value)
	case idTrackInfo:
		return fmt.Sprintf("Track Info: [% x]", m.TrackInfo)
	case idAcked:
		return fmt.Sprintf("Message Type: %d (%s)", m.Acked.Value&control.SubtypeMask, m.Acked.Value)
	case idIndicator:
		return "Floor Indicator: " + control.Indicator(m.Indicator.Value)
	case idTalkerSSRC:
		return fmt.Sprintf("SSRC of Granted Participant: 0x%08x", m.TalkerSSRC.Value)
	case idGrantedUsers:
		return fmt.Sprintf("List of Granted Users: %s", m.GrantedUsers)
	case idTalkerSSRCs:
		return fmt.Sprintf("List of SSRCs: %#08x", m.TalkerSSRCs)
	case idAlias:
		return fmt.Sprintf("Functional Alias: %s", m.Alias)
	case idAliases:
		return fmt.Sprintf("List of Functional Aliases: %s", m.Aliases)
	case idLocation:
		return strings.TrimSpace(fmt.Sprintf("Location: type %s % x", control.Named(m.Location[0], locationNames), m.Location[1:]))
	default:
		return fmt.Sprintf("List of Locations: %d [% x]", m.Locations[0], m.Locations[1:])
	}
}

func (m *Message) explainSessionField(id uint8) string {
	switch id {
	case idStreams:
		control := control.Named(m.Streams.Value.Control, map[uint8]string{0: "no floor control"})
		return fmt.Sprintf("Media Streams: audio m-line %d, control m-line %s", m.Streams.Value.Audio, control)
	case idSessionID:
		return fmt.Sprintf("Session Identity: %s, type %s", m.SessionID, control.Named(m.SessionType, sessionTypeNames))
	case idWarning:
		return fmt.Sprintf("Warning Text: %s", m.Warning)
	case idGroupID:
		return fmt.Sprintf("Group Identity: %s", m.GroupID)
	case idConfirmed:
		return "Answer State: " + control.Either(m.Confirmed, "confirmed", "unconfirmed")
	case idInvitingUser:
		return fmt.Sprintf("Inviting User Identity: %s", m.InvitingUser)
	case idReason:
		return "Reason Code: " + control.Named(m.Reason, reasonNames)
	case idReasonCause:
		return "Reason Cause: " + control.Named(m.ReasonCause.Value, reasonCauseNames)
	case idInvitedUser:
		return fmt.Sprintf("Invited User Identity: %s", m.InvitedUser)
	default:
		return "PCK I_MESSAGE: " + base64.StdEncoding.EncodeToString(m.PCKMessage)
	}
}

func (m *Message) explainBearerField(id uint8) string {
	switch id {
	case idSubchannel:
		s := m.Subchannel.Value
		line := fmt.Sprintf("MBMS Subchannel: %s, audio m-line %d on port %d", s.Address, s.AudioLine, s.MediaPort)
		if s.FloorLine != 0 {
			line += fmt.Sprintf(", floor m-line %d on port %d", s.FloorLine, s.FloorPort)
		}
		return line
	case idTMGI:
		return fmt.Sprintf("TMGI: %x", m.TMGI)
	case idBearerGroupID:
		return fmt.Sprintf("Group ID: %s", m.GroupID)
	default:
		return "Monitoring State: " + control.Either(m.Monitoring, "active", "inactive")
	}
}

func (m *Message) explainCause() string {
	meanings := denyPhrases
	if m.Type == FloorRevoke {
		meanings = revokePhrases
	}
	return control.Cause(m.Cause.Value, m.Phrase, meanings)
}

var (
	locationNames = map[uint8]string{
		0: "not provided", 1: "ECGI", 2: "tracking area", 3: "PLMN", 4: "MBMS service area",
		5: "MBSFN area", 6: "coordinates", 7: "altitude",
	}
	sessionTypeNames = map[SessionType]string{
		0: "none", PrivateSession: "private", PrearrangedSession: "prearranged", ChatSession: "chat",
	}
	reasonNames = map[Reason]string{
		Accepted: "accepted", Busy: "busy", NotAccepted: "not accepted",
		KeyAuthenticationFailed: "MIKEY authentication failed", IntegrityCheckFailed: "integrity check failed",
		DecryptionFailed: "XML decryption failed",
	}
	reasonCauseNames = map[uint16]string{
		0: "busy", 1: "MIKEY authentication failed", 2: "integrity check failed", 3: "XML decryption failed",
		4: "inactivity", 5: "one or no participant", 6: "too few affiliated members", 7: "group call timer",
		8: "private call time limit", 9: "bearer failed, call ended", 10: "bearer failed, call goes on",
	}
)
