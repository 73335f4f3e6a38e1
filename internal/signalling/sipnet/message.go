// Package sipnet carries SIP transactions over UDP, TCP and TLS.
//
// sipgo parses and writes the messages, and runs each client transaction up to
// its final response. The sockets are ours, so that each can be marked, tapped,
// watched and given to one user. So are the server transactions, which keep
// only the bytes of their answer where sipgo's keep both parsed messages for 32 s.
package sipnet

import (
	"bytes"
	"errors"
	"io"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// MaxMessage is the size of the largest message, in bytes.
const MaxMessage = 65535

// parser leaves every header but Content-Length as text, so that an odd one
// that we do not need cannot spoil the message.
var parser = sip.NewParser(sip.WithHeadersParsers(map[string]sip.HeaderParser{
	"content-length": sip.DefaultHeadersParser()["content-length"],
	"l":              sip.DefaultHeadersParser()["l"],
}))

var compactNames = map[string]string{
	"Call-ID": "i", "Contact": "m", "Content-Type": "c", "Event": "o", "From": "f",
	"Refer-To": "r", "Session-Expires": "x", "Supported": "k", "To": "t", "Via": "v",
}

var (
	errMandatory = errors.New("a mandatory header is missing")
	errNoLength  = errors.New("a message on a stream has no Content-Length")
)

// Message is a request or response that was received.
type Message struct {
	Method   string // in a response, that of the request
	Status   int    // zero in a request
	URI      sip.Uri
	From, To string // whole header values
	CallID   string
	Seq      uint32
	Body     []byte
	Link     Link // the way back to the sender

	via     string // the topmost
	headers []sip.Header
	parsed  sip.Message
}

// Parse reads one message. It keeps no reference to data.
func Parse(data []byte) (*Message, error) {
	parsed, _, err := parser.Parse(bytes.TrimLeft(data, "\r\n"), false)
	if err != nil {
		return nil, err
	}
	return wrap(parsed)
}

func wrap(parsed sip.Message) (*Message, error) {
	m := &Message{Body: parsed.Body(), parsed: parsed}
	switch p := parsed.(type) {
	case *sip.Request:
		m.Method, m.URI, m.headers = string(p.Method), p.Recipient, p.Headers()
	case *sip.Response:
		m.Status, m.headers = p.StatusCode, p.Headers()
		if m.Status < 100 || m.Status > 699 {
			return nil, errors.New("the status code is out of range")
		}
	}
	m.From, m.To, m.CallID = m.Get("From"), m.Get("To"), m.Get("Call-ID")
	m.via, _ = cutOutside(m.Get("Via"), ',')
	cseq := strings.Fields(m.Get("CSeq"))
	if m.From == "" || m.To == "" || m.CallID == "" || m.via == "" || len(cseq) != 2 {
		return nil, errMandatory
	}
	seq, err := strconv.ParseUint(cseq[0], 10, 32)
	if err != nil {
		return nil, err
	}
	m.Seq = uint32(seq)
	if m.Status != 0 {
		m.Method = strings.ToUpper(cseq[1])
	}
	return m, nil
}

// nextMessage finds the first message of a stream. If there is none yet, it
// returns nil and the number of keep-alive bytes to skip.
func nextMessage(data []byte) (parsed sip.Message, wire []byte, advance int, err error) {
	rest := bytes.TrimLeft(data, "\r\n")
	skipped := len(data) - len(rest)
	if !bytes.Contains(rest, []byte("\r\n\r\n")) {
		return nil, nil, skipped, nil
	}
	parsed, n, err := parser.Parse(rest[:min(len(rest), MaxMessage)], true)
	switch {
	case err == nil:
		return parsed, rest[:n], skipped + n, nil
	case errors.Is(err, sip.ErrParseReadBodyIncomplete) && parsed.ContentLength() == nil:
		return nil, nil, 0, errNoLength
	case errors.Is(err, sip.ErrParseReadBodyIncomplete), errors.Is(err, io.ErrUnexpectedEOF):
		return nil, nil, skipped, nil
	}
	return nil, nil, 0, err
}

func named(h sip.Header, name string) bool {
	got := h.Name()
	if len(got) == 1 {
		name = compactNames[name]
	}
	return len(got) == len(name) && strings.EqualFold(got, name)
}

// Get returns the first header of the name, written in any case or compactly, or "".
func (m *Message) Get(name string) string {
	for _, h := range m.headers {
		if named(h, name) {
			return h.Value()
		}
	}
	return ""
}

// All returns every header of the name.
func (m *Message) All(name string) []string {
	var values []string
	for _, h := range m.headers {
		if named(h, name) {
			values = append(values, h.Value())
		}
	}
	return values
}

// List returns the comma-separated items of every header of the name.
func (m *Message) List(name string) []string {
	var items []string
	for _, value := range m.All(name) {
		items = append(items, Items(value)...)
	}
	return items
}

// Lists reports whether the headers of the name list the token.
func (m *Message) Lists(name, token string) bool {
	for _, item := range m.List(name) {
		if strings.EqualFold(item, token) {
			return true
		}
	}
	return false
}

// transactionKey is equal for a request, its retransmissions and its responses;
// given INVITE for method, also for its CANCEL.
func (m *Message) transactionKey(method string) string {
	branch, _ := Param(m.via, "branch")
	return branch + " " + method + " " + m.CallID + " " + strconv.FormatUint(uint64(m.Seq), 10)
}
