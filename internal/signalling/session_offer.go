package signalling

import (
	"context"
	"errors"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
	"github.com/mcxload/mcxload/internal/wait"
)

var errNoAudio = errors.New("the media have no audio address")

// invite sends the INVITE that sets the session up, with the offer and the other parts.
func (s *session) invite(ctx context.Context, step Step, r *sipnet.Request, offer Media, parts ...body.Part) *Failure {
	f := s.sendInvite(ctx, step, r, offer, parts)
	if f != nil {
		s.abandon()
		return f
	}
	s.establish()
	return nil
}

func (s *session) sendInvite(ctx context.Context, step Step, r *sipnet.Request, offer Media, parts body.Parts) *Failure {
	if !offer.anchor().IsValid() {
		return unanswered(step, r.Method, errNoAudio)
	}
	local := s.agreed().next(offer, nil)
	r.Add("Contact", s.contact)
	r.Add("Allow", allowedMethods)
	s.addAccepts(r)
	r.Add("Session-Expires", s.askTimer())
	s.guard.pack(r, append(body.Parts{local.part()}, parts...)...)

	var answered *sipnet.Message // the last response with SDP, which may be a reliable 183
	var lastRSeq uint64
	r.Early = func(early *sipnet.Message) {
		if rseq := number(early.Get("RSeq"), 32); rseq > lastRSeq && early.Lists("Require", "100rel") {
			lastRSeq = rseq
			if len(early.Body) > 0 {
				answered = early
			}
			s.confirm(early)
			prack := s.request("PRACK")
			prack.Add("RAck", strconv.FormatUint(rseq, 10)+" "+strconv.FormatUint(uint64(early.Seq), 10)+" INVITE")
			go func() { _, _ = s.role.send(s.agent.endpoint.Context(), step, prack) }() // the INVITE shows any harm
		}
	}
	r.Late = func(accepted *sipnet.Message) {
		s.confirm(accepted)
		s.ack(r, accepted)
		_ = s.bye(s.agent.endpoint.Context())
	}
	accepted, f := s.role.send(ctx, step, r)
	if f != nil {
		return f
	}
	s.confirm(accepted)
	s.ack(r, accepted)
	if answered == nil || len(accepted.Body) > 0 {
		answered = accepted
	}
	if f := s.takeAnswer(step, local, answered); f != nil {
		go func() { _ = s.bye(s.agent.endpoint.Context()) }()
		return f
	}
	s.takeTimer(accepted)
	return nil
}

func (s *session) addAccepts(r *sipnet.Request) {
	r.Add("Accept", s.marks.accept)
	r.Add("Accept-Contact", s.marks.acceptTag)
	r.Add("Accept-Contact", s.marks.acceptICSI)
}

// ack repeats the INVITE's credentials, as RFC 3261 13.2.2.4 asks.
func (s *session) ack(invite *sipnet.Request, accepted *sipnet.Message) {
	ack := s.request("ACK")
	for _, h := range invite.Headers {
		if strings.HasSuffix(h.Name, "Authorization") {
			ack.Add(h.Name, h.Value)
		}
	}
	s.role.prepare(ack)
	s.agent.endpoint.Ack(ack, accepted)
}

func (s *session) takeAnswer(step Step, local offerState, m *sipnet.Message) *Failure {
	parts, err := partsOf(m)
	var remote Media
	if err == nil {
		remote, _, err = readSDP(parts.Find(body.TypeSDP))
	}
	if err == nil && local.media.Audio.IsValid() != remote.Audio.IsValid() {
		err = errors.New("the answer does not have the stream that was offered")
	}
	if err != nil {
		return &Failure{Step: step, Cause: m.Method + " bad SDP", Err: err}
	}
	s.agree(local, remote)
	return nil
}

// Modify offers new media by RefreshUpdate or RefreshInvite, and returns the answer.
func (s *session) Modify(ctx context.Context, method string, offer Media) (Media, error) {
	if !offer.anchor().IsValid() {
		return Media{}, unanswered(StepModify, sipMethod(method), errNoAudio)
	}
	answer, f := s.reoffer(ctx, StepModify, sipMethod(method), func(Media) Media { return offer }, nil)
	return answer, f.asError()
}

func sipMethod(refresh string) string {
	if refresh == RefreshInvite {
		return "INVITE"
	}
	return "UPDATE"
}

// reoffer sends an UPDATE or re-INVITE with the offer that edit makes of our
// media. When offers cross, it tries again as RFC 3261 14.1 says.
func (s *session) reoffer(ctx context.Context, step Step, method string, edit func(Media) Media, headers []Header, parts ...body.Part) (Media, *Failure) {
	const attempts = 3
	for attempt := 1; ; attempt++ {
		select {
		case s.offering <- struct{}{}:
		case <-ctx.Done():
			return Media{}, unanswered(step, method, ctx.Err())
		}
		f := s.sendOffer(ctx, step, method, edit, headers, parts)
		answer := s.Remote()
		<-s.offering
		if f == nil {
			return answer, nil
		}
		if f.Status != 491 || attempt == attempts || !wait.For(ctx, rand.N(2*time.Second)) {
			return Media{}, f
		}
	}
}

func (s *session) sendOffer(ctx context.Context, step Step, method string, edit func(Media) Media, headers []Header, parts body.Parts) *Failure {
	local := s.agreed()
	local = local.next(edit(local.media.lasting()), local.lines)
	r := s.refreshRequest(method)
	r.Headers = append(r.Headers, headers...)
	s.guard.pack(r, append(body.Parts{local.part()}, parts...)...)
	r.Late = func(accepted *sipnet.Message) { s.ack(r, accepted) }
	accepted, f := s.exchange(ctx, step, r)
	if f != nil {
		return f
	}
	s.retarget(accepted)
	if method == "INVITE" {
		s.ack(r, accepted)
	}
	s.takeTimer(accepted)
	return s.takeAnswer(step, local, accepted)
}
