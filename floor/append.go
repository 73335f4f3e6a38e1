package floor

import (
	"fmt"

	"github.com/mcxload/mcxload/codecs/rtcpapp"
)

// Append adds the message to dst as one RTCP packet, with the fields in the
// order of TS 36.579-1 5.5.6. It fails, leaving dst as it was, if the Type is
// unknown or a field is too long: 255 octets, or 65,535 for PCKMessage.
func (m *Message) Append(dst []byte) ([]byte, error) {
	if !m.Type.known() {
		return dst, fmt.Errorf("%w: type %#x", ErrUnknown, uint8(m.Type))
	}
	h := rtcpapp.Header{Subtype: uint8(m.Type & subtypeMask), SSRC: m.SSRC}
	if m.AckRequired && m.Type.protocol() != mcmc {
		h.Subtype |= ackBit
	}
	var b rtcpapp.Builder
	switch m.Type.protocol() {
	case mcpt:
		h.Name = nameMCPT
		b = rtcpapp.Begin(dst, h)
		m.putFloorFields(&b)
	case mcpc:
		h.Name = nameMCPC
		b = rtcpapp.Begin(dst, h)
		m.putSessionFields(&b)
	default:
		h.Name = nameMCMC
		b = rtcpapp.Begin(dst, h)
		m.putBearerFields(&b)
	}
	return b.Finish()
}

func (m *Message) putFloorFields(b *rtcpapp.Builder) {
	putUint16(b, idDuration, m.Duration)
	if m.Type == FloorGranted {
		putSSRC(b, m.TalkerSSRC)
	}
	if m.Priority.Present {
		b.Field(idPriority, m.Priority.Value, 0)
	}
	if m.Cause.Present {
		putUint16(b, idCause, m.Cause)
		b.Bytes(m.Phrase...)
	}
	putBytes(b, idUserID, m.UserID)
	putBytes(b, idGrantedParty, m.GrantedParty)
	if m.MayRequest.Present {
		b.Field(idMayRequest, 0, octet(m.MayRequest.Value))
	}
	putUint16(b, idQueueSize, m.QueueSize)
	putBytes(b, idQueuedUserID, m.QueuedUserID)
	if m.Queue.Present {
		b.Field(idQueue, m.Queue.Value.Position, m.Queue.Value.Priority)
	}
	putUint16(b, idSequence, m.Sequence)
	putUint16(b, idSource, m.Source)
	if m.Acked.Present {
		b.Field(idAcked, byte(m.Acked.Value&subtypeMask), 0)
	}
	putBytes(b, idTrackInfo, m.TrackInfo)
	putUint16(b, idIndicator, m.Indicator)
	if m.Type != FloorGranted {
		putSSRC(b, m.TalkerSSRC)
	}
	putBytes(b, idAlias, m.Alias)
	putList(b, idGrantedUsers, m.GrantedUsers)
	if len(m.TalkerSSRCs) > 0 {
		b.Field(idTalkerSSRCs, byte(len(m.TalkerSSRCs)), 0, 0)
		for _, ssrc := range m.TalkerSSRCs {
			b.Uint32(ssrc)
		}
	}
	putList(b, idAliases, m.Aliases)
	putBytes(b, idLocation, m.Location)
	putBytes(b, idLocations, m.Locations)
}

func (m *Message) putSessionFields(b *rtcpapp.Builder) {
	if len(m.SessionID) > 0 {
		b.Field(idSessionID, byte(m.SessionType))
		b.Bytes(m.SessionID...)
	}
	putBytes(b, idGroupID, m.GroupID)
	if m.Streams.Present {
		b.Field(idStreams, m.Streams.Value.Audio, m.Streams.Value.Control)
	}
	putBytes(b, idWarning, m.Warning)
	if m.Confirmed.Present {
		b.Field(idConfirmed, 0, octet(m.Confirmed.Value))
	}
	putBytes(b, idInvitingUser, m.InvitingUser)
	putBytes(b, idInvitedUser, m.InvitedUser)
	if m.Type == Acknowledge {
		putUint16(b, idReason, Some(m.Reason))
	}
	putUint16(b, idReasonCause, m.ReasonCause)
	putBytes(b, idPCKMessage, m.PCKMessage)
}

func (m *Message) putBearerFields(b *rtcpapp.Builder) {
	putBytes(b, idBearerGroupID, m.GroupID)
	putBytes(b, idTMGI, m.TMGI)
	if s := m.Subchannel.Value; m.Subchannel.Present {
		b.Field(idSubchannel, s.AudioLine<<4|s.FloorLine&0x0f, octet(!s.Address.Is4())<<4)
		if s.FloorLine&0x0f != 0 {
			b.Uint32(s.FloorPort)
		}
		b.Uint32(s.MediaPort)
		if address := s.Address.As16(); s.Address.Is4() {
			b.Bytes(address[12:]...)
		} else {
			b.Bytes(address[:]...)
		}
	}
	if m.Monitoring.Present {
		b.Field(idMonitoring, octet(m.Monitoring.Value))
	}
}

func putUint16[T ~uint16](b *rtcpapp.Builder, id uint8, v Optional[T]) {
	if v.Present {
		b.Field(id, byte(v.Value>>8), byte(v.Value))
	}
}

func putSSRC(b *rtcpapp.Builder, ssrc Optional[uint32]) {
	if ssrc.Present {
		b.Field(idTalkerSSRC)
		b.Uint32(ssrc.Value)
		b.Bytes(0, 0)
	}
}

func putBytes(b *rtcpapp.Builder, id uint8, value []byte) {
	if len(value) > 0 {
		b.Field(id, value...)
	}
}

// putList needs no check of its own: a count or length that overflows its
// octet makes the whole field too long.
func putList(b *rtcpapp.Builder, id uint8, list [][]byte) {
	if len(list) == 0 {
		return
	}
	b.Field(id, byte(len(list)))
	for _, item := range list {
		b.Bytes(byte(len(item)))
		b.Bytes(item...)
	}
}

func octet(set bool) byte {
	if set {
		return 1
	}
	return 0
}
