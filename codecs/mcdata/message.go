// Package mcdata writes and reads the binary messages of MCData short data
// (SDS) and file distribution (FD), TS 24.282 clause 15, in clear or protected
// as in TS 33.180 8.5.4. Off-network messages are not covered.
package mcdata

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/mcxload/mcxload/internal/protected"
)

// The media types of signalling, of a data payload and of a file over MSRP.
const (
	MediaSignalling = "application/vnd.3gpp.mcdata-signalling"
	MediaPayload    = "application/vnd.3gpp.mcdata-payload"
	MediaFile       = "application/vnd.3gpp.mcdata-file"
)

// Causes of failure, to be tested with errors.Is.
var (
	ErrMalformed   = errors.New("mcdata: malformed")
	ErrUnknownKey  = errors.New("mcdata: unknown key")
	ErrUnauthentic = errors.New("mcdata: the protected payload does not decrypt")
)

// Type is a message's identity.
type Type uint8

// The messages.
const (
	SDSSignalling   Type = 1
	FDSignalling    Type = 2
	DataPayload     Type = 3
	SDSNotification Type = 5
	FDNotification  Type = 6
)

// ID is a UUID that names a conversation or a message.
type ID [16]byte

// Request is a set of notifications that a sender asks for.
type Request uint8

// The requests. For a file, WantDelivery asks to hear of the completed download.
const (
	WantDelivery Request = 1
	WantRead     Request = 2
)

// Disposition is what a notification says. Its meaning depends on the Type.
type Disposition uint8

// The dispositions of an SDSNotification.
const (
	Undelivered Disposition = iota + 1
	Delivered
	Read
	DeliveredAndRead
)

// The dispositions of an FDNotification.
const (
	FileAccepted Disposition = iota + 1
	FileRejected
	FileCompleted
	FileDeferred
)

// ContentType says what a payload holds.
type ContentType uint8

// The common content types; others pass through unchanged.
const (
	Text    ContentType = 1
	Binary  ContentType = 2
	FileURL ContentType = 4
)

// Payload is one piece of user data.
type Payload struct {
	Type ContentType
	Data []byte
}

// MaxPayload is the most data that a lone Payload can hold and still be protected.
const MaxPayload = protected.MaxPlain - 6

// Message is any of the messages. Optional elements are left out when zero.
//
//	signalling:   type | time (5) | conversation (16) | message (16) | elements
//	notification: type | disposition | time | conversation | message | elements
//	data payload: type | count | payloads
type Message struct {
	Type             Type
	Disposition      Disposition // of a notification
	Time             time.Time   // whole seconds
	Conversation, ID ID

	InReplyTo           ID
	Application         []byte // one octet
	Request             Request
	MandatoryDownload   bool
	Payloads            []Payload // of a DataPayload, or an FDSignalling's URL
	Metadata            []byte    // of a file: see File
	ExtendedApplication []byte
	UserLocation        []byte
	Sender              []byte // an MCData ID
	ApplicationMetadata []byte
}

// Information element identifiers. From 0x80 on, the low half is the value.
const (
	ieiInReplyTo   = 0x21
	ieiApplication = 0x22
	ieiPayload     = 0x78
	ieiProtected   = 0x7A
	ieiSDSRequest  = 0x80
	ieiFDRequest   = 0x90
	ieiMandatory   = 0xA0
)

type element struct {
	iei   byte
	value *[]byte
}

// trailer lists, in their order, the elements that are a length and octets.
func (m *Message) trailer() [5]element {
	return [...]element{{0x79, &m.Metadata}, {0x7D, &m.ExtendedApplication}, {0x7E, &m.UserLocation}, {0x51, &m.Sender}, {0x53, &m.ApplicationMetadata}}
}

func (t Type) notifies() bool { return t == SDSNotification || t == FDNotification }

func (t Type) known() bool { return t >= SDSSignalling && t <= DataPayload || t.notifies() }

func (m *Message) check() error {
	switch {
	case !m.Type.known():
		return fmt.Errorf("mcdata: unknown message type %d", m.Type)
	case m.Type == DataPayload && (len(m.Payloads) == 0 || len(m.Payloads) > math.MaxUint8):
		return fmt.Errorf("mcdata: %d payloads, not 1 to 255", len(m.Payloads))
	case m.Type.notifies() && m.Disposition == 0:
		return errors.New("mcdata: a notification needs a disposition")
	case len(m.Application) > 1 || m.Request > WantDelivery|WantRead || m.Type == FDSignalling && m.Request > WantDelivery:
		return errors.New("mcdata: the application ID or the request is out of range")
	}
	for _, p := range m.Payloads {
		if len(p.Data) >= math.MaxUint16 {
			return fmt.Errorf("mcdata: a payload of %d octets is over %d", len(p.Data), math.MaxUint16-1)
		}
	}
	for _, e := range m.trailer() {
		if len(*e.value) > math.MaxUint16 {
			return fmt.Errorf("mcdata: element %#x of %d octets is over %d", e.iei, len(*e.value), math.MaxUint16)
		}
	}
	return nil
}

// Append appends the message, in clear if key is nil. Under a PCK a DataPayload
// has its payloads protected; anything else is protected whole (TS 36.579-1
// 5.5.3.8 and 5.5.3.9).
func (m *Message) Append(dst []byte, key *Key) ([]byte, error) {
	if err := m.check(); err != nil {
		return dst, err
	}
	if key == nil {
		return m.appendClear(dst), nil
	}
	plain, e := m.appendClear(make([]byte, 0, 256)), newEnvelope(m.Type)
	if m.Type == DataPayload && key.private() {
		dst, plain, e.Type = append(dst, plain[:2]...), plain[2:], ieiProtected
	}
	return key.seal(dst, e, plain)
}

func (m *Message) appendClear(b []byte) []byte {
	b = append(b, byte(m.Type))
	if m.Type == DataPayload {
		return m.appendPayloads(append(b, byte(len(m.Payloads))))
	}
	if m.Type.notifies() {
		b = append(b, byte(m.Disposition))
	}
	b = append(append(protected.AppendTime(b, m.Time), m.Conversation[:]...), m.ID[:]...)
	if m.InReplyTo != (ID{}) {
		b = append(append(b, ieiInReplyTo), m.InReplyTo[:]...)
	}
	if len(m.Application) > 0 {
		b = append(b, ieiApplication, m.Application[0])
	}
	if m.Request != 0 && m.Type == FDSignalling {
		b = append(b, ieiFDRequest|byte(m.Request))
	} else if m.Request != 0 {
		b = append(b, ieiSDSRequest|byte(m.Request))
	}
	if m.MandatoryDownload {
		b = append(b, ieiMandatory|1)
	}
	b = m.appendPayloads(b)
	for _, e := range m.trailer() {
		if value := *e.value; len(value) > 0 {
			b = append(appendHeader(b, e.iei, len(value)), value...)
		}
	}
	return b
}

func (m *Message) appendPayloads(b []byte) []byte {
	for _, p := range m.Payloads {
		b = append(append(appendHeader(b, ieiPayload, 1+len(p.Data)), byte(p.Type)), p.Data...)
	}
	return b
}

func appendHeader(b []byte, iei byte, length int) []byte {
	return binary.BigEndian.AppendUint16(append(b, iei), uint16(length))
}
