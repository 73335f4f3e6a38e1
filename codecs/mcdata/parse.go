package mcdata

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"time"
)

const typeBits = 0x3F // below the protected and authenticated bits

// Parse reads a message, which may alias data. Protected parts are opened with
// the key that they name. Unknown elements are skipped.
func Parse(data []byte, keys ...*Key) (Message, error) {
	if len(data) > 0 && data[0]&protectedBit != 0 {
		var err error
		if data, _, err = Open(nil, data, keys...); err != nil {
			return Message{}, err
		}
	}
	r := reader{data: data}
	m := Message{Type: Type(r.octet() & typeBits)}
	switch {
	case r.err != nil:
	case m.Type == DataPayload:
		m.readData(&r, keys)
	case !m.Type.known():
		r.fail("message type %d", m.Type)
	default:
		if m.Type.notifies() {
			if m.Disposition = Disposition(r.octet()); m.Disposition == 0 {
				r.fail("disposition 0")
			}
		}
		m.Time = time.Unix(int64(r.octet())<<32|int64(r.uint32()), 0).UTC()
		copy(m.Conversation[:], r.take(len(ID{})))
		copy(m.ID[:], r.take(len(ID{})))
		m.readElements(&r)
	}
	if r.err != nil {
		return Message{}, r.err
	}
	return m, nil
}

func (m *Message) readData(r *reader, keys []*Key) {
	count := int(r.octet())
	if rest := r.data[r.at:]; len(rest) > 0 && rest[0] == ieiProtected {
		plain, _, err := Open(nil, rest, keys...)
		// Some senders put a length, and a second type octet, after the IEI.
		if err != nil && len(rest) > 3 && int(binary.BigEndian.Uint16(rest[1:])) == len(rest)-3 {
			plain, _, err = Open(nil, rest[3:], keys...)
		}
		*r = reader{data: plain, err: err}
	}
	var found Message
	found.readElements(r)
	if m.Payloads = found.Payloads; count == 0 || count != len(m.Payloads) {
		r.fail("%d payloads where %d are declared", len(m.Payloads), count)
	}
}

func (m *Message) readElements(r *reader) {
	for r.err == nil && r.at < len(r.data) {
		switch iei := r.octet(); {
		case iei&0xF0 == ieiSDSRequest && m.Type == SDSSignalling:
			m.Request = Request(iei) & (WantDelivery | WantRead)
		case iei&0xF0 == ieiFDRequest && m.Type == FDSignalling:
			m.Request = Request(iei) & WantDelivery
		case iei&0xF0 == ieiMandatory:
			m.MandatoryDownload = iei&0x0F == 1
		case iei >= ieiSDSRequest: // unknown here, and of one octet
		case iei == ieiInReplyTo:
			copy(m.InReplyTo[:], r.take(len(ID{})))
		case iei == ieiApplication:
			m.Application = r.take(1)
		case iei == ieiPayload:
			if value := r.sized(); len(value) == 0 || len(m.Payloads) == math.MaxUint8 {
				r.fail("a payload without a content type, or more than 255")
			} else {
				m.Payloads = append(m.Payloads, Payload{ContentType(value[0]), value[1:]})
			}
		default:
			value := r.sized()
			for _, e := range m.trailer() {
				if e.iei == iei && len(value) > 0 {
					*e.value = value
				}
			}
		}
	}
}

// reader keeps its first error, and yields nothing after it.
type reader struct {
	data []byte
	at   int
	err  error
}

func (r *reader) fail(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf("%w at octet %d: %w", ErrMalformed, r.at, fmt.Errorf(format, args...))
	}
}

func (r *reader) take(n int) []byte {
	if n > len(r.data)-r.at {
		r.fail("%w", io.ErrUnexpectedEOF)
	}
	if r.err != nil {
		return nil
	}
	r.at += n
	return r.data[r.at-n : r.at : r.at]
}

func (r *reader) number(size int) (n uint32) {
	for _, b := range r.take(size) {
		n = n<<8 | uint32(b)
	}
	return n
}

func (r *reader) octet() byte    { return byte(r.number(1)) }
func (r *reader) uint32() uint32 { return r.number(4) }
func (r *reader) sized() []byte  { return r.take(int(r.number(2))) }
