package signalling

import (
	"time"

	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
	"github.com/mcxload/mcxload/internal/wait"
)

// proposal is the body of an INVITE or UPDATE.
type proposal struct {
	parts body.Parts
	offer Media
	lines layout
	info  body.Info
}

// readProposal fails with a Refusal. Only a request within a session may come with no offer.
func readProposal(m *sipnet.Message, g *guard) (p proposal, err error) {
	if p.parts, err = g.unpack(m); err != nil {
		return p, badRequest(err)
	}
	if p.info, err = body.ReadInfo(p.parts.Info()); err != nil {
		return p, badRequest(err)
	}
	if sdp := p.parts.Find(body.TypeSDP); sdp != nil || sipnet.Tag(m.To) == "" {
		if p.offer, p.lines, err = readSDP(sdp); err != nil {
			return p, &Refusal{Status: 488, Warning: err.Error()}
		}
	}
	return p, nil
}

// accept answers the first INVITE with 200, calls after, and waits for the ACK.
func (s *session) accept(in *sipnet.Incoming, p proposal, answer Media, after func(), parts ...body.Part) {
	local := s.agreed().next(answer.answering(p.offer), p.lines)
	s.agree(local, p.offer)
	s.establish()
	if in.Context.Err() != nil {
		in.Reply(487)
		if s.finish() && !s.agent.closed() {
			s.role.released(&Failure{Step: StepCall, Cause: "INVITE cancelled"})
		}
		return
	}
	s.sendOK(in, append(body.Parts{local.part()}, parts...))
	after()
	s.awaitAck(in)
}

// decline refuses the first INVITE.
func (s *session) decline(in *sipnet.Incoming, err error) {
	s.abandon()
	if in.Context.Err() != nil {
		in.Reply(487)
	} else {
		refuse(in, err)
	}
}

func (s *session) sendOK(in *sipnet.Incoming, parts body.Parts) {
	ok := sipnet.Response{Status: 200, Headers: append(s.grantTimer(in.Message),
		header("Contact", s.contact), header("Allow", allowedMethods), header("Supported", "timer, tdialog, norefersub"))}
	if s.asserted != "" {
		ok.Headers = append(ok.Headers, header("P-Asserted-Identity", bracket(s.asserted)))
	}
	if len(parts) > 0 {
		ok.ContentType, ok.Body = s.guard.seal(parts...).Join()
	}
	in.Respond(ok)
}

func (s *session) awaitAck(in *sipnet.Incoming) *sipnet.Message {
	ack := in.AwaitAck()
	if ack == nil {
		s.drop(&Failure{Step: StepSession, Cause: "ACK timeout"})
	}
	return ack
}

// ring sends 180, reliably if the caller can PRACK, and reports whether the delay passed without a CANCEL.
func (s *session) ring(in *sipnet.Incoming, delay time.Duration) bool {
	headers := []Header{header("Contact", s.contact), header("Supported", "norefersub")}
	reliable := in.Lists("Supported", "100rel") || in.Lists("Require", "100rel")
	if reliable {
		headers = append(headers, header("Require", "100rel"), header("RSeq", "1"))
	}
	in.Reply(180, headers...)
	for interval := sipnet.T1; reliable && interval < delay && !s.pracked.Load(); interval *= 2 {
		if !wait.For(in.Context, interval) {
			return false
		}
		if delay -= interval; !s.pracked.Load() {
			in.Reply(180, headers...)
		}
	}
	return wait.For(in.Context, delay)
}

// answer handles a request within the session.
func (s *session) answer(in *sipnet.Incoming) {
	if in.Method == "PRACK" {
		s.pracked.Store(true)
		in.Reply(200)
		return
	}
	// The request may have overtaken our reading of the 200 that came before it.
	select {
	case <-s.ready:
	case <-time.After(s.agent.endpoint.Timeout()):
		in.Reply(500, header("Retry-After", "1"))
		return
	}
	switch {
	case in.Method == "BYE" && s.finish():
		s.role.released(nil)
		in.Reply(200)
	case s.Ended():
		in.Reply(481)
	default:
		s.answerOffer(in)
	}
}

// crossingGrace lets our own offer close when the peer's next has overtaken our reading of its answer.
const crossingGrace = 100 * time.Millisecond

func (s *session) answerOffer(in *sipnet.Incoming) {
	p, err := readProposal(in.Message, s.guard)
	if err != nil {
		refuse(in, err)
		return
	}
	if in.Method == "INVITE" && s.takeState(in, p) {
		return
	}
	if p.lines == nil && in.Method == "UPDATE" { // a refresh
		s.retarget(in.Message)
		s.sendOK(in, nil)
		return
	}
	select {
	case s.offering <- struct{}{}:
	case <-time.After(crossingGrace):
		in.Reply(491)
		return
	}
	if p.lines == nil {
		defer func() { <-s.offering }()
		s.offerInOK(in)
		return
	}
	after, err := s.takeOffer(in, p)
	<-s.offering
	if err != nil {
		refuse(in, err)
		return
	}
	if after != nil {
		after()
	}
	if in.Method == "INVITE" {
		s.awaitAck(in)
	}
}

func (s *session) takeOffer(in *sipnet.Incoming, p proposal) (after func(), err error) {
	if in.Seq < s.remoteSeq {
		return nil, &Refusal{Status: 500, Warning: "the request is out of order"} // RFC 3261 12.2.2
	}
	s.remoteSeq = in.Seq
	answer, after, err := s.role.reconsider(p.offer, p.info)
	if err != nil {
		return nil, err
	}
	local := s.agreed().next(answer.answering(p.offer), p.lines)
	s.agree(local, p.offer)
	s.retarget(in.Message)
	s.sendOK(in, body.Parts{local.part()})
	return after, nil
}

// offerInOK answers a re-INVITE that has no offer; the ACK brings the answer.
func (s *session) offerInOK(in *sipnet.Incoming) {
	local, before := s.agreed(), s.Remote()
	local = local.next(local.media.lasting(), local.lines)
	s.retarget(in.Message)
	s.sendOK(in, body.Parts{local.part()})
	if ack := s.awaitAck(in); ack != nil && s.takeAnswer(StepModify, local, ack) == nil {
		s.noteMove(before)
	}
}

func (s *session) noteMove(before Media) {
	if now := s.Remote(); now.lasting() != before.lasting() {
		s.role.moved(now)
	}
}
