package floor

import (
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/mcxload/mcxload/codecs/rtcpapp"
	"github.com/mcxload/mcxload/internal/control"
)

var (
	// ErrMalformed means that a packet is cut short or contradicts itself.
	ErrMalformed = rtcpapp.ErrMalformed
	// ErrNotApp means well-framed RTCP of another type, such as a report.
	ErrNotApp = rtcpapp.ErrNotApp
	// ErrUnknown means a well-framed APP packet of another name or subtype.
	ErrUnknown = control.ErrUnknown

	errNoReason = fmt.Errorf("%w: Acknowledge has no Reason Code", ErrMalformed)
)

// Parse replaces m with the first message of a datagram and returns the rest,
// which after an error is whatever can still be read. The byte slices of m
// alias the datagram, and its lists reuse their storage.
//
// Fields may come in any order. Those that are unknown, repeated or unfit for
// their ID are skipped.
func (m *Message) Parse(datagram []byte) (rest []byte, err error) {
	*m = Message{GrantedUsers: m.GrantedUsers[:0], TalkerSSRCs: m.TalkerSSRCs[:0], Aliases: m.Aliases[:0]}
	var seen control.Seen
	rest, err = control.Parse(datagram, &seen, nextField, m.setHeader, m.setField)
	if err == nil && m.Type == Acknowledge && !seen[idReason] {
		err = errNoReason
	}
	return rest, err
}

func (m *Message) setHeader(h rtcpapp.Header) error {
	t := Type(h.Subtype & control.SubtypeMask)
	switch h.Name {
	case nameMCPT:
		t |= mcpt
	case nameMCPC:
		t |= mcpc
	case nameMCMC, nameMCCP:
		if h.Subtype&control.AckBit == 0 {
			t |= mcmc
		}
	}
	if !t.known() {
		return control.Unknown(h)
	}
	m.Type, m.AckRequired, m.SSRC = t, h.Subtype&control.AckBit != 0, h.SSRC
	return nil
}

// nextField reads a field and gives it the ID that it has in current releases.
func nextField(name rtcpapp.Name, fields []byte) (rtcpapp.Field, []byte, error) {
	if name == nameMCPT {
		if size := bareSSRCListSize(fields); size > 0 {
			return rtcpapp.Field{ID: idTalkerSSRCs, Value: fields[1:size]}, fields[size:], nil
		}
	}
	f, rest, err := rtcpapp.NextField(fields)
	switch {
	case name == nameMCPT && f.ID >= 102 && f.ID <= 106: // early Release 13
		f.ID -= 102
	case name == nameMCPT && f.ID >= 108 && f.ID <= 116:
		f.ID -= 103
	case name == nameMCCP && f.ID == 3:
		f.ID = idBearerGroupID
	}
	return f, rest, err
}

// bareSSRCListSize recognises a List of SSRCs that has no length octet, as
// some implementations read the specification: ID, count, two spare octets,
// the SSRCs. In the usual form the third octet is the count, so it is zero
// only in an empty list, which a zero word follows.
func bareSSRCListSize(fields []byte) int {
	if len(fields) < 8 || fields[0] != idTalkerSSRCs || fields[1] == 0 || fields[2] != 0 || fields[3] != 0 {
		return 0
	}
	size := 4 + 4*int(fields[1])
	if size > len(fields) || fields[1] == 3 && binary.BigEndian.Uint32(fields[4:]) == 0 {
		return 0
	}
	return size
}

// setField reports whether the field was known and fit for its ID.
func (m *Message) setField(f rtcpapp.Field) bool {
	if len(f.Value) == 0 {
		return false
	}
	switch m.Type.protocol() {
	case mcpt:
		return m.setFloorField(f.ID, f.Value)
	case mcpc:
		return m.setSessionField(f.ID, f.Value)
	default:
		return m.setBearerField(f.ID, f.Value)
	}
}

