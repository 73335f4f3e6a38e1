package signalling

import (
	"encoding/base64"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// layout lists a session's m= lines, whose order both ends must keep (RFC 3264
// 8). A stream that we do not use appears as its line with port 0.
type layout []string

const (
	audioLine   = "audio"
	videoLine   = "video"
	controlLine = "control"
)

// with returns the layout with room for m's streams.
func (l layout) with(m Media) layout {
	if len(l) == 0 && m.Message.Path != "" {
		return layout{messageLine}
	}
	if len(l) == 0 {
		l = layout{audioLine}
	}
	if m.Video.RTP.IsValid() && !slices.Contains(l, videoLine) {
		l = append(slices.Clip(l), videoLine)
	}
	if m.Control.IsValid() && !slices.Contains(l, controlLine) {
		return append(slices.Clip(l), controlLine)
	}
	return l
}

// writeSDP follows TS 36.579-1 tables 5.5.3.1.1-1 and 5.5.3.1.2-1. m has its defaults.
func writeSDP(m Media, lines layout, id, version uint32) []byte {
	b := make([]byte, 0, 768)
	b = fmt.Appendf(b, "v=0\r\no=- %d %d %s\r\ns=-\r\nc=%[3]s\r\n", id, version, connection(m.anchor()))
	if m.Audio.IsValid() {
		b = fmt.Appendf(b, "b=AS:%d\r\n", 38+m.Video.Kilobits)
	}
	b = append(b, "t=0 0\r\n"...)
	if m.ICE.Ufrag != "" {
		if m.ICE.Lite {
			b = append(b, "a=ice-lite\r\n"...)
		}
		b = fmt.Appendf(b, "a=ice-ufrag:%s\r\na=ice-pwd:%s\r\n", sipnet.Escape(m.ICE.Ufrag, "+/"), sipnet.Escape(m.ICE.Password, "+/"))
	}
	if m.KeyMessage != "" {
		b = append(base64.StdEncoding.AppendEncode(append(b, "a=key-mgmt:mikey "...), []byte(m.KeyMessage)), "\r\n"...)
	}
	for _, line := range lines {
		switch {
		case line == messageLine && m.Message.Path != "":
			b = m.appendMessage(b)
		case line == messageLine:
			b = append(b, "m=message 0 TCP/MSRP *\r\n"...)
		case line == audioLine && !m.Audio.IsValid():
			b = append(b, "m=audio 0 RTP/AVP 0\r\n"...)
		case line == audioLine:
			b = m.appendAudio(b)
		case line == videoLine && m.Video.RTP.IsValid():
			b = m.appendVideo(b)
		case line == videoLine:
			b = append(b, "m=video 0 RTP/AVP 96\r\n"...)
		case line == controlLine && m.Control.IsValid():
			b = m.appendControl(b)
		case line == controlLine:
			format, _, _ := m.controlNames()
			b = append(b, "m=application 0 udp "+format+"\r\n"...)
		default:
			b = append(b, line+"\r\n"...)
		}
	}
	return b
}

func host(at netip.AddrPort) string { return at.Addr().Unmap().WithZone("").String() }

func connection(at netip.AddrPort) string {
	if at.Addr().Unmap().Is4() {
		return "IN IP4 " + host(at)
	}
	return "IN IP6 " + host(at)
}

func (m Media) appendAudio(b []byte) []byte {
	proto, packing, title := "RTP/AVP", "", "speech"
	if m.Video.RTP.IsValid() {
		title = "audio component of MCVideo"
	}
	if m.Secure {
		proto = "RTP/SAVP"
	}
	if m.OctetAlign {
		packing = ";octet-align=1"
	}
	b = fmt.Appendf(b, "m=audio %d %s %d\r\ni=%[7]s\r\nc=%[4]s\r\nb=AS:38\r\na=rtpmap:%[3]d AMR-WB/16000/1\r\n"+
		"a=fmtp:%[3]d mode-change-capability=2;max-red=0%[5]s\r\na=ptime:%d\r\na=maxptime:240\r\n",
		m.Audio.Port(), proto, m.PayloadType, connection(m.Audio), packing, m.PacketTime.Milliseconds(), title)
	if m.RTCP != netip.AddrPortFrom(m.Audio.Addr(), m.Audio.Port()+1) {
		b = fmt.Appendf(b, "a=rtcp:%d %s\r\n", m.RTCP.Port(), connection(m.RTCP))
	}
	return m.appendCandidate(m.appendCandidate(b, 1, m.Audio), 2, m.RTCP)
}

func (m Media) appendControl(b []byte) []byte {
	format, talker, header := m.controlNames()
	b = fmt.Appendf(b, "m=application %d udp %s\r\nc=%s\r\n", m.Control.Port(), format, connection(m.Control))
	var params []string
	flag := func(name string, set bool) {
		if set {
			params = append(params, name)
		}
	}
	number := func(name string, value uint32) {
		if value != 0 {
			params = append(params, name+"="+strconv.FormatUint(uint64(value), 10))
		}
	}
	flag("mc_no_floor_ctrl", m.NoFloorControl)
	if !m.NoFloorControl {
		flag("mc_queueing", m.Queueing)
		number("mc_priority", uint32(m.Priority))
		flag("mc_granted", m.Granted)
		flag("mc_implicit_request", m.ImplicitRequest)
		number(talker, m.SSRC)
		number("mc_video_ssrc", m.Video.SSRC)
	}
	number(header, m.FloorSSRC)
	if len(params) > 0 {
		b = append(b, "a=fmtp:"+format+" "+strings.Join(params, ";")+"\r\n"...)
	}
	return m.appendCandidate(b, 1, m.Control)
}

func (m Media) appendCandidate(b []byte, component int, at netip.AddrPort) []byte {
	if m.ICE.Ufrag == "" {
		return b
	}
	const hostPriority = 126<<24 | 65535<<8 // RFC 5245 4.1.2.1
	return fmt.Appendf(b, "a=candidate:1 %d UDP %d %s %d typ host\r\n", component, hostPriority+256-component, host(at), at.Port())
}
