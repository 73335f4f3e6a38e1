package dataserver

import (
	"context"
	"time"

	"github.com/mcxload/mcxload/internal/signalling"
)

// vacancyWait covers the end of a call that the user's next REFER has overtaken.
const vacancyWait = 2 * time.Second

// standing is a pre-established session. It has one MSRP path, and so one call at a time.
type standing struct {
	dialog *signalling.ServerSession
	taken  chan struct{} // holds a token during a call
	leg    *leg          // guarded by the server's mu
}

// Establish answers the offer of a pre-established session.
func (s *Server) Establish(dialog *signalling.ServerSession, offer signalling.Media) (signalling.Media, error) {
	answer, err := s.answer(dialog, offer.Message)
	if err == nil {
		s.mu.Lock()
		earlier := s.users[dialog.User()].standing
		s.mu.Unlock()
		if earlier != nil {
			s.Released(earlier.dialog)
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.users[dialog.User()].standing = &standing{dialog: dialog, taken: make(chan struct{}, 1)}
	}
	return answer, err
}

func (s *Server) standingOf(u *user) *standing {
	s.mu.Lock()
	defer s.mu.Unlock()
	return u.standing
}

func (s *Server) vacate(st *standing) {
	s.mu.Lock()
	st.leg = nil
	s.mu.Unlock()
	<-st.taken
}

// legOn adds the user of a session that the caller has taken to a call.
func (s *Server) legOn(st *standing, c *call, u *user) (*leg, error) {
	l, err := s.newLeg(c, u, st.dialog.Local().Message.Path, st)
	if err != nil {
		s.vacate(st)
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	st.leg = l // now, as the user may leave before we have read its answer
	return l, nil
}

func (l *leg) startOnStanding(dialog *signalling.ServerSession) {
	l.settle(dialog)
	l.dialIfActive(dialog.Local().Message, dialog.Remote().Message)
}

// offerOnStanding brings a user into a call over its pre-established session, if it has a free one.
func (s *Server) offerOnStanding(ctx context.Context, c *call, u *user) bool {
	st := s.standingOf(u)
	if st == nil || c.request.Data == signalling.FileData {
		return false
	}
	select {
	case st.taken <- struct{}{}:
	default:
		return false
	}
	l, err := s.legOn(st, c, u)
	if err != nil {
		return false
	}
	if st.dialog.TellState(ctx, signalling.CallOffered, c.request) != nil {
		l.settle(nil)
		return false
	}
	l.startOnStanding(st.dialog)
	return true
}

// Call starts or joins a call by REFER (5.3C.12).
func (s *Server) Call(dialog *signalling.ServerSession, request signalling.Call) (after func(), err error) {
	u := s.users[dialog.User()]
	st := s.standingOf(u)
	if st == nil || st.dialog != dialog {
		return nil, signalling.ErrNoCall
	}
	select {
	case st.taken <- struct{}{}:
	case <-time.After(vacancyWait):
		return nil, signalling.ErrBusy
	}
	c, invitees, err := s.open(u, request, dialog.Remote().Message)
	if err != nil {
		s.vacate(st)
		return nil, err
	}
	l, err := s.legOn(st, c, u)
	return func() {
		stands := s.invite(s.life, c, invitees) && dialog.TellState(s.life, signalling.CallEstablished, signalling.Call{}) == nil
		if l.startOnStanding(dialog); !stands {
			l.end()
		}
	}, err
}

// Leave ends the call on a pre-established session (5.3C.13).
func (s *Server) Leave(dialog *signalling.ServerSession) (after func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if st := s.users[dialog.User()].standing; st != nil && st.dialog == dialog && st.leg != nil {
		return st.leg.abandon
	}
	return nil
}
