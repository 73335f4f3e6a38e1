package signalling

import (
	"cmp"
	"context"
	"strings"

	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// Session is a client's dialog with media: a pre-established session or an on-demand call.
type Session struct {
	session
	login *login
}

// adoptSession completes a session whose dialog has begun.
func (l *login) adoptSession(s *Session) {
	profile := &l.stack.config.Profile
	s.login, s.contact, s.guard, s.marks = l, l.contact, &l.guard, l.config.marks()
	s.timer.byInvite = profile.Refresh == RefreshInvite
	switch profile.Refresher {
	case RefresherClient:
		s.timer.refresher = ourEnd
	case RefresherServer:
		s.timer.refresher = theirEnd
	}
	s.open(&l.stack.agent, s, l.config.ID, &l.sessions)
}

// newSession returns a session and the beginning of its INVITE.
func (l *login) newSession(preEstablished bool) (*Session, *sipnet.Request) {
	s := &Session{}
	s.preEstablished = preEstablished
	if preEstablished {
		l.originate(&s.dialog, l.sessionPSI)
	} else {
		l.originate(&s.dialog, l.psi)
	}
	l.adoptSession(s)
	return s, l.forService(s.request("INVITE"))
}

// result is what Establish and Invite return.
func (s *Session) result(f *Failure) (*Session, error) {
	if f != nil {
		return nil, f
	}
	if s.login.ended.Load() {
		s.finish()
		return nil, &Failure{Step: StepSession, Cause: "not logged in"}
	}
	return s, nil
}

// invited answers an on-demand call.
func (l *login) invited(in *sipnet.Incoming) {
	p, err := readProposal(in.Message, &l.guard)
	if err == nil {
		err = p.suits(l.config.Service)
	}
	if err == nil && (l.config.Incoming == nil || !l.callable.Load()) {
		err = ErrNoAnswer
	}
	if err != nil {
		refuse(in, err)
		return
	}
	call := readCall(p.info, p.offer, cmp.Or(in.Get("Priv-Answer-Mode"), in.Get("Answer-Mode")))
	if call.Target = cmp.Or(p.info.CallingGroup, p.info.RequestURI); call.Type == Private {
		call.Target = l.config.ID
	}
	call.Signalling = p.signalling()
	s := &Session{}
	s.adopt(in)
	s.call = call
	l.adoptSession(s)
	if (call.ManualAnswer || l.config.ManualAnswer) && !s.ring(in, l.config.AnswerDelay) || !l.callable.Load() {
		s.decline(in, ErrNoAnswer)
		return
	}
	answer, err := l.config.Incoming(s, call, p.offer)
	if err != nil {
		s.decline(in, err)
		return
	}
	answer = answer.lasting()
	answer.Priority = p.offer.Priority // TS 36.579-1 table 5.5.3.1.1-1
	s.accept(in, p, answer, func() { _, _ = s.result(nil) }, body.Info{Service: l.config.Service, CalledParty: l.config.ID}.Part())
}

func (s *Session) prepare(r *sipnet.Request) { s.login.prepare(r) }

func (s *Session) send(ctx context.Context, step Step, r *sipnet.Request) (*sipnet.Message, *Failure) {
	return s.login.send(ctx, step, r)
}

func (s *Session) reconsider(offer Media, _ body.Info) (Media, func(), error) {
	if modified := s.login.config.Modified; modified != nil && offer.lasting() != s.Remote().lasting() {
		if err := modified(s, offer); err != nil {
			return Media{}, nil, err
		}
	}
	return s.Local().lasting(), nil, nil
}

func (s *Session) moved(remote Media) {
	if modified := s.login.config.Modified; modified != nil && modified(s, remote) != nil {
		s.drop(&Failure{Step: StepRefresh, Cause: "media refused"})
	}
}

func (s *Session) released(why *Failure) {
	if released := s.login.config.Released; released != nil {
		released(s, why)
	}
}

// forgotten takes a server that has lost a session to have lost the login too.
func (s *Session) forgotten(why *Failure) {
	s.finish()
	go s.login.lose(why)
}

// Release sends BYE. The session is over even if that fails.
func (s *Session) Release(ctx context.Context) error { return s.release(ctx, func() {}).asError() }

// referRequest follows TS 36.579-1 table 5.5.2.12-1.
func (s *Session) referRequest() *sipnet.Request {
	l, r := s.login, s.request("REFER")
	if l.stack.config.Profile.Refer == ReferOutsideDialog {
		inside, d := r, &dialog{}
		l.originate(d, l.sessionPSI)
		r = d.request("REFER")
		r.URI = inside.URI
		// RFC 4538 4 names the tags as the recipient sees them.
		r.Add("Target-Dialog", s.callID+";local-tag="+sipnet.Tag(inside.To)+";remote-tag="+s.tag)
	}
	r.Add("Contact", s.contact)
	r.Add("Supported", "norefersub")
	r.Add("Refer-Sub", "false")
	r.Add("Require", "multiple-refer")
	l.forService(r).Set("P-Preferred-Service", s.marks.icsi)
	return r
}

// Call starts or joins a call on a pre-established session, and returns at the 200 to its REFER.
func (s *Session) Call(ctx context.Context, call Call) error {
	if !s.preEstablished {
		return &Failure{Step: StepCall, Cause: "session not pre-established"}
	}
	r := s.referRequest()
	call.addPriority(r)
	list := body.ResourceList(s.referEntry(call))
	list.ID = sipnet.NewToken() + "@" + s.login.stack.config.Domain
	r.Add("Refer-To", "<cid:"+list.ID+">")
	if parts := s.guard.seal(list); s.login.stack.config.Profile.ReferMultipart || len(parts) > 1 {
		r.ContentType, r.Body = parts.Multipart()
	} else {
		r.Add("Content-ID", bracket(list.ID))
		r.Add("Content-Disposition", "recipient-list")
		r.ContentType, r.Body = parts.Join()
	}
	_, f := s.exchange(ctx, StepCall, r)
	if f == nil {
		s.setCall(call)
	}
	return f.asError()
}

// referEntry returns the callee's URI, extended with the INVITE that the server is to send (table 5.5.2.12-2).
func (s *Session) referEntry(call Call) string {
	if s.login.stack.config.Profile.ReferBare {
		return call.Target
	}
	var fields []string
	add := func(name, value string) { fields = append(fields, name+"="+sipnet.Escape(value, "/:")) }
	if call.Type == Private {
		add("Answer-Mode", call.answerMode())
	} else {
		add("Accept-Contact", s.marks.acceptTag)
		add("Accept-Contact", s.marks.acceptICSI)
	}
	parts := body.Parts{s.login.callInfo(call).Part()}
	if call.ImplicitRequest || call.NoFloorControl || call.KeyMessage != "" {
		local := s.agreed()
		offer := local.media.lasting()
		offer.ImplicitRequest, offer.NoFloorControl, offer.KeyMessage = call.ImplicitRequest, call.NoFloorControl, call.KeyMessage
		parts = append(parts, local.next(offer, local.lines).part())
	}
	contentType, data := parts.Multipart()
	add("Content-Type", contentType)
	add("body", string(data))
	return sipnet.EscapeURI(call.Target) + "?" + strings.Join(fields, "&")
}

// Leave leaves the call and keeps the session. identity is that of the
// Connect; if it is empty the session's own is sent, which stands for its call.
func (s *Session) Leave(ctx context.Context, identity string) error {
	r := s.referRequest()
	r.Add("Refer-To", bracket(cmp.Or(sipnet.EscapeURI(identity), r.URI)+";method=BYE"))
	_, f := s.exchange(ctx, StepLeave, r)
	return f.asError()
}

// Upgrade gives the running call the Urgency of call, by re-INVITE, and returns the answer. Normal cancels an upgrade.
func (s *Session) Upgrade(ctx context.Context, call Call) (Media, error) {
	info := s.login.callInfo(call)
	if call.Urgency == Normal {
		if s.lastCall().Urgency == ImminentPeril {
			info.ImminentPeril = body.False
		} else {
			info.Emergency = body.False
		}
	}
	answer, f := s.reoffer(ctx, StepUpgrade, "INVITE", func(m Media) Media {
		m.ImplicitRequest = call.ImplicitRequest && call.Urgency != Normal // TS 36.579-1 table 5.3A.6.3-1
		return m
	}, []Header{header("Resource-Priority", resourcePriorities[call.Urgency])}, info.Part())
	if f == nil {
		s.setCall(call)
	}
	return answer, f.asError()
}
