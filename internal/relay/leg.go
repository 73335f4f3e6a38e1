package relay

import (
	"bytes"
	"sync"

	"github.com/mcxload/mcxload/internal/msrpnet"
	"github.com/mcxload/mcxload/msrp"
)

// Copy is a message for one recipient, whose session must have a Leg of the same
// Relay as its handler.
type Copy struct {
	To *msrpnet.Session
	// With Data, these replace what came: signalling is protected anew for each recipient.
	ContentType string
	Data        []byte
	// Spared copies suffer no fault but the delay.
	Spared bool
}

// Leg is the msrpnet.Handler of one session. Its functions must not block.
type Leg struct {
	Relay *Relay
	// Route says where a message from this session goes. For a file that is still
	// coming, data is nil and only To counts. A recipient need not be connected yet.
	Route    func(contentType string, data []byte) []Copy
	OnClosed func(error) // may be nil

	files map[string]*pipe // by MSRP Message-ID

	mu   sync.Mutex // taken after a pipe's
	full int        // pipes that hold the sender back
}

// Event implements msrpnet.Handler.
func (l *Leg) Event(s *msrpnet.Session, e msrp.Event) {
	switch e.Kind {
	case msrp.Sent, msrp.Failed:
		l.Relay.ended(e.Tag, e.Err)
	case msrp.Piece:
		if l.files[e.MessageID] == nil {
			l.startFile(s, e)
		}
		l.files[e.MessageID].write(e.Data)
	case msrp.Delivered, msrp.Dropped:
		if p := l.files[e.MessageID]; p != nil {
			delete(l.files, e.MessageID)
			p.end(e.Err)
		} else if e.Err == nil {
			l.forward(e)
		}
	}
}

func (l *Leg) forward(e msrp.Event) {
	r := l.Relay
	for _, c := range l.Route(e.ContentType, e.Data) {
		if c.Data == nil {
			c.ContentType, c.Data = e.ContentType, e.Data
		}
		f := fate{times: 1}
		if !c.Spared {
			f = r.draw(true)
		}
		r.pass(f, c.ContentType, c.Data, func(data []byte) {
			r.send(c.To, msrp.Message{ContentType: c.ContentType, Body: bytes.NewReader(data)}, f.cut)
		})
	}
}

func (l *Leg) startFile(s *msrpnet.Session, e msrp.Event) {
	r := l.Relay
	p := &pipe{size: e.Size, patience: patience + r.faults.Delay, hold: func(on bool) { l.hold(s, on) }}
	if l.files == nil {
		l.files = map[string]*pipe{}
	}
	l.files[e.MessageID] = p
	for _, c := range l.Route(e.ContentType, nil) {
		f := r.draw(true)
		for range f.times {
			m := msrp.Message{Tag: r.tags.Add(1), ContentType: e.ContentType}
			reader := p.join(c.To.Resume, f.corrupt)
			r.mu.Lock()
			m.Body, r.readers[m.Tag] = reader, reader
			r.mu.Unlock()
			r.delay.after(func() { r.send(c.To, m, f.cut) })
		}
	}
}

func (l *Leg) hold(s *msrpnet.Session, on bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if on {
		l.full++
	} else {
		l.full--
	}
	s.Hold(l.full > 0)
}

// Disconnected implements msrpnet.Handler. The peer connects again.
func (*Leg) Disconnected(*msrpnet.Session, error) {}

// Closed implements msrpnet.Handler.
func (l *Leg) Closed(_ *msrpnet.Session, err error) {
	if l.OnClosed != nil {
		l.OnClosed(err)
	}
}