func (m *Message) setFloorField(id uint8, v []byte) bool {
	switch id {
	case idPriority:
		return control.SetPriority(&m.Priority, v)
	case idDuration:
		return control.SetUint16(&m.Duration, v)
	case idCause:
		return control.SetCause(&m.Cause, &m.Phrase, v)
	case idQueue:
		return control.SetQueue(&m.Queue, v)
	case idGrantedParty:
		m.GrantedParty = v
	case idMayRequest:
		return control.SetFlag(&m.MayRequest, v)
	case idUserID:
		m.UserID = v
	case idQueueSize:
		return control.SetUint16(&m.QueueSize, v)
	case idSequence:
		return control.SetUint16(&m.Sequence, v)
	case idQueuedUserID:
		m.QueuedUserID = v
	case idSource:
		return control.SetUint16(&m.Source, v)
	case idTrackInfo:
		m.TrackInfo = v
	case idAcked:
		m.Acked = Some(mcpt | Type(v[0]&control.SubtypeMask))
	case idIndicator:
		return control.SetUint16(&m.Indicator, v)
	case idTalkerSSRC:
		return control.SetSSRC(&m.TalkerSSRC, v)
	case idGrantedUsers:
		return setList(&m.GrantedUsers, v)
	case idTalkerSSRCs:
		return m.setTalkerSSRCs(v)
	case idAlias:
		m.Alias = v
	case idAliases:
		return setList(&m.Aliases, v)
	case idLocation:
		m.Location = v
	case idLocations:
		m.Locations = v
	default:
		return false
	}
	return true
}

func (m *Message) setSessionField(id uint8, v []byte) bool {
	switch id {
	case idStreams:
		if len(v) != 2 {
			return false
		}
		m.Streams = Some(Streams{v[0], v[1]})
	case idSessionID:
		if len(v) < 2 {
			return false
		}
		m.SessionType, m.SessionID = SessionType(v[0]), v[1:]
	case idWarning:
		m.Warning = v
	case idGroupID:
		m.GroupID = v
	case idConfirmed:
		return control.SetFlag(&m.Confirmed, v)
	case idInvitingUser:
		m.InvitingUser = v
	case idReason:
		if len(v) != 2 || m.Type != Acknowledge {
			return false
		}
		m.Reason = Reason(binary.BigEndian.Uint16(v))
	case idReasonCause:
		return control.SetUint16(&m.ReasonCause, v)
	case idInvitedUser:
		m.InvitedUser = v
	case idPCKMessage:
		m.PCKMessage = v
	default:
		return false
	}
	return true
}

func (m *Message) setBearerField(id uint8, v []byte) bool {
	switch id {
	case idSubchannel:
		return m.setSubchannel(v)
	case idTMGI:
		m.TMGI = v
	case idBearerGroupID:
		m.GroupID = v
	case idMonitoring:
		return control.SetFlag(&m.Monitoring, v)
	default:
		return false
	}
	return true
}

// setSubchannel reads
//
//	| audio m-line (4) | floor m-line (4) | IP version (4) | spare (4) |
//	| floor port (32), if there is a floor m-line | media port (32) | address |
func (m *Message) setSubchannel(v []byte) bool {
	if len(v) < 10 {
		return false
	}
	s, ipVersion := Subchannel{AudioLine: v[0] >> 4, FloorLine: v[0] & 0x0f}, v[1]>>4
	v = v[2:]
	if s.FloorLine != 0 {
		s.FloorPort, v = binary.BigEndian.Uint32(v), v[4:]
	}
	s.MediaPort = binary.BigEndian.Uint32(v)
	var ok bool
	if s.Address, ok = netip.AddrFromSlice(v[4:]); !ok || ipVersion != control.Octet(s.Address.Is6()) {
		return false
	}
	m.Subchannel = Some(s)
	return true
}

// setTalkerSSRCs reads a count, up to two spare octets, and the SSRCs.
func (m *Message) setTalkerSSRCs(v []byte) bool {
	count := int(v[0])
	start := min(len(v)-4*count, 3)
	if start < 1 || 3+4*count > maxValue {
		return false
	}
	for i := range count {
		m.TalkerSSRCs = append(m.TalkerSSRCs, binary.BigEndian.Uint32(v[start+4*i:]))
	}
	return true
}

// setList reads a count and, that many times, a length and a URI.
func setList(list *[][]byte, v []byte) bool {
	count, v := v[0], v[1:]
	for range count {
		if len(v) == 0 || int(v[0]) >= len(v) {
			*list = (*list)[:0]
			return false
		}
		end := 1 + int(v[0])
		*list, v = append(*list, v[1:end:end]), v[end:]
	}
	return true
}
