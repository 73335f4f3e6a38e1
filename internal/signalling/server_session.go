package signalling

import (
	"cmp"
	"context"
	"net/netip"
	"strings"

	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// maxSessions bounds the sessions of one user.
const maxSessions = 64

// ServerSession is a server's dialog with media.
type ServerSession struct {
	session
	peer      *peer
	binding   *binding
	localAddr netip.Addr
}

// User returns the MC ID of the user at the other end.
func (s *ServerSession) User() string { return s.user }

// LocalAddr returns the server's address as the user's SIP reached it, for an answer from a wildcard listener.
func (s *ServerSession) LocalAddr() netip.Addr { return s.localAddr }

// Release sends BYE. The session is over even if that fails.
func (s *ServerSession) Release(ctx context.Context) error {
	return s.release(ctx, func() { s.released(nil) }).asError()
}

// adoptSession completes a session whose dialog has begun.
func (p *peer) adoptSession(s *ServerSession, link sipnet.Link) {
	s.peer, s.binding, s.localAddr, s.asserted = p, p.current(), link.Local.Addr(), p.psi
	s.guard, s.marks = &p.guard, p.id.marks()
	s.contact = bracket(contactURI("session-"+s.tag, link)) + p.id.marks().features + ";isfocus"
	s.open(&p.server.agent, s, p.id.ID, &p.sessions)
}

// Invite calls a logged-in user on demand, and cancels if ctx ends first. Remote gives the answer.
func (s *Server) Invite(ctx context.Context, user string, call Call, offer Media) (*ServerSession, error) {
	p, leg := s.peers.get(user), &ServerSession{}
	if p == nil || !p.originate(&leg.dialog) {
		return nil, &Failure{Step: StepCall, Cause: "not logged in"}
	}
	link, ok := p.link()
	if !ok {
		return nil, &Failure{Step: StepCall, Cause: "not logged in"}
	}
	leg.call = call
	p.adoptSession(leg, link)

	r := leg.request("INVITE")
	r.Add("Supported", "100rel, timer, tdialog, norefersub")
	r.Add("P-Asserted-Identity", bracket(p.psi))
	r.Add("P-Called-Party-ID", bracket(sipnet.EscapeURI(p.id.PublicID)))
	r.Add("Answer-Mode", call.answerMode())
	call.addPriority(r)
	parts := append(body.Parts{call.announced(p.id.Service, user).Part()}, leg.dataParts(r, call)...)
	call.ImplicitRequest = false // that was the caller's
	if f := leg.invite(ctx, StepCall, r, call.offer(offer), parts...); f != nil {
		return nil, f
	}
	leg.endIfOrphaned()
	return leg, nil
}

// invited answers the INVITE of an on-demand call, or of a pre-established session, which names no call.
func (p *peer) invited(in *sipnet.Incoming) error {
	proposed, err := readProposal(in.Message, &p.guard)
	if err == nil {
		err = proposed.suits(p.id.Service)
	}
	if err != nil {
		return err
	}
	listed, err := body.ReadResourceList(proposed.parts.Find(body.TypeResourceList))
	if err != nil {
		return badRequest(err)
	}
	if len(p.sessions.values()) >= maxSessions {
		return &Refusal{Status: 486, Warning: "103 maximum simultaneous MCPTT group calls reached"}
	}
	call := readCall(proposed.info, proposed.offer, in.Get("Answer-Mode"))
	call.Caller, call.Target = p.id.ID, cmp.Or(listed, proposed.info.RequestURI)
	call.Signalling = proposed.signalling()
	s := &ServerSession{}
	s.adopt(in)
	s.preEstablished = proposed.info.SessionType == "" && proposed.info.RequestType == ""
	s.timer.refresher = theirEnd
	p.adoptSession(s, in.Link)

	var answer Media
	var after func()
	if service := p.server.service; s.preEstablished {
		answer, err = service.Establish(s, proposed.offer)
	} else {
		s.setCall(call)
		answer, after, err = service.Invite(in.Context, s, call, proposed.offer)
	}
	if err != nil {
		s.decline(in, err)
	} else {
		s.accept(in, proposed, answer, func() {
			if after != nil {
				after()
			}
			s.endIfOrphaned()
		})
	}
	return nil
}

// endIfOrphaned ends a session whose user logged out while it was being set up.
func (s *ServerSession) endIfOrphaned() {
	if s.peer.current() != s.binding {
		s.forgotten(nil)
	}
}

func (s *ServerSession) prepare(r *sipnet.Request) { r.User = s.user }

func (s *ServerSession) send(ctx context.Context, step Step, r *sipnet.Request) (*sipnet.Message, *Failure) {
	return s.peer.send(ctx, step, r)
}

func (s *ServerSession) reconsider(offer Media, info body.Info) (Media, func(), error) {
	service := s.peer.server.service
	switch {
	case info.Emergency != body.Absent || info.ImminentPeril != body.Absent:
		call := readCall(info, offer, "")
		call.Caller, call.Target = s.user, cmp.Or(info.RequestURI, s.lastCall().Target)
		return service.Upgrade(s, call, offer)
	case offer.lasting() != s.Remote().lasting():
		answer, err := service.Modify(s, offer)
		return answer, nil, err
	}
	return s.Local().lasting(), nil, nil
}

func (s *ServerSession) moved(remote Media) {
	if _, err := s.peer.server.service.Modify(s, remote); err != nil {
		s.drop(nil)
	}
}

func (s *ServerSession) released(*Failure) { s.peer.server.service.Released(s) }

func (s *ServerSession) forgotten(why *Failure) {
	if s.finish() {
		s.released(why)
	}
}

// referTarget finds the user's pre-established session that a REFER is in, or names.
func (p *peer) referTarget(in *sipnet.Incoming) *ServerSession {
	callID := cmp.Or(sipnet.Value(in.Get("Target-Dialog")), in.CallID)
	for _, s := range p.sessions.values() {
		if s.preEstablished && (s.callID == callID || "session-"+s.tag == in.URI.User) {
			return s.role.(*ServerSession)
		}
	}
	return nil
}

func (p *peer) referred(in *sipnet.Incoming) error {
	s := p.referTarget(in)
	if s == nil {
		return ErrNoCall
	}
	var after func()
	var err error
	if identity, leaves := leaveTarget(in.Get("Refer-To")); leaves {
		if strings.Contains(identity, "session-"+s.tag) {
			identity = s.lastCall().Target
		}
		after, err = p.server.service.Leave(s, identity)
	} else {
		var call Call
		if call, err = readReferral(in.Message, &p.guard); err != nil {
			return badRequest(err)
		}
		call.Caller = p.id.ID
		if after, err = p.server.service.Call(s, call); err == nil {
			s.setCall(call)
		}
	}
	if err != nil {
		return err
	}
	in.Reply(200, header("Refer-Sub", "false"), header("Contact", s.contact))
	if after != nil {
		after()
	}
	return nil
}
