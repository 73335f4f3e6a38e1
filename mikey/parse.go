package mikey

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcxload/mcxload/internal/octets"
	"github.com/mcxload/mcxload/mikey/eccsi"
	"github.com/mcxload/mcxload/mikey/sakke"
)

// Parse reads a copy of an I_MESSAGE of up to 64 KiB. The payloads between the
// header and the signature may come in any order.
func Parse(message []byte) (*Message, error) {
	if len(message) > maxMessageSize {
		return nil, fmt.Errorf("%w: %d octets, over the limit of %d", ErrMalformed, len(message), maxMessageSize)
	}
	m, r := new(Message), newReader(slices.Clone(message), "header")
	for kind := m.readHeader(r); r.Err == nil && kind != payloadSignature; {
		r.Place = "next payload"
		payload, known := payloadReaders[kind]
		if !known {
			r.Refuse("type %d is not supported before the signature", kind)
			break
		}
		r.Place = payload.name + " payload"
		kind = r.Octet()
		payload.read(m, r)
	}
	m.readSignature(r)
	if r.Err != nil {
		return nil, r.Err
	}
	if missing := m.missing(); missing != "" {
		return nil, fmt.Errorf("%w: no %s", ErrMalformed, missing)
	}
	return m, nil
}

var payloadReaders = map[byte]struct {
	name string
	read func(*Message, *octets.Reader)
}{
	payloadTimestamp: {"timestamp", (*Message).readTimestamp},
	payloadRand:      {"RAND", func(m *Message, r *octets.Reader) { m.Rand = r.Sized(1) }},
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
func (m *Message) readHeader(r *octets.Reader) (next byte) {
	r.Expect("the version", version)
	r.Expect("the data type", dataTypeSAKKE)
	next = r.Octet()
	if prf := r.Octet() & 0x7f; prf != prfSHA256 {
		r.Refuse("PRF %d is not HMAC-SHA-256", prf)
	}
	m.CSBID = uint32(r.Number(4))
	count, code := int(r.Octet()), r.Octet()
	kind := slices.Index(mapCodes[:], code)
	if kind < 0 {
		r.Refuse("unknown CS ID map type %d", code)
	}
	m.Map = MapType(kind)
	r.Place = "CS ID map"
	for i := 0; i < count && r.Err == nil; i++ {
		switch m.Map {
		case SRTPMap:
			r.Octet() // policy number
			m.Sessions = append(m.Sessions, Session{ID: CryptoSession(i + 1), SSRC: uint32(r.Number(4)), ROC: uint32(r.Number(4))})
		case GenericMap:
			m.Sessions = append(m.Sessions, readGenericSession(r))
		}
	}
	return next
}

// readGenericSession reads:
//
//	CS ID | protocol | S, #P | policies | length (2) | SSRC, ROC, SEQ | length | SPI
func readGenericSession(r *octets.Reader) Session {
	s := Session{ID: CryptoSession(r.Octet())}
	r.Expect("the protocol", protocolSRTP)
	flags := r.Octet()
	r.Take(int(flags &^ hasROCAndSequence))
	r.Within(func(data *octets.Reader) {
		if data.Left() == 0 {
			return
		}
		s.SSRC = uint32(data.Number(4))
		if flags&hasROCAndSequence != 0 {
			s.ROC, s.Sequence = uint32(data.Number(4)), uint16(data.Number(2))
		}
	})
	if spi := r.Sized(1); len(spi) > 0 {
		s.SPI = spi
	}
	return s
}

func (m *Message) readTimestamp(r *octets.Reader) {
	var seconds, fraction uint64
	switch kind := r.Octet(); kind {
	case timeNTPUTC, timeNTP:
		seconds, fraction = r.Number(4), r.Number(4)
	case timeNTPUTC32:
		seconds = r.Number(4)
	default:
		r.Refuse("type %d is not a time of day", kind)
	}
	if seconds < 1<<31 { // after the wrap of 2036 (RFC 4330 section 3)
		seconds += 1 << 32
	}
	m.Time = time.Unix(int64(seconds)-secondsBeforeUnix, int64(fraction*uint64(time.Second)>>32)).UTC()
}

func (m *Message) readIdentity(r *octets.Reader) {
	role := r.Octet()
	r.Octet() // the type: TS 36.579-1 gives both 0 and 1 for a URI
	value := r.Sized(2)
	readUID := func(uid *UID) {
		if copy(uid[:], value); len(value) != len(uid) {
			r.Refuse("a UID of %d octets, not %d", len(value), len(uid))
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

func (m *Message) readPolicy(r *octets.Reader) {
	r.Octet() // policy number
	r.Expect("the protocol", protocolSRTP)
	r.Within(func(list *octets.Reader) {
		for list.Err == nil && list.Left() > 0 {
			m.policies = append(m.policies, policyParameter{list.Octet(), list.Sized(1)})
		}
	})
}

func (m *Message) readSAKKE(r *octets.Reader) {
	r.Expect("the parameter set", parameterSet)
	r.Expect("the ID scheme", schemeHashedUID)
	if m.encapsulation = r.Sized(2); len(m.encapsulation) != sakke.EncapsulationSize {
		r.Refuse("%d octets, not %d", len(m.encapsulation), sakke.EncapsulationSize)
	}
}

func (m *Message) readExtension(r *octets.Reader) {
	if kind, value := r.Octet(), r.Sized(2); kind == extensionParameters {
		m.parameters = value
	}
}

func (m *Message) readSignature(r *octets.Reader) {
	r.Place = "signature"
	head := r.Number(2)
	if kind, size := head>>12, head&0xfff; kind != signatureECCSI || size != eccsi.SignatureSize {
		r.Refuse("type %d of %d octets, not ECCSI of %d", kind, size, eccsi.SignatureSize)
	}
	m.signed = r.Data[:r.At]
	if m.signature = r.Take(eccsi.SignatureSize); r.Left() > 0 {
		r.Refuse("%d octets follow it", r.Left())
	}
}
