package signalling

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

const maxStreams = 16

// section is the session part of an SDP, or one m= line with what follows it.
// SDP is read here because pion/sdp refuses lines out of order, which servers send.
type section struct {
	fields     []string // of the m= line: media, port, proto, formats
	address    netip.Addr
	kilobits   int
	attributes [][2]string
}

func (s section) attribute(name string) (string, bool) {
	for _, a := range s.attributes {
		if strings.EqualFold(a[0], name) {
			return a[1], true
		}
	}
	return "", false
}

func (s section) text(name string) string {
	value, _ := s.attribute(name)
	return value
}

// forFormat returns the rest of the attributes, such as fmtp, that begin with the format.
func (s section) forFormat(name, format string) []string {
	var rest []string
	for _, a := range s.attributes {
		if !strings.EqualFold(a[0], name) {
			continue
		}
		words := strings.FieldsFunc(a[1], func(r rune) bool { return strings.ContainsRune(" \t;:=", r) })
		if len(words) > 0 && strings.EqualFold(words[0], format) {
			rest = append(rest, words[1:]...)
		}
	}
	return rest
}

func readSections(data []byte) ([]section, error) {
	sections := make([]section, 1, 3)
	for line := range strings.Lines(string(data)) {
		kind, value, _ := strings.Cut(line, "=")
		current := &sections[len(sections)-1]
		switch strings.TrimSpace(kind) {
		case "m":
			fields := strings.Fields(value)
			if len(fields) < 4 {
				return nil, errors.New("an m= line of the SDP has under 4 fields")
			}
			if len(sections) > maxStreams {
				return nil, fmt.Errorf("the SDP has over %d streams", maxStreams)
			}
			sections = append(sections, section{fields: fields, address: sections[0].address})
		case "c":
			current.address = lastAddress(strings.Fields(value))
		case "b":
			if kilobits, ok := strings.CutPrefix(strings.TrimSpace(value), "AS:"); ok {
				current.kilobits = int(number(kilobits, 24))
			}
		case "a":
			name, rest, _ := strings.Cut(value, ":")
			current.attributes = append(current.attributes, [2]string{strings.TrimSpace(name), strings.TrimSpace(rest)})
		}
	}
	return sections, nil
}

func lastAddress(fields []string) netip.Addr {
	if len(fields) == 0 {
		return netip.Addr{}
	}
	text, _, _ := strings.Cut(fields[len(fields)-1], "/")
	address, _ := netip.ParseAddr(strings.Trim(text, "[]"))
	return address.Unmap().WithZone("")
}

// number reads a decimal of at most the bits, or gives zero.
func number(text string, bits int) uint64 {
	n, err := strconv.ParseUint(text, 10, bits)
	if err != nil {
		return 0
	}
	return n
}

// endpoint returns where the stream is received: zero if it is refused or has no address.
func (s section) endpoint() netip.AddrPort {
	portText, _, _ := strings.Cut(s.fields[1], "/")
	port := uint16(number(portText, 16))
	if port == 0 {
		return netip.AddrPort{}
	}
	if s.address.IsValid() && !s.address.IsUnspecified() {
		return netip.AddrPortFrom(s.address, port)
	}
	// foundation, component, transport, priority, address, port
	if f := strings.Fields(s.text("candidate")); len(f) >= 6 && f[1] == "1" && number(f[5], 16) != 0 {
		if address := lastAddress(f[:5]); address.IsValid() && !address.IsUnspecified() {
			return netip.AddrPortFrom(address, uint16(number(f[5], 16)))
		}
	}
	return netip.AddrPort{}
}

// rtcp returns the address of a=rtcp (RFC 3605), or zero.
func (s section) rtcp() netip.AddrPort {
	if f := strings.Fields(s.text("rtcp")); len(f) > 0 && number(f[0], 16) != 0 {
		return netip.AddrPortFrom(cmp.Or(lastAddress(f[1:]), s.endpoint().Addr()), uint16(number(f[0], 16)))
	}
	return netip.AddrPort{}
}

// speechFormat finds AMR-WB. Some servers name no codec, so a dynamic type with no rtpmap will do.
func (s section) speechFormat() (format string) {
	for _, candidate := range s.fields[3:min(len(s.fields), 3+128)] {
		if number(candidate, 7) == 0 {
			continue
		}
		codec := s.forFormat("rtpmap", candidate)
		if len(codec) > 0 && strings.HasPrefix(strings.ToUpper(codec[0]), "AMR-WB/") {
			return candidate
		}
		if len(codec) == 0 && format == "" && number(candidate, 7) >= 96 {
			format = candidate
		}
	}
	return format
}

