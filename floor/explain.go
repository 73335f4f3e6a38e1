package floor

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/mcxload/mcxload/codecs/rtcpapp"
	"github.com/mcxload/mcxload/internal/text"
)

// Explain describes each packet of an unencrypted datagram, a field to a line,
// in text that is safe for a terminal. It fails if a packet is malformed or
// none is known, and then also returns what it could read.
func Explain(datagram []byte) (string, error) {
	var (
		out     strings.Builder
		unknown error
		known   bool
	)
	for rest := datagram; ; {
		offset := len(datagram) - len(rest)
		var err error
		if rest, err = explainPacket(&out, rest); err == nil {
			known = true
		} else if err = fmt.Errorf("packet at octet %d: %w", offset, err); errors.Is(err, ErrMalformed) {
			return out.String(), err
		} else if unknown == nil {
			unknown = err
		}
		if len(rest) == 0 {
			break
		}
	}
	if known {
		return out.String(), nil
	}
	return out.String(), unknown
}

func explainPacket(out *strings.Builder, datagram []byte) (rest []byte, err error) {
	h, fields, rest, err := rtcpapp.Next(datagram)
	if errors.Is(err, ErrNotApp) {
		fmt.Fprintf(out, "RTCP packet of type %d, not a control message\n", datagram[1])
	}
	if err != nil {
		return rest, err
	}
	var m Message
	err = m.setHeader(h)
	fmt.Fprintf(out, "%s (%s, subtype %d)", m.Type, text.Printable(string(h.Name[:])), h.Subtype)
	if h.HasSSRC() {
		fmt.Fprintf(out, ", SSRC 0x%08x", h.SSRC)
	}
	if m.AckRequired {
		out.WriteString(", acknowledgement required")
	}
	out.WriteString("\n")
	if err != nil {
		return rest, err
	}
	for len(fields) > 0 {
		var f rtcpapp.Field
		if f, fields, err = nextField(h.Name, fields); err != nil {
			return rest, err
		}
		fmt.Fprintf(out, "  %s\n", text.Printable(explainField(m.Type, f)))
	}
	return m.Parse(datagram)
}

func explainField(t Type, f rtcpapp.Field) string {
	m := Message{Type: t}
	if !m.setField(f) {
		return fmt.Sprintf("Field %d, not understood: [% x]", f.ID, f.Value)
	}
	switch t.protocol() {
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
		position := named(m.Queue.Value.Position, map[uint8]string{NotQueued: "not queued", PositionUnknown: "unknown"})
		return fmt.Sprintf("Queue Info: position %s, priority %d", position, m.Queue.Value.Priority)
	case idGrantedParty:
		return fmt.Sprintf("Granted Party's Identity: %s", m.GrantedParty)
	case idMayRequest:
		return "Permission to Request the Floor: " + either(m.MayRequest, "yes", "no")
	case idUserID:
		return fmt.Sprintf("User ID: %s", m.UserID)
	case idQueueSize:
		return fmt.Sprintf("Queue Size: %d", m.QueueSize.Value)
	case idSequence:
		return fmt.Sprintf("Message Sequence Number: %d", m.Sequence.Value)
	case idQueuedUserID:
		return fmt.Sprintf("Queued User ID: %s", m.QueuedUserID)
	case idSource:
		return "Source: " + named(m.Source.Value, sourceNames)
	case idTrackInfo:
		return fmt.Sprintf("Track Info: [% x]", m.TrackInfo)
	case idAcked:
		return fmt.Sprintf("Message Type: %d (%s)", m.Acked.Value&subtypeMask, m.Acked.Value)
	case idIndicator:
		return "Floor Indicator: " + explainIndicator(m.Indicator.Value)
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
		return strings.TrimSpace(fmt.Sprintf("Location: type %s % x", named(m.Location[0], locationNames), m.Location[1:]))
	default:
		return fmt.Sprintf("List of Locations: %d [% x]", m.Locations[0], m.Locations[1:])
	}
}

func (m *Message) explainSessionField(id uint8) string {
	switch id {
	case idStreams:
		control := named(m.Streams.Value.Control, map[uint8]string{0: "no floor control"})
		return fmt.Sprintf("Media Streams: audio m-line %d, control m-line %s", m.Streams.Value.Audio, control)
	case idSessionID:
		return fmt.Sprintf("Session Identity: %s, type %s", m.SessionID, named(m.SessionType, sessionTypeNames))
	case idWarning:
		return fmt.Sprintf("Warning Text: %s", m.Warning)
	case idGroupID:
		return fmt.Sprintf("Group Identity: %s", m.GroupID)
	case idConfirmed:
		return "Answer State: " + either(m.Confirmed, "confirmed", "unconfirmed")
	case idInvitingUser:
		return fmt.Sprintf("Inviting User Identity: %s", m.InvitingUser)
	case idReason:
		return "Reason Code: " + named(m.Reason, reasonNames)
	case idReasonCause:
		return "Reason Cause: " + named(m.ReasonCause.Value, reasonCauseNames)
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
		return "Monitoring State: " + either(m.Monitoring, "active", "inactive")
	}
}

func (m *Message) explainCause() string {
	meanings := denyPhrases
	if m.Type == FloorRevoke {
		meanings = revokePhrases
	}
	line, meaning := named(m.Cause.Value, meanings), meanings[m.Cause.Value]
	if len(m.Phrase) > 0 && string(m.Phrase) != string(meaning) {
		line += `, "` + string(m.Phrase) + `"`
	}
	return line
}

func explainIndicator(indicator Indicator) string {
	var set []string
	for i, name := range indicatorNames {
		if indicator&(NormalCall>>i) != 0 {
			set = append(set, name)
		}
	}
	if set == nil {
		return fmt.Sprintf("0x%04x", indicator)
	}
	return fmt.Sprintf("0x%04x (%s)", indicator, strings.Join(set, ", "))
}

func named[N ~uint8 | ~uint16, S string | []byte](number N, names map[N]S) string {
	if name, ok := names[number]; ok {
		return fmt.Sprintf("%d (%s)", number, name)
	}
	return fmt.Sprintf("%d", number)
}

func either(flag Optional[bool], set, unset string) string {
	if flag.Value {
		return set
	}
	return unset
}

var (
	indicatorNames = []string{
		"normal call", "broadcast", "system call", "emergency", "imminent peril",
		"queueing supported", "dual floor", "temporary group", "multi-talker",
	}
	sourceNames = map[Source]string{
		FromParticipant: "participant", FromParticipatingFunction: "participating function",
		FromControllingFunction: "controlling function", FromNonControllingFunction: "non-controlling function",
	}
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
