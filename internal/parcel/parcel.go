// Package parcel holds what both ends need to carry MCData and to check it:
// whole bodies, content of any size, and a ledger of what was sent and what
// came. It knows no SIP procedure.
package parcel

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/mikey"
)

// Keys are one user's. Where one is nil, that part goes in clear; where it is
// not, a part that comes in clear is refused.
type Keys struct {
	Signalling *mcdata.Key // the CSK, shared with the server
	Payload    *mcdata.Key // the GMK or PCK, shared with the recipients
	// Others are further keys that what comes may be under, as around a change of keys.
	Others []*mcdata.Key
}

// KeySource gives the keys of the moment. It is called from several goroutines.
type KeySource interface{ Current() Keys }

// Current implements KeySource for keys that never change.
func (k Keys) Current() Keys { return k }

// NewKey returns the payload key of a CSK, GMK or PCK, or nil for nil.
func NewKey(key *mikey.Key) *mcdata.Key {
	if key == nil {
		return nil
	}
	return mcdata.NewKey(key.ID, key.Secret)
}

// Parcel is a signalling message and, for short data, its payloads.
type Parcel struct {
	mcdata.Message
	Data []mcdata.Payload
}

// NewID returns a random UUID.
func NewID() (id mcdata.ID) {
	binary.BigEndian.PutUint64(id[:], rand.Uint64()&^0xF000|0x4000)
	binary.BigEndian.PutUint64(id[8:], rand.Uint64()>>2|1<<63)
	return id
}

// SDS returns short data that carries the content, of at most mcdata.MaxPayload octets.
func SDS(conversation, id mcdata.ID, want mcdata.Request, content Content) (Parcel, error) {
	if content.Size() > mcdata.MaxPayload {
		return Parcel{}, fmt.Errorf("short data of %d octets is over %d: send it as a file", content.Size(), mcdata.MaxPayload)
	}
	payload := mcdata.Payload{Type: mcdata.Binary, Data: make([]byte, content.Size())}
	if content.text {
		payload.Type = mcdata.Text
	}
	if n, err := content.ReadAt(payload.Data, 0); n < len(payload.Data) {
		return Parcel{}, fmt.Errorf("reading the content of short data: %w", err)
	}
	m := mcdata.Message{Type: mcdata.SDSSignalling, Time: time.Now(), Conversation: conversation, ID: id, Request: want}
	return Parcel{m, []mcdata.Payload{payload}}, nil
}

// FileRequest announces a file that is stored at the URL or, if that is empty,
// follows over MSRP. It asks to hear of the completed download.
func FileRequest(conversation, id mcdata.ID, file mcdata.File, url string) Parcel {
	m := mcdata.Message{
		Type: mcdata.FDSignalling, Time: time.Now(), Conversation: conversation, ID: id,
		Request: mcdata.WantDelivery, MandatoryDownload: url == "",
	}
	if url != "" {
		m.Payloads, m.Metadata = []mcdata.Payload{{Type: mcdata.FileURL, Data: []byte(url)}}, []byte(file.String())
	}
	return Parcel{Message: m}
}

// URL is where a requested file is stored, or empty.
func (p Parcel) URL() string {
	for _, payload := range p.Payloads {
		if payload.Type == mcdata.FileURL {
			return string(payload.Data)
		}
	}
	return ""
}

// Notification answers short data or a file request.
func (p Parcel) Notification(d mcdata.Disposition) Parcel {
	m := mcdata.Message{Type: mcdata.SDSNotification, Disposition: d, Time: time.Now(), Conversation: p.Conversation, ID: p.ID}
	if p.Type == mcdata.FDSignalling {
		m.Type = mcdata.FDNotification
	}
	return Parcel{Message: m}
}

// Acknowledgement is the notification that the sender asked for, if any, from a
// user who has the whole of it and has read it.
func (p Parcel) Acknowledgement() (notification Parcel, wanted bool) {
	if p.Type == mcdata.FDSignalling {
		return p.Notification(mcdata.FileCompleted), p.Request != 0
	}
	return p.Notification(mcdata.Undelivered + mcdata.Disposition(p.Request)), p.Type == mcdata.SDSSignalling && p.Request != 0
}

// Parts returns the bodies to add to a SIP request. Joined, they are the body
// of an MSRP SEND.
func (p Parcel) Parts(keys Keys) (body.Parts, error) {
	signalling, err := p.Append(nil, keys.Signalling)
	parts := body.Parts{{Type: mcdata.MediaSignalling, Data: signalling}}
	if err != nil || p.Type != mcdata.SDSSignalling {
		return parts, err
	}
	payload, err := (&mcdata.Message{Type: mcdata.DataPayload, Payloads: p.Data}).Append(nil, keys.Payload)
	return append(parts, body.Part{Type: mcdata.MediaPayload, Data: payload}), err
}

// Read finds a parcel among a message's bodies. If only the payload is bad, the
// signalling comes with the error.
func Read(parts body.Parts, keys Keys) (Parcel, error) {
	signalling, err := readPart(parts, mcdata.MediaSignalling, keys.Signalling, keys.Others)
	if err != nil || signalling.Type != mcdata.SDSSignalling {
		return Parcel{Message: signalling}, err
	}
	payload, err := readPart(parts, mcdata.MediaPayload, keys.Payload, keys.Others)
	return Parcel{signalling, payload.Payloads}, err
}

func readPart(parts body.Parts, mediaType string, key *mcdata.Key, others []*mcdata.Key) (mcdata.Message, error) {
	data := parts.Find(mediaType)
	if data == nil {
		return mcdata.Message{}, fmt.Errorf("no %s body", mediaType)
	}
	m, err := mcdata.Parse(data)
	switch {
	case key != nil && err == nil:
		err = errors.New("it is not protected")
	case key != nil:
		if m, err = mcdata.Parse(data, key); errors.Is(err, mcdata.ErrUnknownKey) {
			m, err = mcdata.Parse(data, others...)
		}
	}
	if err == nil && (m.Type == mcdata.DataPayload) != (mediaType == mcdata.MediaPayload) {
		err = fmt.Errorf("it has message type %d", m.Type)
	}
	if err != nil {
		return mcdata.Message{}, fmt.Errorf("the %s body: %w", mediaType, err)
	}
	return m, nil
}

// OfFile tells a file request or its notification from short data or its.
func (p Parcel) OfFile() bool {
	return p.Type == mcdata.FDSignalling || p.Type == mcdata.FDNotification
}

// IsFile says whether an MSRP message of this type is a file, not a parcel.
func IsFile(contentType string) bool {
	contentType = strings.ToLower(contentType)
	return !strings.HasPrefix(contentType, "multipart/") && !strings.HasPrefix(contentType, mcdata.MediaSignalling)
}
