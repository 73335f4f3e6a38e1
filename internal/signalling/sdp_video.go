package signalling

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// DefaultVideoPayloadType is H.264's in our offers.
const DefaultVideoPayloadType = 100

// Video is an H.264 stream (RFC 6184 8.1).
type Video struct {
	RTP, RTCP     netip.AddrPort
	PayloadType   uint8
	Mode          uint8  // packetization-mode
	Profile       string // profile-level-id
	ParameterSets string // sprop-parameter-sets
	Kilobits      int    // b=AS
	SSRC          uint32 // mc_video_ssrc; zero: absent
}

func (v Video) answering(offer Video) Video {
	if !offer.RTP.IsValid() {
		return Video{}
	}
	v.PayloadType, v.Mode = offer.PayloadType, min(v.Mode, offer.Mode)
	return v
}

// appendVideo follows TS 36.579-1 table 5.5.3.1.1-2.
func (m Media) appendVideo(b []byte) []byte {
	v, proto := m.Video, "RTP/AVPF"
	if m.Secure {
		proto = "RTP/SAVPF"
	}
	b = fmt.Appendf(b, "m=video %d %s %d\r\ni=video component of MCVideo\r\nc=%s\r\nb=AS:%d\r\na=rtpmap:%[3]d H264/90000\r\na=fmtp:%[3]d packetization-mode=%[6]d",
		v.RTP.Port(), proto, v.PayloadType, connection(v.RTP), max(v.Kilobits, 1), v.Mode)
	if v.Profile != "" {
		b = append(b, ";profile-level-id="+sipnet.Escape(v.Profile, "")...)
	}
	if v.ParameterSets != "" {
		b = append(b, ";sprop-parameter-sets="+sipnet.Escape(v.ParameterSets, "+/=,")...)
	}
	b = fmt.Appendf(b, "\r\na=rtcp:%d %s\r\na=rtcp-fb:%d nack pli\r\na=rtcp-fb:%[3]d ccm fir\r\n", v.RTCP.Port(), connection(v.RTCP), v.PayloadType)
	return m.appendCandidate(m.appendCandidate(b, 1, v.RTP), 2, v.RTCP)
}

// videoFormat finds H.264 in a mode that we can send, or returns "".
func (s section) videoFormat() string {
	for _, format := range s.fields[3:min(len(s.fields), 3+128)] {
		codec := s.forFormat("rtpmap", format)
		if len(codec) > 0 && strings.HasPrefix(strings.ToUpper(codec[0]), "H264/") && number(valueOf(s.forFormat("fmtp", format), "packetization-mode"), 8) < 2 {
			return format
		}
	}
	return ""
}

func (m *Media) readVideo(s section) {
	format := s.videoFormat()
	parameters, rtp := s.forFormat("fmtp", format), s.endpoint()
	m.Video = Video{
		RTP: rtp, RTCP: cmp.Or(s.rtcp(), netip.AddrPortFrom(rtp.Addr(), rtp.Port()+1)), PayloadType: uint8(number(format, 7)), SSRC: m.Video.SSRC,
		Mode: uint8(number(valueOf(parameters, "packetization-mode"), 8)), Profile: strings.Clone(valueOf(parameters, "profile-level-id")), Kilobits: s.kilobits,
	}
}

// controlNames returns the format of the control line, and its names for the talker's and the header's SSRC.
func (m Media) controlNames() (format, talker, header string) {
	if m.Video.RTP.IsValid() {
		return "MCVideo", "mc_audio_ssrc", "mc_transmission_ssrc"
	}
	return "MCPTT", "mc_ssrc", "mc_floor_ssrc"
}
