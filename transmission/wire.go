package transmission

import (
	"fmt"

	"github.com/mcxload/mcxload/codecs/rtcpapp"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/control"
)

// Field IDs (TS 24.581 9.2.3).
const (
	idPriority = iota
	idDuration
	idCause
	idQueue
	idTransmitter
	idMayRequest
	idUserID
	idQueueSize
	idSequence
	idQueuedUserID
	idSource
	idTrackInfo
	idAckedType
	idIndicator
	idTalkerSSRC
	idResult
	idAckedName
	idOverridingID
	idOverriddenID
	idReceptionPriority
	idGroupID
	idAlias
	idManual
	idVideoSSRC
	idVideoSSRC24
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
	if m.Queue.Present {
		b.Field(idQueue, m.Queue.Value.Position, m.Queue.Value.Priority)
	}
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

// Parse replaces m with the first message of a datagram and returns the rest,
// which after an error is whatever can still be read. The byte slices of m
// alias the datagram. The errors are those of package floor.
//
// Fields may come in any order. Those that are unknown, repeated or unfit for
// their ID are skipped.
func (m *Message) Parse(datagram []byte) (rest []byte, err error) {
	*m = Message{}
	h, fields, rest, err := rtcpapp.Next(datagram)
	if err != nil {
		return rest, err
	}
	if err := m.setHeader(h); err != nil {
		return rest, err
	}
	var seen [256]bool
	for len(fields) > 0 {
		var f rtcpapp.Field
		if f, fields, err = rtcpapp.NextField(fields); err != nil {
			return rest, err
		}
		// The Remote ID is a User ID field that another follows.
		if f.ID == idUserID && m.Type == RemoteRequest && len(f.Value) > 0 && m.RemoteID == nil {
			m.RemoteID, seen[f.ID] = m.UserID, false
		}
		seen[f.ID] = seen[f.ID] || m.setField(f)
	}
	if !seen[idAckedType] {
		m.Acked = floor.Optional[Type]{}
	}
	return rest, nil
}

func (m *Message) setHeader(h rtcpapp.Header) error {
	t := family(h.Name) | Type(h.Subtype&control.SubtypeMask)
	if !t.known() {
		return control.Unknown(h)
	}
	m.Type, m.AckRequired, m.SSRC = t, h.Subtype&control.AckBit != 0, h.SSRC
	return nil
}

// setField reports whether the field was known and fit for its ID.
func (m *Message) setField(f rtcpapp.Field) bool {
	v := f.Value
	if len(v) == 0 {
		return false
	}
	if text := m.text(f.ID); text != nil {
		*text = v
		return true
	}
	switch f.ID {
	case idPriority:
		return control.SetPriority(&m.Priority, v)
	case idDuration:
		return control.SetUint16(&m.Duration, v)
	case idCause:
		return control.SetCause(&m.Cause, &m.Phrase, v)
	case idQueue:
		if len(v) != 2 {
			return false
		}
		m.Queue = floor.Some(floor.QueueInfo{Position: v[0], Priority: v[1]})
	case idMayRequest:
		return control.SetFlag(&m.MayRequest, v)
	case idQueueSize:
		return control.SetUint16(&m.QueueSize, v)
	case idSequence:
		return control.SetUint16(&m.Sequence, v)
	case idSource:
		return control.SetUint16(&m.Source, v)
	case idAckedType:
		m.Acked = floor.Some(m.Acked.Value | Type(v[0]&control.SubtypeMask))
	case idAckedName:
		if len(v) < len(rtcpapp.Name{}) || family(rtcpapp.Name(v)) == 0 {
			return false
		}
		m.Acked.Value |= family(rtcpapp.Name(v))
	case idIndicator:
		return control.SetUint16(&m.Indicator, v)
	case idTalkerSSRC:
		return control.SetSSRC(&m.TalkerSSRC, v)
	case idVideoSSRC, idVideoSSRC24:
		return control.SetSSRC(&m.VideoSSRC, v)
	case idResult:
		return control.SetFlag(&m.Result, v)
	case idReceptionPriority:
		return control.SetPriority(&m.ReceptionPriority, v)
	case idManual:
		return control.SetFlag(&m.Manual, v)
	default:
		return false
	}
	return true
}

// text returns the place of a field that is kept as on the wire, or nil.
func (m *Message) text(id uint8) *[]byte {
	switch id {
	case idTransmitter:
		return &m.Transmitter
	case idUserID:
		return &m.UserID
	case idQueuedUserID:
		return &m.QueuedUserID
	case idTrackInfo:
		return &m.TrackInfo
	case idOverridingID:
		return &m.OverridingID
	case idOverriddenID:
		return &m.OverriddenID
	case idGroupID:
		return &m.GroupID
	case idAlias:
		return &m.Alias
	default:
		return nil
	}
}
