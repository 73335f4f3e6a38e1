package transmission

import (
	"fmt"

	"github.com/mcxload/mcxload/codecs/rtcpapp"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/control"
)

// Append adds the message to dst as one RTCP packet. It fails, leaving dst as
// it was, if the Type is unknown or a field has more than 255 octets.
func (m *Message) Append(dst []byte) ([]byte, error) {
	if !m.Type.known() {
		return dst, fmt.Errorf("%w: type %#x", floor.ErrUnknown, uint8(m.Type))
	}
	h := rtcpapp.Header{Subtype: m.Type.subtype(), SSRC: m.SSRC, Name: m.Type.name()}
	if m.AckRequired {
		h.Subtype |= control.AckBit
	}
	b := rtcpapp.Begin(dst, h)
	m.putFields(&b)
	return b.Finish()
}

// putFields keeps the order of TS 36.579-1 5.5.11.
func (m *Message) putFields(b *rtcpapp.Builder) {
	control.PutUint16(b, idDuration, m.Duration)
	if m.Result.Present && m.Dialect.ResultFirst {
		b.Field(idResult, control.Octet(m.Result.Value), 0)
	} else {
		control.PutFlag(b, idResult, m.Result)
	}
	arbitration := m.Type == ArbitrationTaken || m.Type == ArbitrationRelease
	if arbitration {
		control.PutBytes(b, idTransmitter, m.Transmitter)
		control.PutFlag(b, idMayRequest, m.MayRequest)
		control.PutBytes(b, idUserID, m.UserID)
	} else {
		m.putParties(b)
	}
	control.PutUint16(b, idQueueSize, m.QueueSize)
	control.PutBytes(b, idQueuedUserID, m.QueuedUserID)
	control.PutQueue(b, idQueue, m.Queue)
	control.PutUint16(b, idSequence, m.Sequence)
	control.PutUint16(b, idSource, m.Source)
	if m.Acked.Present {
		if name := m.Acked.Value.name(); m.Acked.Value >= mcv0 {
			b.Field(idAckedName, name[0], name[1], name[2], name[3], 0, 0)
		}
		b.Field(idAckedType, m.Acked.Value.subtype(), 0)
	}
	control.PutBytes(b, idOverridingID, m.OverridingID)
	control.PutBytes(b, idOverriddenID, m.OverriddenID)
	control.PutUint16(b, idIndicator, m.Indicator)
	if arbitration {
		m.putSSRCs(b)
	}
	control.PutPriority(b, idReceptionPriority, m.ReceptionPriority)
	control.PutBytes(b, idTrackInfo, m.TrackInfo)
	control.PutBytes(b, idGroupID, m.GroupID)
	control.PutBytes(b, idAlias, m.Alias)
	control.PutFlag(b, idManual, m.Manual)
}

func (m *Message) putParties(b *rtcpapp.Builder) {
	if m.Type == Granted {
		m.putSSRCs(b)
	}
	control.PutPriority(b, idPriority, m.Priority)
	if m.Type != EndRequest {
		control.PutCause(b, idCause, m.Cause, m.Phrase)
	}
	if m.Type == RemoteRequest && len(m.UserID) > 0 {
		control.PutBytes(b, idUserID, m.RemoteID)
	}
	control.PutBytes(b, idUserID, m.UserID)
	if !m.Dialect.UserIDOnly {
		control.PutBytes(b, idTransmitter, m.Transmitter)
	} else if len(m.UserID) == 0 && m.Type.userIsTransmitter() {
		control.PutBytes(b, idUserID, m.Transmitter)
	}
	if m.Type == EndRequest {
		control.PutCause(b, idCause, m.Cause, m.Phrase)
	}
	if m.Type != Granted {
		m.putSSRCs(b)
	}
	control.PutFlag(b, idMayRequest, m.MayRequest)
}

func (m *Message) putSSRCs(b *rtcpapp.Builder) {
	control.PutSSRC(b, idTalkerSSRC, m.TalkerSSRC)
	control.PutSSRC(b, idVideoSSRC+control.Octet(m.Dialect.VideoSSRC24), m.VideoSSRC)
}

// userIsTransmitter reports whether a User ID in this message names the transmitter.
func (t Type) userIsTransmitter() bool {
	return t == Notification || t == EndNotify || t == EndRequest || t == EndResponse
}
