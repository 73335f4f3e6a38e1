package transmission

import (
	"github.com/mcxload/mcxload/codecs/rtcpapp"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/control"
)

// Parse replaces m with the first message of a datagram and returns the rest,
// which after an error is whatever can still be read. The byte slices of m
// alias the datagram. The errors are those of package floor.
//
// Fields may come in any order. Those that are unknown, repeated or unfit for
// their ID are skipped.
func (m *Message) Parse(datagram []byte) (rest []byte, err error) {
	*m = Message{}
	var seen control.Seen
	rest, err = control.Parse(datagram, &seen, nextField, m.setHeader, m.takeField)
	if !seen[idAckedType] {
		m.Acked = floor.Optional[Type]{}
	}
	return rest, err
}

func nextField(_ rtcpapp.Name, fields []byte) (rtcpapp.Field, []byte, error) {
	return rtcpapp.NextField(fields)
}

// takeField is setField, but for the Remote ID: a User ID field that another follows.
func (m *Message) takeField(f rtcpapp.Field) (last bool) {
	if f.ID != idUserID || m.Type != RemoteRequest || len(f.Value) == 0 {
		return m.setField(f)
	}
	m.RemoteID, m.UserID = m.UserID, f.Value
	return m.RemoteID != nil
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
		return control.SetQueue(&m.Queue, v)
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
