package mikey

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcxload/mcxload/mikey/eccsi"
	"github.com/mcxload/mcxload/mikey/sakke"
)

// Parse reads a copy of an I_MESSAGE of up to 64 KiB. The payloads between the
// header and the signature may come in any order.
func Parse(message []byte) (*Message, error) {
	if len(message) > maxMessageSize {
		return nil, fmt.Errorf("%w: %d octets, over the limit of %d", ErrMalformed, len(message), maxMessageSize)
	}
	m, r := new(Message), &reader{data: slices.Clone(message)}
	for kind := m.readHeader(r); r.err == nil && kind != payloadSignature; {
		r.place = "next payload"
		payload, known := payloadReaders[kind]
		if !known {
			r.refuse("type %d is not supported before the signature", kind)
			break
		}
		r.place = payload.name + " payload"
		kind = r.octet()
		payload.read(m, r)
	}
	m.readSignature(r)
	if r.err != nil {
		return nil, r.err
	}
	if missing := m.missing(); missing != "" {
		return nil, fmt.Errorf("%w: no %s", ErrMalformed, missing)
	}
	return m, nil
}

var payloadReaders = map[byte]struct {
	name string
	read func(*Message, *reader)
}{
	payloadTimestamp: {"timestamp", (*Message).readTimestamp},
	payloadRand:      {"RAND", func(m *Message, r *reader) { m.Rand = r.sized(1) }},
	payloadIdentity:  {"identity", (*Message).readIdentity},
	payloadPolicy:    {"security policy", (*Message).readPolicy},
	payloadSAKKE:     {"SAKKE", (*Message).readSAKKE},
	payloadExtension: {"extension", (*Message).readExtension},
}

func (m *Message) missing() string {
	switch {
	case m.Time.IsZero():
		return "timestamp"
	case len(m.Rand) == 0:
		return "RAND"
	case m.Sender == Party{KMS: m.Sender.KMS}:
		return "sender"
	case m.Recipient == Party{KMS: m.Recipient.KMS}:
		return "recipient"
	case m.encapsulation == nil:
		return "SAKKE payload"
	}
	return ""
}

// readHeader returns the type of the first payload.
//
//	version | data type | next | V, PRF | CSB ID (4) | #CS | map type | map
func (m *Message) readHeader(r *reader) (next byte) {
	r.place = "header"
	r.expect("the version", version)
	r.expect("the data type", dataTypeSAKKE)
	next = r.octet()
	if prf := r.octet() & 0x7f; prf != prfSHA256 {
		r.refuse("PRF %d is not HMAC-SHA-256", prf)
	}
	m.CSBID = uint32(r.number(4))
	count, code := int(r.octet()), r.octet()
	kind := slices.Index(mapCodes[:], code)
	if kind < 0 {
		r.refuse("unknown CS ID map type %d", code)
	}
	m.Map = MapType(kind)
	r.place = "CS ID map"
	for i := 0; i < count && r.err == nil; i++ {
		switch m.Map {
		case SRTPMap:
			r.octet() // policy number
			m.Sessions = append(m.Sessions, Session{ID: CryptoSession(i + 1), SSRC: uint32(r.number(4)), ROC: uint32(r.number(4))})
		case GenericMap:
			m.Sessions = append(m.Sessions, readGenericSession(r))
		}
	}
	return next
}

// readGenericSession reads:
//
//	CS ID | protocol | S, #P | policies | length (2) | SSRC, ROC, SEQ | length | SPI
func readGenericSession(r *reader) Session {
	s := Session{ID: CryptoSession(r.octet())}
	r.expect("the protocol", protocolSRTP)
	flags := r.octet()
	r.take(int(flags &^ hasROCAndSequence))
	r.within(func(data *reader) {
		if data.left() == 0 {
			return
		}
		s.SSRC = uint32(data.number(4))
		if flags&hasROCAndSequence != 0 {
			s.ROC, s.Sequence = uint32(data.number(4)), uint16(data.number(2))
		}
	})
	if spi := r.sized(1); len(spi) > 0 {
		s.SPI = spi
	}
	return s
}

func (m *Message) readTimestamp(r *reader) {
	var seconds, fraction uint64
	switch kind := r.octet(); kind {
	case timeNTPUTC, timeNTP:
		seconds, fraction = r.number(4), r.number(4)
	case timeNTPUTC32:
		seconds = r.number(4)
	default:
		r.refuse("type %d is not a time of day", kind)
	}
	if seconds < 1<<31 { // after the wrap of 2036 (RFC 4330 section 3)
		seconds += 1 << 32
	}
	m.Time = time.Unix(int64(seconds)-secondsBeforeUnix, int64(fraction*uint64(time.Second)>>32)).UTC()
}

func (m *Message) readIdentity(r *reader) {
	role := r.octet()
	r.octet() // the type: TS 36.579-1 gives both 0 and 1 for a URI
	value := r.sized(2)
	readUID := func(uid *UID) {
		if copy(uid[:], value); len(value) != len(uid) {
			r.refuse("a UID of %d octets, not %d", len(value), len(uid))
		}
	}
	switch role {
	case roleSender:
		m.Sender.URI = string(value)
	case roleRecipient:
		m.Recipient.URI = string(value)
	case roleSenderKMS:
		m.Sender.KMS = string(value)
	case roleRecipientKMS:
		m.Recipient.KMS = string(value)
	case roleSenderUID:
		readUID(&m.Sender.UID)
	case roleRecipientUID:
		readUID(&m.Recipient.UID)
	}
}

func (m *Message) readPolicy(r *reader) {
	r.octet() // policy number
	r.expect("the protocol", protocolSRTP)
	r.within(func(list *reader) {
		for list.err == nil && list.left() > 0 {
			m.policies = append(m.policies, policyParameter{list.octet(), list.sized(1)})
		}
	})
}

func (m *Message) readSAKKE(r *reader) {
	r.expect("the parameter set", parameterSet)
	r.expect("the ID scheme", schemeHashedUID)
	if m.encapsulation = r.sized(2); len(m.encapsulation) != sakke.EncapsulationSize {
		r.refuse("%d octets, not %d", len(m.encapsulation), sakke.EncapsulationSize)
	}
}

func (m *Message) readExtension(r *reader) {
	if kind, value := r.octet(), r.sized(2); kind == extensionParameters {
		m.parameters = value
	}
}

func (m *Message) readSignature(r *reader) {
	r.place = "signature"
	head := r.number(2)
	if kind, size := head>>12, head&0xfff; kind != signatureECCSI || size != eccsi.SignatureSize {
		r.refuse("type %d of %d octets, not ECCSI of %d", kind, size, eccsi.SignatureSize)
	}
	m.signed = r.data[:r.at]
	if m.signature = r.take(eccsi.SignatureSize); r.left() > 0 {
		r.refuse("%d octets follow it", r.left())
	}
}
