package server

import (
	"context"
	"slices"

	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/internal/signalling"
)

// calls is the signalling.Service. It takes SIP requests from their goroutines to the loops.
type calls struct{ *Server }

func (s calls) User(publicID string) (signalling.Identity, bool) {
	if u, known := s.byPublicID[publicID]; known {
		return u.Identity, true
	}
	return signalling.Identity{}, false
}

func (s calls) Affiliate(id string, wanted []string) (allowed []string) {
	u := s.byID[id]
	var groups []*group
	for _, g := range u.groups {
		if slices.Contains(wanted, g.ID) {
			groups, allowed = append(groups, g), append(allowed, g.ID)
		}
	}
	u.shard.loop.Post(func() {
		if u.affiliated = groups; u.outsider != nil && len(groups) > 0 {
			u.outsider.welcome()
		}
	})
	return allowed
}

// LoggedIn readies an outsider that has neither a session to set up nor a group to affiliate to.
func (s calls) LoggedIn(id string) {
	if u := s.byID[id]; u.outsider != nil {
		u.shard.loop.Post(u.outsider.welcome)
	}
}

func (s calls) LoggedOut(id string) { s.Affiliate(id, nil) }

// Location has nothing to do: no decision here depends on where a user is.
func (s calls) Location(string, signalling.Location) {}

// withLeg runs work on the loop of a session that is still known.
func (s calls) withLeg(session *signalling.ServerSession, work func(*leg) error) (err error) {
	sh := s.byID[session.User()].shard
	err = signalling.ErrNoCall
	sh.loop.Do(func() {
		if l := sh.legs[session]; l != nil {
			err = work(l)
		}
	})
	return err
}

// accept describes our media, unless the offer's security is not the scenario's.
func (s calls) accept(session *signalling.ServerSession, offer signalling.Media) (*user, signalling.Media, error) {
	u := s.byID[session.User()]
	if offer.Secure != (s.config.CSK != nil) {
		return nil, signalling.Media{}, &signalling.Refusal{Status: 488, Warning: "the offer's security is not that of the server's scenario"}
	}
	return u, u.shard.describe(u, offer, session.LocalAddr()), nil
}

func (s calls) Establish(session *signalling.ServerSession, offer signalling.Media) (signalling.Media, error) {
	u, answer, err := s.accept(session, offer)
	if err == nil {
		u.shard.loop.Post(func() { u.shard.addLeg(u, session, offer).establish() })
	}
	return answer, err
}

func (s calls) Modify(session *signalling.ServerSession, offer signalling.Media) (signalling.Media, error) {
	_, answer, err := s.accept(session, offer)
	if err != nil {
		return answer, err
	}
	return answer, s.withLeg(session, func(l *leg) error {
		l.move(offer)
		return nil
	})
}

func (s calls) Released(session *signalling.ServerSession) {
	_ = s.withLeg(session, func(l *leg) error { // one that is not known needs no closing
		for _, g := range l.user.groups {
			if g.call != nil && g.call.originator == l && g.call.confirm != nil {
				g.call.end()
			}
		}
		l.close()
		return nil
	})
}

// target finds the group that a user's request means.
func (u *user) target(request signalling.Call) (*group, error) {
	i := slices.IndexFunc(u.groups, func(g *group) bool {
		if request.Type == signalling.Private {
			return g.Private && slices.ContainsFunc(g.users, func(peer *user) bool { return peer != u && peer.ID == request.Target })
		}
		return g.ID == request.Target
	})
	switch {
	case i < 0:
		return nil, signalling.ErrNoGroup
	case !u.affiliatedTo(u.groups[i]):
		return nil, signalling.ErrNotAffiliated
	}
	return u.groups[i], nil
}

func (s calls) Call(session *signalling.ServerSession, request signalling.Call) (after func(), err error) {
	s.learnPCK(request)
	var g *group
	err = s.withLeg(session, func(l *leg) (err error) {
		g, err = l.user.target(request)
		return err
	})
	return func() {
		_ = s.withLeg(session, func(l *leg) error { // the session may have ended since
			if l.joined && l.call.group != g {
				l.leave()
			}
			g.enter(l, request, func(c *call) {
				if c == nil {
					l.send(g.shard.encode(&floor.Message{Type: floor.Disconnect, SessionType: floor.PrivateSession, SessionID: []byte(request.Target)}))
				} else {
					l.connect(offer{c, request})
				}
			})
			return nil
		})
	}, err
}

func (s calls) Leave(session *signalling.ServerSession, identity string) (after func(), err error) {
	return nil, s.withLeg(session, func(l *leg) error {
		// The call may have ended, and another begun, while the request was on its way.
		if c := l.call; c != nil && (identity == string(c.identity) || identity == c.group.ID || identity == l.request.Target) {
			l.leave()
		}
		return nil
	})
}

func (s calls) Invite(ctx context.Context, session *signalling.ServerSession, request signalling.Call, offer signalling.Media) (answer signalling.Media, after func(), err error) {
	u, answer, err := s.accept(session, offer)
	if err != nil {
		return answer, nil, err
	}
	s.learnPCK(request)
	var l *leg
	outcome := make(chan error, 1)
	u.shard.loop.Post(func() {
		g, err := u.target(request)
		if err != nil {
			outcome <- err
			return
		}
		l = u.shard.addLeg(u, session, offer)
		g.enter(l, request, func(c *call) {
			if c == nil {
				outcome <- signalling.ErrNoAnswer
				return
			}
			// The user may ask for the floor the moment that it has our answer.
			c.seat(l, request)
			l.admit()
			l.answerImplicit(&answer)
			outcome <- nil
		})
	})
	select {
	case err = <-outcome:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		s.Released(session)
		return signalling.Media{}, nil, err
	}
	return answer, nil, nil
}

// answerImplicit says in an SDP answer what became of the floor request in the offer.
func (l *leg) answerImplicit(answer *signalling.Media) {
	if !l.request.ImplicitRequest || l.call == nil || l.call.arbiter == nil {
		return
	}
	answer.ImplicitRequest = true
	if talker, granted := l.call.talker(l.member); granted {
		answer.SSRC, answer.Granted = talker.SSRC.Value, l.grantsInAnswer()
		answer.Video.SSRC = talker.VideoSSRC.Value
		if answer.Granted && l.outsider != nil {
			l.outsider.Observer.Permit(l.shard.loop.Now(), answer.SSRC, answer.Video.SSRC)
		}
	}
}

func (s calls) Upgrade(session *signalling.ServerSession, request signalling.Call, offer signalling.Media) (answer signalling.Media, after func(), err error) {
	if _, answer, err = s.accept(session, offer); err != nil {
		return answer, nil, err
	}
	err = s.withLeg(session, func(l *leg) error {
		c := l.call
		if !l.joined {
			return signalling.ErrNoCall
		}
		l.move(offer)
		c.request.Urgency, l.request = request.Urgency, request
		if c.arbiter != nil {
			c.arbiter.SetIndicator(mediaplane.Indicator(c.request, true))
		}
		if request.ImplicitRequest {
			c.joinFloor(l)
			l.answerImplicit(&answer)
		}
		return nil
	})
	return answer, nil, err
}
