package dataserver

import (
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/internal/parcel"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/internal/signalling/body"
)

// mostSending is how many of our MESSAGEs may be unanswered before we refuse more.
const mostSending = 20_000

// intercept reads the signalling that a user has sent.
func (s *Server) intercept(from *user, parts body.Parts) (parcel.Transit, error) {
	keys := from.keys.Load()
	t, err := parcel.Intercept(parts, keys.Signalling, keys.Others...)
	if err != nil {
		s.bad.Add(1)
		return t, &signalling.Refusal{Status: 403, Warning: err.Error()}
	}
	return t, nil
}

// partsFor protects a parcel's signalling for its recipient.
func (u *user) partsFor(t parcel.Transit) body.Parts {
	parts, _ := t.Parts(u.keys.Load().Signalling) // what was read under a key can be written under one
	return parts
}

// Message passes on short data, a file's URL or a notification (5.3C.1).
func (s *Server) Message(m signalling.DataMessage) error {
	from := s.users[m.Caller]
	_, recipients, err := s.recipients(from, m.Call)
	if err != nil {
		return err
	}
	t, err := s.intercept(from, m.Parts)
	if err != nil {
		return err
	}
	if s.sending.Load() > mostSending {
		return &signalling.Refusal{Status: 503, RetryAfter: time.Second}
	}
	if m.Data = signalling.ShortData; t.OfFile() {
		m.Data = signalling.FileData
	}
	m.Notification = t.IsNotification()
	for _, to := range recipients {
		m.Parts = to.partsFor(t)
		s.deliver(to, m)
	}
	return nil
}

// deliver sends a MESSAGE through the faults, and does not wait. A notification is only delayed.
func (s *Server) deliver(to *user, m signalling.DataMessage) {
	send := func(m signalling.DataMessage) {
		s.sending.Add(1)
		go func() {
			defer s.sending.Add(-1)
			s.relay.Passed(s.config.SIP().SendData(s.life, to.id, m))
		}()
	}
	if m.Notification {
		s.relay.After(func() { send(m) })
		return
	}
	contentType, data := m.Parts.Join()
	s.relay.Pass(contentType, data, func(data []byte) {
		m.Parts, _ = body.Split(contentType, data) // a fault leaves the framing alone
		send(m)
	})
}

// Storage answers the discovery of the media storage (5.3C.8-9).
func (s *Server) Storage(local netip.Addr) string { return s.config.StorageURL(local) }
