package signalling

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"
	"time"
	"unicode"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/msrp"
)

const messageLine = "message"

// Values of a=setup (RFC 4145 4, RFC 6135 4.2).
const (
	SetupActive  = "active"
	SetupPassive = "passive"
	SetupEither  = "actpass"
)

// The directions of a stream.
const (
	SendReceive = "sendrecv"
	SendOnly    = "sendonly"
	ReceiveOnly = "recvonly"
)

// MessageStream is an MSRP stream (TS 36.579-1 table 5.5.3.1.1-3).
type MessageStream struct {
	Path      string // empty: there is no stream
	Setup     string // empty in the SDP of a peer that knows only RFC 4975
	Direction string
	// These describe a file (RFC 5547). Selector is as mcdata.File writes it.
	Selector, TransferID string
	Created              time.Time
}

// Answer returns the stream that answers this offer from a path. The role is the
// one preferred, unless the offer leaves no choice.
func (offer MessageStream) Answer(path, preferred string) MessageStream {
	answer := MessageStream{Path: path, Setup: SetupPassive, Direction: SendReceive, Selector: offer.Selector, TransferID: offer.TransferID}
	switch offer.Setup {
	case SetupEither:
		answer.Setup = preferred
	case SetupPassive:
		answer.Setup = SetupActive
	}
	switch offer.Direction {
	case SendOnly:
		answer.Direction = ReceiveOnly
	case ReceiveOnly:
		answer.Direction = SendOnly
	}
	return answer
}

// Secure reports whether the stream's own end takes TLS.
func (offer MessageStream) Secure() bool { return offer.end().TLS }

// end is the last URI of the path, which is that of the SDP's author.
func (offer MessageStream) end() msrp.URI {
	path, err := msrp.ParsePath(offer.Path)
	if err != nil {
		return msrp.URI{}
	}
	return path[len(path)-1]
}

// anchor is the address for the o= and c= lines. It is not valid if m has no stream.
func (m Media) anchor() netip.AddrPort {
	if m.Message.Path == "" {
		return m.Audio
	}
	at, _ := netip.ParseAddrPort(m.Message.end().Address) // our own paths hold addresses, not names
	return at
}

func (m Media) appendMessage(b []byte) []byte {
	s, at, proto, types := m.Message, m.anchor(), "TCP/MSRP", mcdata.MediaPayload
	if s.Secure() {
		proto = "TCP/TLS/MSRP"
	}
	if s.Selector != "" {
		types = mcdata.MediaFile
	}
	b = fmt.Appendf(b, "m=message %d %s *\r\nc=%s\r\na=%s\r\na=path:%s\r\na=accept-types:%s %s\r\na=setup:%s\r\n",
		at.Port(), proto, connection(at), s.Direction, s.Path, mcdata.MediaSignalling, types, s.Setup)
	if s.Selector != "" {
		b = fmt.Appendf(b, "a=file-transfer-id:%s\r\na=%s\r\n", s.TransferID, s.Selector)
	}
	if !s.Created.IsZero() {
		b = fmt.Appendf(b, "a=file-date:creation:%q\r\n", s.Created.Format(time.RFC1123Z))
	}
	if m.ICE.Ufrag != "" {
		b = fmt.Appendf(b, "a=candidate:1 1 %s 2130706431 %s %d typ host\r\n", proto, host(at), at.Port())
	}
	return b
}

func (s section) isMessage() bool {
	_, err := msrp.ParsePath(s.text("path"))
	return strings.EqualFold(s.fields[0], "message") && s.fields[1] != "0" && err == nil
}

func (m *Media) readMessage(s, top section) {
	// An answer repeats these, so they must not be able to end a line.
	oneLine := func(name string) string {
		return strings.Join(strings.FieldsFunc(strings.Clone(s.text(name)), unicode.IsControl), "")
	}
	m.Message = MessageStream{
		Path: oneLine("path"), Setup: strings.Clone(strings.ToLower(cmp.Or(s.text("setup"), top.text("setup")))),
		Direction: SendReceive, TransferID: oneLine("file-transfer-id"),
	}
	if selector := oneLine("file-selector"); selector != "" {
		m.Message.Selector = "file-selector:" + selector
	}
	for _, direction := range [...]string{SendOnly, ReceiveOnly} {
		if _, stated := s.attribute(direction); stated {
			m.Message.Direction = direction
		}
	}
	m.readKeyMessage(s, top)
}
