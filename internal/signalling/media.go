package signalling

import (
	"cmp"
	"crypto/rand"
	"net/netip"
	"time"
)

// DefaultPayloadType is AMR-WB's in an offer that names none (TS 36.579-1 table 5.5.3.1.2-1).
const DefaultPayloadType = 99

// Media is one end's SDP in plain terms. In an answer, PayloadType, OctetAlign
// and Secure are sent as the offer had them, whatever is given here.
type Media struct {
	Audio   netip.AddrPort
	RTCP    netip.AddrPort // when sending, zero means the port after Audio's
	Control netip.AddrPort // zero: no floor control line

	PayloadType uint8 // of AMR-WB; when sending, zero means DefaultPayloadType
	OctetAlign  bool
	PacketTime  time.Duration // zero means 20 ms
	Secure      bool          // RTP/SAVP rather than RTP/AVP
	KeyMessage  string        // the octets of a=key-mgmt:mikey (RFC 4567)

	// Video, if it has an address, makes the control line MCVideo's.
	Video Video

	// ICE, when it has a Ufrag, also sends the three addresses as host
	// candidates. A pre-established session makes one up if none is given.
	ICE ICE

	Queueing        bool   // mc_queueing
	Priority        uint8  // mc_priority; zero: absent
	ImplicitRequest bool   // mc_implicit_request
	Granted         bool   // mc_granted
	SSRC            uint32 // mc_ssrc; zero: absent
	FloorSSRC       uint32 // mc_floor_ssrc; zero: absent
	NoFloorControl  bool   // mc_no_floor_ctrl

	// Message is the only stream of a data user.
	Message MessageStream

	// AudioLine and ControlLine number the m= lines from 1, as an MCPC Connect
	// names them. They are set on receipt and ignored when sending.
	AudioLine, ControlLine uint8
}

// ICE holds the credentials of connectivity checks (RFC 5245 15.4).
type ICE struct {
	Ufrag, Password string
	Lite            bool
}

// NewICE returns random credentials of an end that answers checks and makes none.
func NewICE() ICE {
	return ICE{Ufrag: rand.Text()[:8], Password: rand.Text(), Lite: true}
}

// lasting returns m without what holds for one offer and answer only.
func (m Media) lasting() Media {
	m.ImplicitRequest, m.Granted, m.SSRC, m.KeyMessage = false, false, 0, ""
	m.Video.SSRC = 0
	return m
}

// answering returns m as an answer to the offer (RFC 3264 6.1, RFC 4867 8.3.1).
func (m Media) answering(offer Media) Media {
	m.PayloadType, m.OctetAlign, m.Secure = offer.PayloadType, offer.OctetAlign, offer.Secure
	m.Video = m.Video.answering(offer.Video)
	if !offer.Control.IsValid() {
		m.Control = netip.AddrPort{}
	}
	return m
}

// withDefaults fills in what the zero values stand for.
func (m Media) withDefaults() Media {
	m.PayloadType = cmp.Or(m.PayloadType, DefaultPayloadType)
	m.PacketTime = cmp.Or(m.PacketTime, 20*time.Millisecond)
	if !m.RTCP.IsValid() {
		m.RTCP = netip.AddrPortFrom(m.Audio.Addr(), m.Audio.Port()+1)
	}
	return m
}
