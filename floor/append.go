package floor

import (
	"fmt"

	"github.com/mcxload/mcxload/codecs/rtcpapp"
	"github.com/mcxload/mcxload/internal/control"
)

// Append adds the message to dst as one RTCP packet, with the fields in the
// order of TS 36.579-1 5.5.6. It fails, leaving dst as it was, if the Type is
// unknown or a field is too long: 255 octets, or 65,535 for PCKMessage.
func (m *Message) Append(dst []byte) ([]byte, error) {
	if !m.Type.known() {
		return dst, fmt.Errorf("%w: type %#x", ErrUnknown, uint8(m.Type))
	}
	h := rtcpapp.Header{Subtype: uint8(m.Type & control.SubtypeMask), SSRC: m.SSRC}
	if m.AckRequired && m.Type.protocol() != mcmc {
		h.Subtype |= control.AckBit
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
	control.PutUint16(b, idDuration, m.Duration)
	if m.Type == FloorGranted {
		control.PutSSRC(b, idTalkerSSRC, m.TalkerSSRC)
	}
	control.PutPriority(b, idPriority, m.Priority)
	control.PutCause(b, idCause, m.Cause, m.Phrase)
	control.PutBytes(b, idUserID, m.UserID)
	control.PutBytes(b, idGrantedParty, m.GrantedParty)
	control.PutFlag(b, idMayRequest, m.MayRequest)
	control.PutUint16(b, idQueueSize, m.QueueSize)
	control.PutBytes(b, idQueuedUserID, m.QueuedUserID)
	control.PutQueue(b, idQueue, m.Queue)
	control.PutUint16(b, idSequence, m.Sequence)
	control.PutUint16(b, idSource, m.Source)
	if m.Acked.Present {
		b.Field(idAcked, byte(m.Acked.Value&control.SubtypeMask), 0)
	}
	control.PutBytes(b, idTrackInfo, m.TrackInfo)
	control.PutUint16(b, idIndicator, m.Indicator)
	if m.Type != FloorGranted {
		control.PutSSRC(b, idTalkerSSRC, m.TalkerSSRC)
	}
	control.PutBytes(b, idAlias, m.Alias)
	putList(b, idGrantedUsers, m.GrantedUsers)
	if len(m.TalkerSSRCs) > 0 {
		b.Field(idTalkerSSRCs, byte(len(m.TalkerSSRCs)), 0, 0)
		for _, ssrc := range m.TalkerSSRCs {
			b.Uint32(ssrc)
		}
	}
	putList(b, idAliases, m.Aliases)
	control.PutBytes(b, idLocation, m.Location)
	control.PutBytes(b, idLocations, m.Locations)
}

func (m *Message) putSessionFields(b *rtcpapp.Builder) {
	if len(m.SessionID) > 0 {
		b.Field(idSessionID, byte(m.SessionType))
		b.Bytes(m.SessionID...)
	}
	control.PutBytes(b, idGroupID, m.GroupID)
	if m.Streams.Present {
		b.Field(idStreams, m.Streams.Value.Audio, m.Streams.Value.Control)
	}
	control.PutBytes(b, idWarning, m.Warning)
	control.PutFlag(b, idConfirmed, m.Confirmed)
	control.PutBytes(b, idInvitingUser, m.InvitingUser)
	control.PutBytes(b, idInvitedUser, m.InvitedUser)
	if m.Type == Acknowledge {
		control.PutUint16(b, idReason, Some(m.Reason))
	}
	control.PutUint16(b, idReasonCause, m.ReasonCause)
	control.PutBytes(b, idPCKMessage, m.PCKMessage)
}

func (m *Message) putBearerFields(b *rtcpapp.Builder) {
	control.PutBytes(b, idBearerGroupID, m.GroupID)
	control.PutBytes(b, idTMGI, m.TMGI)
	if s := m.Subchannel.Value; m.Subchannel.Present {
		b.Field(idSubchannel, s.AudioLine<<4|s.FloorLine&0x0f, control.Octet(!s.Address.Is4())<<4)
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
		b.Field(idMonitoring, control.Octet(m.Monitoring.Value))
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
