package mcdata

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/mcxload/mcxload/internal/octets"
	"github.com/mcxload/mcxload/internal/protected"
)

const typeBits = 0x3F // below the protected and authenticated bits

// Parse reads a message, which may alias data. Protected parts are opened with
// the key that they name. Unknown elements are skipped.
func Parse(data []byte, keys ...*Key) (Message, error) {
	if len(data) > 0 && data[0]&protected.Bit != 0 {
		var err error
		if data, _, err = Open(nil, data, keys...); err != nil {
			return Message{}, err
		}
	}
	r := newReader(data, "message")
	m := Message{Type: Type(r.Octet() & typeBits)}
	switch {
	case r.Err != nil:
	case m.Type == DataPayload:
		m.readData(&r, keys)
	case !m.Type.known():
		r.Refuse("message type %d", m.Type)
	default:
		if m.Type.notifies() {
			if m.Disposition = Disposition(r.Octet()); m.Disposition == 0 {
				r.Refuse("disposition 0")
			}
		}
		m.Time = time.Unix(int64(r.Number(protected.TimeSize)), 0).UTC()
		copy(m.Conversation[:], r.Take(len(ID{})))
		copy(m.ID[:], r.Take(len(ID{})))
		m.readElements(&r)
	}
	if r.Err != nil {
		return Message{}, r.Err
	}
	return m, nil
}

func (m *Message) readData(r *octets.Reader, keys []*Key) {
	count := int(r.Octet())
	if rest := r.Data[r.At:]; len(rest) > 0 && rest[0] == ieiProtected {
		plain, _, err := Open(nil, rest, keys...)
		// Some senders put a length, and a second type octet, after the IEI.
		if err != nil && len(rest) > 3 && int(binary.BigEndian.Uint16(rest[1:])) == len(rest)-3 {
			plain, _, err = Open(nil, rest[3:], keys...)
		}
		*r = newReader(plain, "decrypted payloads")
		r.Err = err
	}
	var found Message
	found.readElements(r)
	if m.Payloads = found.Payloads; count == 0 || count != len(m.Payloads) {
		r.Refuse("%d payloads where %d are declared", len(m.Payloads), count)
	}
}

func (m *Message) readElements(r *octets.Reader) {
	for r.Err == nil && r.Left() > 0 {
		switch iei := r.Octet(); {
		case iei&0xF0 == ieiSDSRequest && m.Type == SDSSignalling:
			m.Request = Request(iei) & (WantDelivery | WantRead)
		case iei&0xF0 == ieiFDRequest && m.Type == FDSignalling:
			m.Request = Request(iei) & WantDelivery
		case iei&0xF0 == ieiMandatory:
			m.MandatoryDownload = iei&0x0F == 1
		case iei >= ieiSDSRequest: // unknown here, and of one octet
		case iei == ieiInReplyTo:
			copy(m.InReplyTo[:], r.Take(len(ID{})))
		case iei == ieiApplication:
			m.Application = r.Take(1)
		case iei == ieiPayload:
			if value := r.Sized(2); len(value) == 0 || len(m.Payloads) == math.MaxUint8 {
				r.Refuse("a payload without a content type, or more than 255")
			} else {
				m.Payloads = append(m.Payloads, Payload{ContentType(value[0]), value[1:]})
			}
		default:
			value := r.Sized(2)
			for _, e := range m.trailer() {
				if e.iei == iei && len(value) > 0 {
					*e.value = value
				}
			}
		}
	}
}

var errTruncated = fmt.Errorf("%w: %w", ErrMalformed, io.ErrUnexpectedEOF)

func newReader(data []byte, place string) octets.Reader {
	return octets.Reader{Data: data, Place: place, Truncated: errTruncated, Malformed: ErrMalformed}
}
