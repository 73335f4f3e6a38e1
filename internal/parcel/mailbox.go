package parcel

import (
	"bytes"
	"errors"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/internal/msrpnet"
	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/msrp"
)

// Handling is a client's msrp.Config.Handle: files are streamed.
func Handling(contentType string, _ int64) msrp.Handling {
	if IsFile(contentType) {
		return msrp.Stream
	}
	return msrp.Buffer
}

// Mailbox is the msrpnet.Handler of one client session. It checks what comes,
// enters it in the ledger and sends the notifications that short data asks for.
// Its functions may be nil, and must not block.
type Mailbox struct {
	Ledger *Ledger
	User   int
	Name   string    // the user's MCData ID, for its notifications
	Keys   KeySource // nil for none
	// OneWay leaves the notifications to OnParcel.
	OneWay bool
	// FileID is the ID of the request that announced this session's file. A
	// request that comes over the session replaces it.
	FileID mcdata.ID

	OnBound  func()              // after each connection is made
	OnSent   func(err error)     // for each Send and SendFile that returned nil
	OnParcel func(Parcel, error) // for each parcel that came
	OnFile   func(intact bool)   // for each whole file that came
	OnClosed func(err error)     // nil after Close
	receipts map[string]*Receipt // by MSRP Message-ID
}

// The bits of a message's tag.
const (
	tagMeasured = 1 << iota
	tagCallers
)

func (m *Mailbox) keys() Keys {
	if m.Keys == nil {
		return Keys{}
	}
	return m.Keys.Current()
}

// Send sends a parcel. An error is counted as well as returned.
func (m *Mailbox) Send(s *msrpnet.Session, p Parcel, measured bool) error {
	return m.sendParcel(s, p, tag(measured))
}

// SendFile sends a file under the payload key.
func (m *Mailbox) SendFile(s *msrpnet.Session, content Content, measured bool) error {
	return m.send(s, msrp.Message{Tag: tag(measured), ContentType: mcdata.MediaFile, Body: content.Sealed(m.keys().Payload)})
}

func tag(measured bool) uint64 {
	if measured {
		return tagCallers | tagMeasured
	}
	return tagCallers
}

func (m *Mailbox) sendParcel(s *msrpnet.Session, p Parcel, tag uint64) error {
	parts, err := p.Parts(m.keys())
	if err != nil {
		m.measure(tag, func(t *Tally) { t.SendsFailed++ })
		return err
	}
	contentType, data := parts.Join()
	return m.send(s, msrp.Message{Tag: tag, ContentType: contentType, Body: bytes.NewReader(data)})
}

func (m *Mailbox) send(s *msrpnet.Session, message msrp.Message) error {
	err := s.Send(message)
	if err != nil {
		m.measure(message.Tag, func(t *Tally) { t.SendsFailed++ })
	}
	return err
}

func (m *Mailbox) measure(tag uint64, change func(*Tally)) {
	if tag&tagMeasured != 0 {
		m.Ledger.mu.Lock()
		defer m.Ledger.mu.Unlock()
		change(&m.Ledger.live)
	}
}

// Event implements msrpnet.Handler.
func (m *Mailbox) Event(s *msrpnet.Session, e msrp.Event) {
	switch e.Kind {
	case msrp.Bound:
		if m.OnBound != nil {
			m.OnBound()
		}
	case msrp.Response:
		m.measure(e.Tag, func(t *Tally) { t.Response.Record(e.Elapsed) })
	case msrp.Sent, msrp.Failed:
		m.ended(e)
	case msrp.Piece:
		_, _ = m.receipt(e.MessageID).Write(e.Data)
	case msrp.Delivered:
		if IsFile(e.ContentType) {
			m.fileCame(e)
		} else {
			m.parcelCame(s, e)
		}
	case msrp.Duplicate:
		m.Ledger.count(func(t *Tally) { t.Duplicated++ })
	case msrp.Dropped:
		delete(m.receipts, e.MessageID)
		m.Ledger.count(func(t *Tally) { t.Dropped++ })
	}
}

func (m *Mailbox) ended(e msrp.Event) {
	if e.Err != nil {
		m.measure(e.Tag, func(t *Tally) {
			t.SendsFailed++
			if _, answered := errors.AsType[*msrp.Refusal](e.Err); !answered {
				t.Response.Unanswered++
			}
		})
	}
	if m.OnSent != nil && e.Tag&tagCallers != 0 {
		m.OnSent(e.Err)
	}
}

func (m *Mailbox) receipt(messageID string) *Receipt {
	if m.receipts == nil {
		m.receipts = map[string]*Receipt{}
	}
	if m.receipts[messageID] == nil {
		keys := m.keys()
		m.receipts[messageID] = m.Ledger.Receive(m.FileID, m.User, keys.Payload, keys.Others...)
	}
	return m.receipts[messageID]
}

func (m *Mailbox) fileCame(e msrp.Event) {
	r := m.receipt(e.MessageID)
	delete(m.receipts, e.MessageID)
	_, _ = r.Write(e.Data) // empty if it was streamed
	if intact := r.Finish(e.Time); m.OnFile != nil {
		m.OnFile(intact)
	}
}

func (m *Mailbox) parcelCame(s *msrpnet.Session, e msrp.Event) {
	parts, _ := body.Split(e.ContentType, e.Data) // no parts count as corrupt
	p, err := m.Ledger.Arrived(m.User, e.Time, parts, m.keys())
	switch {
	case err != nil:
	case p.Type == mcdata.FDSignalling:
		m.FileID = p.ID
	case p.Type == mcdata.SDSSignalling && p.Request != 0 && !m.OneWay && !m.Ledger.Excuses(p.ID, m.User):
		notification, _ := p.Acknowledgement()
		notification.Sender = []byte(m.Name)
		_ = m.sendParcel(s, notification, 0) // its loss shows at the sender
	}
	if m.OnParcel != nil {
		m.OnParcel(p, err)
	}
}

// Disconnected implements msrpnet.Handler.
func (m *Mailbox) Disconnected(*msrpnet.Session, error) {
	m.Ledger.count(func(t *Tally) { t.Disconnects++ })
}

// Closed implements msrpnet.Handler.
func (m *Mailbox) Closed(_ *msrpnet.Session, err error) {
	if m.OnClosed != nil {
		m.OnClosed(err)
	}
}