// readSDP takes the first usable speech stream and floor control stream.
func readSDP(data []byte) (Media, layout, error) {
	sections, err := readSections(data)
	if err != nil {
		return Media{}, nil, err
	}
	var m Media
	lines := make(layout, 0, len(sections)-1)
	for i, s := range sections[1:] {
		kind, usable := strings.ToLower(s.fields[0]), s.endpoint().IsValid()
		switch {
		case usable && kind == "audio" && m.AudioLine == 0 && s.speechFormat() != "":
			m.readAudio(s, sections[0])
			m.AudioLine, lines = uint8(i+1), append(lines, audioLine)
		case usable && kind == "video" && !m.Video.RTP.IsValid() && s.videoFormat() != "":
			m.readVideo(s)
			lines = append(lines, videoLine)
		case usable && kind == "application" && m.ControlLine == 0 && (strings.EqualFold(s.fields[3], "MCPTT") || strings.EqualFold(s.fields[3], "MCVideo")):
			m.readControl(s)
			m.ControlLine, lines = uint8(i+1), append(lines, controlLine)
		case m.Message.Path == "" && s.isMessage():
			m.readMessage(s, sections[0])
			lines = append(lines, messageLine)
		default:
			lines = append(lines, "m="+sipnet.EscapeURI(kind)+" 0 "+sipnet.EscapeURI(s.fields[2])+" "+sipnet.EscapeURI(s.fields[3]))
		}
	}
	if m.AudioLine == 0 && m.Message.Path == "" {
		return Media{}, nil, errors.New("the SDP has no AMR-WB stream with an IP address and port, and no MSRP stream with a path")
	}
	return m.withDefaults(), lines, nil
}

// valueOf returns the word after the name, as in name=value.
func valueOf(words []string, name string) string {
	if i := slices.IndexFunc(words, func(w string) bool { return strings.EqualFold(w, name) }); i >= 0 && i+1 < len(words) {
		return words[i+1]
	}
	return ""
}

// The strings that Media keeps are cloned, or they would hold the whole SDP in memory.
func (m *Media) readAudio(s, top section) {
	format := s.speechFormat()
	m.Audio = s.endpoint()
	m.PayloadType = uint8(number(format, 7))
	m.Secure = strings.Contains(strings.ToUpper(s.fields[2]), "SAVP")
	m.OctetAlign = valueOf(s.forFormat("fmtp", format), "octet-align") == "1"
	m.PacketTime = time.Duration(number(s.text("ptime"), 16)) * time.Millisecond
	m.RTCP = s.rtcp()
	m.ICE.Ufrag = strings.Clone(cmp.Or(s.text("ice-ufrag"), top.text("ice-ufrag")))
	m.ICE.Password = strings.Clone(cmp.Or(s.text("ice-pwd"), top.text("ice-pwd")))
	_, m.ICE.Lite = top.attribute("ice-lite")
	m.readKeyMessage(s, top)
}

func (m *Media) readKeyMessage(s, top section) {
	if f := strings.Fields(cmp.Or(s.text("key-mgmt"), top.text("key-mgmt"))); len(f) == 2 && strings.EqualFold(f[0], "mikey") {
		message, _ := base64.StdEncoding.DecodeString(f[1]) // what it leaves is refused as a cut message
		m.KeyMessage = string(message)
	}
}

func (m *Media) readControl(s section) {
	words := strings.Fields(strings.ToLower(strings.ReplaceAll(strings.Join(s.forFormat("fmtp", s.fields[3]), " "), ",", " ")))
	m.Control = s.endpoint()
	m.Queueing = slices.Contains(words, "mc_queueing")
	m.Granted = slices.Contains(words, "mc_granted")
	m.ImplicitRequest = slices.Contains(words, "mc_implicit_request")
	m.NoFloorControl = slices.Contains(words, "mc_no_floor_ctrl")
	m.Priority = uint8(number(valueOf(words, "mc_priority"), 8))
	m.SSRC = uint32(number(cmp.Or(valueOf(words, "mc_ssrc"), valueOf(words, "mc_audio_ssrc")), 32))
	m.Video.SSRC = uint32(number(valueOf(words, "mc_video_ssrc"), 32))
	m.FloorSSRC = uint32(number(cmp.Or(valueOf(words, "mc_floor_ssrc"), valueOf(words, "mc_transmission_ssrc")), 32))
}
