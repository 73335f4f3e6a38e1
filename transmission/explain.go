package transmission

import (
	"fmt"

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

var textNames = map[uint8]string{
	idTransmitter: "Transmitting User", idUserID: "User ID", idQueuedUserID: "Queued User ID",
	idOverridingID: "Overriding ID", idOverriddenID: "Overridden ID", idGroupID: "Group Identity", idAlias: "Functional Alias",
}

func (m *Message) explainField(f rtcpapp.Field) string {
	switch f.ID {
	case idPriority:
		return fmt.Sprintf("Transmission Priority: %d", m.Priority.Value)
	case idDuration:
		return fmt.Sprintf("Duration: %d s", m.Duration.Value)
	case idCause:
		return "Reject Cause: " + control.Cause(m.Cause.Value, m.Phrase, m.Type.phrases())
	case idQueue:
		return control.Queue(m.Queue.Value)
	case idMayRequest:
		return "Permission to Request the Transmission: " + control.Either(m.MayRequest, "yes", "no")
	case idQueueSize:
		return fmt.Sprintf("Queue Size: %d", m.QueueSize.Value)
	case idSequence:
		return fmt.Sprintf("Message Sequence Number: %d", m.Sequence.Value)
	case idSource:
		return control.Source(m.Source.Value)
	case idTrackInfo:
		return fmt.Sprintf("Track Info: [% x]", m.TrackInfo)
	case idAckedType:
		return fmt.Sprintf("Message Type: %d", m.Acked.Value.subtype())
	case idAckedName:
		return fmt.Sprintf("Message Name: %s", m.Acked.Value.name())
	case idIndicator:
		return "Transmission Indicator: " + control.Indicator(m.Indicator.Value)
	case idTalkerSSRC:
		return fmt.Sprintf("SSRC of Transmitter: 0x%08x", m.TalkerSSRC.Value)
	case idVideoSSRC, idVideoSSRC24:
		return fmt.Sprintf("Video SSRC (field %d): 0x%08x", f.ID, m.VideoSSRC.Value)
	case idResult:
		return "Result: " + control.Either(m.Result, "granted", "rejected")
	case idReceptionPriority:
		return fmt.Sprintf("Reception Priority: %d", m.ReceptionPriority.Value)
	case idManual:
		return "Reception Mode: " + control.Either(m.Manual, "manual", "automatic")
	default:
		return fmt.Sprintf("%s: %s", textNames[f.ID], f.Value)
	}
}
