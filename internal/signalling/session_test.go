package signalling

import (
	"context"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// The five purposes of test case 5.4, with our own server at the other end.
func TestPreEstablishedSession(t *testing.T) {
	overEach(t, func(t *testing.T, r *rig) {
		ctx := t.Context()
		a := r.login(alice)
		s := r.establish(a)
		far := <-r.service.sessions
		if s.Remote().Audio.Port() != serverPort || far.Remote().Control.Port() != 20002 || far.User() != alice ||
			far.Remote().ICE != s.Local().ICE || s.Remote().ICE.Ufrag == "" {
			t.Fatalf("the client has %+v and the server %+v", s.Remote(), far.Remote())
		}
		for i, method := range []string{RefreshUpdate, RefreshInvite} {
			port := uint16(21000 + 10*i)
			_, err := s.Modify(ctx, method, mediaAt(port))
			must(t, err)
			r.service.events.expect(t, "modify %d", port)
			answer, err := far.Modify(ctx, method, mediaAt(port+4))
			must(t, err)
			r.told.expect(t, "modified %d", port+4)

			_, err = s.Modify(ctx, method, mediaAt(unacceptablePort))
			wantCause(t, err, sipMethod(method)+" 488")
			_, err = far.Modify(ctx, method, mediaAt(unacceptablePort))
			wantCause(t, err, sipMethod(method)+" 488")
			if answer.Audio.Port() != port || s.Local().Audio.Port() != port || s.Remote().Audio.Port() != port+4 {
				t.Errorf("after a refusal the media are %+v and %+v", s.Local(), s.Remote())
			}
		}
		must(t, s.Release(ctx))
		r.service.events.expect(t, "released %s", s.CallID())
		wantCause(t, s.Call(ctx, Call{Target: patrol}), "session ended")

		s = r.establish(a)
		must(t, (<-r.service.sessions).Release(ctx))
		r.told.expect(t, "released %s by BYE", s.CallID())
		r.service.events.expect(t, "released %s", s.CallID())
	})
}

var everyCall = []Call{
	{Type: Prearranged, Target: patrol},
	{Type: Chat, Target: patrol, ImplicitRequest: true},
	{Type: Broadcast, Target: patrol, Urgency: ImminentPeril},
	{Type: Prearranged, Target: `sip:a&b <"é">@` + domain, Urgency: Emergency},
	{Type: Private, Target: bob, NoFloorControl: true},
}

func fromAlice(call Call) Call {
	call.Caller = alice
	return call
}

func TestCallsByRefer(t *testing.T) {
	overEach(t, func(t *testing.T, r *rig) {
		s := r.establish(r.login(alice))
		for _, call := range append(slices.Clone(everyCall), Call{Type: Private, Target: bob, ManualAnswer: true}) {
			must(t, s.Call(t.Context(), call))
			r.service.events.expect(t, "call %+v", fromAlice(call))
			must(t, s.Leave(t.Context(), "sip:call-7@"+domain+";gr=x"))
			r.service.events.expect(t, "leave sip:call-7@%s;gr=x", domain)
		}
		f := wantCause(t, s.Call(t.Context(), Call{Target: secret}), "REFER 403")
		if want := `120 user is not "affiliated"  Via: x`; f.Warning != want || f.Step != StepCall {
			t.Errorf("got %+v, want the warning %q", f, want)
		}
		refer := r.seen("REFER", 0)[0]
		if refer.CallID == s.CallID() || sipnet.Value(refer.Get("Target-Dialog")) != s.CallID() {
			t.Errorf("the REFER is in %s and targets %q", refer.CallID, refer.Get("Target-Dialog"))
		}
	})
}

func TestReferInsideTheDialog(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	r.config.Profile, r.config.SessionPSI = Profiles["vectorcore"], "sip:mcptt-pes@"+domain
	s := r.establish(r.login(alice))
	call := Call{Target: patrol, Urgency: Emergency}
	must(t, s.Call(t.Context(), call))
	r.service.events.expect(t, "call %+v", fromAlice(call))
	must(t, s.Leave(t.Context(), ""))
	r.service.events.expect(t, "leave %s", patrol)

	refer := r.seen("REFER", 0)[0]
	if refer.CallID != s.CallID() || sipnet.Tag(refer.To) == "" || !strings.HasPrefix(refer.Get("Content-Type"), "multipart/mixed") ||
		!strings.Contains(string(refer.Body), `<entry uri="`+patrol+`"/>`) {
		t.Errorf("the REFER is %+v with the body %s", refer, refer.Body)
	}
	if user := r.seen("INVITE", 0)[0].URI.User; user != "mcptt-pes" || len(r.seen("SUBSCRIBE", 0)) > 0 {
		t.Errorf("the session went to %s, or the user subscribed", user)
	}
}

func TestOnDemandCallsBothWays(t *testing.T) {
	overEach(t, func(t *testing.T, r *rig) {
		a := r.login(alice)
		for _, call := range everyCall {
			offer := mediaAt(20000)
			offer.Granted = true
			s, err := a.Invite(t.Context(), call, offer)
			must(t, err)
			r.service.events.expect(t, "invite %+v", fromAlice(call))
			if got := s.Remote(); got.Granted != call.ImplicitRequest || (got.SSRC == 0xfeedbeef) != call.ImplicitRequest ||
				got.Control.IsValid() == call.NoFloorControl {
				t.Errorf("%+v was answered with %+v", call, got)
			}
			must(t, s.Release(t.Context()))

			if call.ImplicitRequest, call.Caller = false, bob; call.Type == Private {
				call.Target = alice
			}
			leg, err := r.server.Invite(t.Context(), alice, call, mediaAt(serverPort))
			must(t, err)
			r.told.expect(t, "incoming %+v", call)
			if leg.Remote().Audio.Port() != 20100 {
				t.Errorf("the callee answered %+v", leg.Remote())
			}
			must(t, leg.Release(t.Context()))
			r.told.expect(t, "released %s by BYE", leg.CallID())
		}
		_, err := r.server.Invite(t.Context(), bob, Call{Target: patrol}, mediaAt(serverPort))
		wantCause(t, err, "not logged in")
		r.login(bob, func(c *AccountConfig) {
			c.Incoming = func(*Session, Call, Media) (Media, error) { return Media{}, ErrBusy }
		})
		_, err = r.server.Invite(t.Context(), bob, Call{Target: patrol}, mediaAt(serverPort))
		wantCause(t, err, "INVITE 486")
	})
}

func TestManualAnswerRingsReliably(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	const delay = 100 * time.Millisecond
	r.login(alice, func(c *AccountConfig) { c.AnswerDelay = delay })
	start := time.Now()
	_, err := r.server.Invite(t.Context(), alice, Call{Type: Private, Target: alice, ManualAnswer: true}, mediaAt(serverPort))
	must(t, err)
	if took := time.Since(start); took < delay {
		t.Errorf("answered after %v", took)
	}
	r.await(1, "PRACK", 200)
	if rack := r.seen("PRACK", 0)[0].Get("RAck"); rack != r.seen("INVITE", 180)[0].Get("RSeq")+" 1 INVITE" {
		t.Errorf("RAck is %q", rack)
	}
}

func TestCancelFromEitherEnd(t *testing.T) {
	overEach(t, func(t *testing.T, r *rig) {
		a := r.login(alice, func(c *AccountConfig) { c.AnswerDelay = time.Hour })
		call := Call{Type: Private, Target: alice, ManualAnswer: true}
		cancelAt := func(count, status int, invite func(context.Context) error) {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			result := make(chan error)
			go func() { result <- invite(ctx) }()
			r.await(1, "INVITE", status)
			cancel()
			wantCause(t, <-result, "INVITE cancelled")
			r.await(count, "CANCEL", 200)
			r.await(count, "INVITE", 487)
			r.await(count, "ACK", 0)
		}
		cancelAt(1, 100, func(ctx context.Context) error {
			_, err := a.Invite(ctx, call, mediaAt(20000))
			return err
		})
		r.service.events.expect(t, "cancelled")
		cancelAt(2, 180, func(ctx context.Context) error {
			_, err := r.server.Invite(ctx, alice, call, mediaAt(serverPort))
			return err
		})
		if left := len(r.stack.sessions.values()) + len(r.server.sessions.values()); left != 0 || len(r.told) != 0 {
			t.Errorf("%d sessions are left, and the callee was told %d things", left, len(r.told))
		}
	})
}

func answerWith(in *sipnet.Incoming, sdp string, headers ...Header) {
	in.Respond(sipnet.Response{
		Status: 200, Headers: append(headers, header("Contact", "<sip:session@127.0.0.1>")), ContentType: body.TypeSDP, Body: []byte(sdp),
	})
}

var plainSDP = string(offerState{}.next(mediaAt(serverPort), nil).part().Data)

func TestAcceptanceThatCrossesCancelIsReleased(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	ctx, cancel := context.WithCancel(t.Context())
	r.script(func(in *sipnet.Incoming) {
		if in.Method != "INVITE" {
			in.Reply(200)
			return
		}
		cancel()
		<-in.Context.Done()
		answerWith(in, plainSDP)
	})
	_, err := r.login(alice).Invite(ctx, Call{Target: patrol}, mediaAt(20000))
	wantCause(t, err, "INVITE cancelled")
	r.await(1, "ACK", 0)
	r.await(1, "BYE", 200)
}

func TestUnusableAnswerIsReleased(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	r.script(func(in *sipnet.Incoming) { answerWith(in, "v=0\r\nc=IN IP4 127.0.0.1\r\nm=audio 4000 RTP/AVP 0\r\n") })
	_, err := r.login(alice).Establish(t.Context(), mediaAt(20000))
	wantCause(t, err, "INVITE bad SDP")
	r.await(1, "BYE", 200)
}

func TestUpgradeAndItsCancellation(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	s := r.establish(r.login(alice))
	must(t, s.Call(t.Context(), Call{Target: patrol}))
	for i, step := range []struct {
		urgency             Urgency
		priority, indicator string
	}{
		{ImminentPeril, "mcpttp.5", `<imminentperil-ind type="Normal"><mcpttBoolean>true`},
		{Normal, "mcpttp.1", `<imminentperil-ind type="Normal"><mcpttBoolean>false`},
		{Emergency, "mcpttp.8", `<emergency-ind type="Normal"><mcpttBoolean>true`},
		{Normal, "mcpttp.1", `<emergency-ind type="Normal"><mcpttBoolean>false`},
	} {
		call := Call{Target: patrol, Urgency: step.urgency, ImplicitRequest: step.urgency == Emergency}
		_, err := s.Upgrade(t.Context(), call)
		must(t, err)
		r.service.events.expect(t, "upgrade %+v", fromAlice(call))
		if sent := r.seen("INVITE", 0)[i+1]; sent.Get("Resource-Priority") != step.priority || !strings.Contains(string(sent.Body), step.indicator) {
			t.Errorf("step %d has priority %q and body %s", i, sent.Get("Resource-Priority"), sent.Body)
		}
	}
}

func TestCrossingOffersBothSucceed(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	s := r.establish(r.login(alice))
	far := <-r.service.sessions
	var both sync.WaitGroup
	for _, end := range []*session{&s.session, &far.session} {
		both.Go(func() {
			if _, err := end.Modify(t.Context(), RefreshInvite, mediaAt(end.Local().Audio.Port()+10)); err != nil {
				t.Error(err)
			}
		})
	}
	both.Wait()
	if s.Remote().Audio != far.Local().Audio || far.Remote().Audio != s.Local().Audio || s.Local().Audio.Port() != 20010 {
		t.Errorf("the ends disagree: %+v and %+v", s.Remote(), far.Local())
	}
}

func TestSessionTimerRefreshes(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	cases := []struct{ refresher, refresh, method, sender string }{
		{RefresherAny, RefreshUpdate, "UPDATE", alice},
		{RefresherClient, RefreshInvite, "INVITE", alice},
		{RefresherServer, RefreshUpdate, "UPDATE", psi},
	}
	var rigs []*rig
	for _, c := range cases {
		r.config.Profile.Refresher, r.config.Profile.Refresh, r.config.SessionExpiry = c.refresher, c.refresh, 5*time.Second
		r.establish(r.login(alice))
		rigs, r = append(rigs, r), newRig(t, UDP)
	}
	for i, c := range cases {
		count := 2
		if c.method == "INVITE" {
			count++ // the first is no refresh
		}
		for _, ok := range rigs[i].await(count, c.method, 200) {
			if sipnet.Address(ok.From) != c.sender || ok.Get("Session-Expires") != "5;refresher=uac" {
				t.Errorf("%+v: refreshed by %s with %q", c, ok.From, ok.Get("Session-Expires"))
			}
		}
		if len(rigs[i].told) > 0 {
			t.Errorf("%+v: %s", c, <-rigs[i].told)
		}
	}
}

func TestUnrefreshedSessionExpires(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	r.script(func(in *sipnet.Incoming) { answerWith(in, plainSDP, header("x", "1 ; Refresher = UAS")) })
	s := r.establish(r.login(alice))
	r.told.expect(t, "released %s by session expired", s.CallID())
	r.await(1, "BYE", 0)
}
