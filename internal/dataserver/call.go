package dataserver

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/google/uuid"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/internal/parcel"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/internal/signalling/body"
)

// sendersKept is how many messages of a session, at the least, can still be notified.
const sendersKept = 8192

// call is one standalone message, one file or an SDS session.
type call struct {
	group   *Group
	request signalling.Call
	offer   signalling.MessageStream // the originator's
	file    parcel.Transit           // the request that announces it

	mu         sync.Mutex
	originator *leg
	legs       []*leg                // replaced at each change, never edited
	senders    [2]map[mcdata.ID]*leg // of the latest messages, and of those before
}

// open finds the session that a request joins, or makes a call and says whom to invite to it.
func (s *Server) open(from *user, request signalling.Call, offer signalling.MessageStream) (c *call, invitees []*user, err error) {
	c = &call{request: request, offer: offer}
	if c.group, invitees, err = s.recipients(from, request); err != nil {
		return nil, nil, err
	}
	switch {
	case request.Data == "" || (request.Data == signalling.FileData) != (offer.Selector != ""):
		return nil, nil, &signalling.Refusal{Status: 488, Warning: "the request-type is unknown, or does not suit the SDP"}
	case request.Data == signalling.FileData:
		if file, err := mcdata.ParseFile(offer.Selector); err == nil && file.Size > s.config.MaxFile {
			return nil, nil, &signalling.Refusal{Status: 413, Warning: "the file is too large"}
		}
		c.file, err = s.intercept(from, body.Parts{{Type: mcdata.MediaSignalling, Data: []byte(request.Signalling)}})
	case request.Data == signalling.ShortSession && request.Type != signalling.Private:
		s.mu.Lock()
		defer s.mu.Unlock()
		if running := s.sessions[c.group]; running != nil {
			return running, nil, nil
		}
		s.sessions[c.group] = c
	}
	return c, invitees, err
}

// joinable says that the call is a group's SDS session, which lasts until its last member leaves.
func (c *call) joinable() bool {
	return c.request.Data == signalling.ShortSession && c.request.Type != signalling.Private
}

func (c *call) add(l *leg) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.legs = append(slices.Clip(c.legs), l); c.originator == nil {
		c.originator = l
	}
}

// remove takes a leg out, and dismisses the rest if the call cannot go on without it.
func (s *Server) remove(l *leg) {
	c := l.call
	s.mu.Lock()
	c.mu.Lock()
	c.legs = slices.DeleteFunc(slices.Clone(c.legs), func(other *leg) bool { return other == l })
	rest, over := c.legs, !c.joinable() && (l == c.originator || c.request.Type == signalling.Private && l.admitted.Load())
	if len(rest) == 0 && s.sessions[c.group] == c {
		delete(s.sessions, c.group)
	}
	c.mu.Unlock()
	s.mu.Unlock()
	if over {
		s.relay.After(func() {
			for _, other := range rest {
				other.end()
			}
		})
	}
}

// invite calls the members, and reports whether the call can go on. The originator
// is answered only afterwards, so that nothing need be stored for them.
func (s *Server) invite(ctx context.Context, c *call, invitees []*user) bool {
	ctx, cancel := context.WithTimeout(ctx, s.config.Patience)
	defer cancel()
	var answered atomic.Bool
	var all sync.WaitGroup
	for _, u := range invitees {
		all.Go(func() {
			if s.offerOnStanding(ctx, c, u) || s.offerOnDemand(ctx, c, u) {
				answered.Store(true)
			}
		})
	}
	all.Wait()
	return answered.Load() || c.joinable()
}

// offerOnDemand is 5.3C.3.
func (s *Server) offerOnDemand(ctx context.Context, c *call, u *user) bool {
	local, loggedIn := s.config.SIP().LocalAddrOf(u.id)
	if !loggedIn {
		return false
	}
	request := c.request
	offer := signalling.MessageStream{Path: s.newPath(local), Setup: signalling.SetupEither, Direction: signalling.SendOnly}
	switch request.Data {
	case signalling.ShortSession:
		offer.Direction = signalling.SendReceive
	case signalling.FileData:
		offer.Selector, offer.Created, offer.TransferID = c.offer.Selector, c.file.Time, uuid.NewString()
		request.Signalling = string(u.partsFor(c.file)[0].Data)
	}
	if s.config.TLS != nil {
		offer.Setup = signalling.SetupPassive // we could not verify a user's certificate
	}
	l, err := s.newLeg(c, u, offer.Path, nil)
	if err != nil {
		return false
	}
	dialog, err := s.config.SIP().Invite(ctx, u.id, request, signalling.Media{Message: offer})
	if err != nil {
		l.settle(nil)
		return false
	}
	answer := dialog.Remote().Message
	if l.settle(dialog); answer.Setup != signalling.SetupActive && l.dial(answer) != nil {
		l.end()
		return false
	}
	return true
}

// Invite answers a call on demand (5.3C.2).
func (s *Server) Invite(ctx context.Context, dialog *signalling.ServerSession, request signalling.Call, offer signalling.Media) (signalling.Media, func(), error) {
	u := s.users[dialog.User()]
	answer, err := s.answer(dialog, offer.Message)
	if err != nil {
		return answer, nil, err
	}
	c, invitees, err := s.open(u, request, offer.Message)
	if err != nil {
		return answer, nil, err
	}
	l, err := s.newLeg(c, u, answer.Message.Path, nil)
	if err != nil {
		return answer, nil, err
	}
	if !s.invite(ctx, c, invitees) {
		l.settle(nil)
		return answer, nil, signalling.ErrNoAnswer
	}
	l.settle(dialog)
	return answer, func() { l.dialIfActive(answer.Message, offer.Message) }, nil
}

func (s *Server) answer(dialog *signalling.ServerSession, offer signalling.MessageStream) (signalling.Media, error) {
	if offer.Secure() != (s.config.TLS != nil) || offer.Secure() && offer.Setup == signalling.SetupPassive {
		return signalling.Media{}, &signalling.Refusal{Status: 488, Warning: "the offer's use of TLS is not that of the server's scenario"}
	}
	return signalling.Media{Message: offer.Answer(s.newPath(dialog.LocalAddr()), signalling.SetupPassive)}, nil
}

// Released ends what ran in a SIP session (5.3C.6).
func (s *Server) Released(dialog *signalling.ServerSession) {
	u := s.users[dialog.User()]
	s.mu.Lock()
	l := s.legs[dialog]
	delete(s.legs, dialog)
	if st := u.standing; st != nil && st.dialog == dialog {
		l, u.standing = st.leg, nil
	}
	s.mu.Unlock()
	if l != nil {
		l.abandon()
	}
}
