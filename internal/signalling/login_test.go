package signalling

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

func TestLoginAndLogout(t *testing.T) {
	overEach(t, func(t *testing.T, r *rig) {
		r.config.Profile.Ping = 0
		a := r.login(alice)
		r.service.events.expect(t, "affiliate %s [%s]", alice, patrol)
		must(t, a.ReportLocation(t.Context(), Location{Latitude: -33.8568, Longitude: -70.6483, Emergency: true}))
		r.service.events.expect(t, "location %s -33.8568 -70.6483 true", alice)
		s := r.establish(a)
		must(t, a.Logout(t.Context()))
		r.service.events.expect(t, "released %s", s.CallID())
		r.service.events.expect(t, "affiliate %s []", alice)
		r.service.events.expect(t, "logged out %s", alice)
		wantCause(t, a.ReportLocation(t.Context(), Location{}), "not logged in")

		var sent []string
		for _, p := range r.captured() {
			m, err := sipnet.Parse(p.wire)
			must(t, err)
			if m.Status == 0 && p.user != alice || bytes.Contains(p.wire, []byte("sec-agree")) {
				t.Errorf("tapped for %q: %s", p.user, p.wire)
			}
			if m.Status == 0 && m.Method != "NOTIFY" {
				sent = append(sent, strings.Join(strings.Fields(m.Method+" "+m.Get("Event")+" "+m.Get("Expires")), " "))
			}
		}
		want := []string{
			"REGISTER 600000", "PUBLISH poc-settings 4294967295", "SUBSCRIBE presence 4294967295", "PUBLISH presence 4294967295",
			"MESSAGE", "INVITE", "ACK", "BYE", "SUBSCRIBE presence 0", "PUBLISH presence 0", "PUBLISH poc-settings 0", "REGISTER 0",
		}
		if sent = slices.Compact(sent); !slices.Equal(sent, want) {
			t.Errorf("sent %q\nwant %q", sent, want)
		}
	})
}

func TestLoginRefusals(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	f := wantCause(t, r.account("sip:stranger@"+domain).Login(t.Context(), nil), "REGISTER 403")
	if f.Warning != errUnknownUser.Warning || f.Step != StepRegister {
		t.Errorf("got %+v", f)
	}
	groups := func(groups ...string) func(*AccountConfig) { return func(c *AccountConfig) { c.Groups = groups } }
	wantCause(t, r.account(alice, groups(secret)).Login(t.Context(), nil), "PUBLISH 403")
	r.service.events.expect(t, "logged out %s", alice)
	if f = wantCause(t, r.account(bob, groups(patrol, secret)).Login(t.Context(), nil), "affiliation refused"); !strings.Contains(f.Error(), secret) {
		t.Errorf("%v does not name the group", f)
	}
}

func TestChallenges(t *testing.T) {
	t.Parallel()
	for auth, wrongCause := range map[string]string{AuthMD5: "REGISTER 403", AuthSHA256: "REGISTER 403", AuthAKA: "REGISTER 401"} {
		r := newRig(t, UDP)
		r.serverConfig.Auth = auth
		must(t, r.login(alice).Logout(t.Context()))
		registers := r.seen("REGISTER", 0)
		if last := registers[len(registers)-1].Get("Authorization"); len(registers) != 3 ||
			!strings.Contains(last, "nc=00000002") || !strings.Contains(last, "algorithm="+auth) {
			t.Errorf("%s: %d REGISTERs, the last with %s", auth, len(registers), last)
		}
		err := r.account(bob, func(c *AccountConfig) { c.Password, c.K = "guess", []byte(akaOP) }).Login(t.Context(), nil)
		if wantCause(t, err, wrongCause); strings.Contains(err.Error(), "guess") {
			t.Errorf("the error shows the password: %v", err)
		}
	}
}

func TestProxyChallengeAndRoutes(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	r.script(func(in *sipnet.Incoming) {
		switch {
		case !strings.Contains(in.Get("Proxy-Authorization"), `nonce="`+in.Method+`"`):
			in.Reply(407, header("proxy-authenticate", `Digest realm="edge", nonce="0", algorithm=SHA-3`),
				header("PROXY-AUTHENTICATE", "digest\tRealm = \"edge\",NONCE=\""+in.Method+`", qop="auth-conf, auth"`))
		case in.Method == "INVITE":
			answerWith(in, plainSDP, header("Record-Route", "<sip:far;lr>, <sip:middle;lr>"), header("Record-Route", "<sip:near;lr>"))
		default:
			in.Reply(200, header("Service-Route", "<sip:orig@scscf;lr>"))
		}
	})
	r.config.Proxy, r.config.Server = r.config.Server, "127.0.0.1:9"
	s := r.establish(r.login(alice))
	must(t, s.Call(t.Context(), Call{Target: patrol}))
	must(t, s.Release(t.Context()))
	preloaded := "<sip:" + r.config.Proxy + ";lr>, <sip:orig@scscf;lr>"
	recorded := "<sip:near;lr>, <sip:middle;lr>, <sip:far;lr>"
	for method, want := range map[string]string{"REGISTER": "", "INVITE": preloaded, "REFER": preloaded, "ACK": recorded, "BYE": recorded} {
		sent := r.seen(method, 0)
		if len(sent) != 2 {
			t.Fatalf("%s was sent %d times", method, len(sent))
		}
		if got := sent[1]; got.Get("Route") != want || got.Seq != sent[0].Seq+1 || !strings.Contains(got.Get("Proxy-Authorization"), "qop=auth,") {
			t.Errorf("%s has the route %q, CSeq %d and %s", method, got.Get("Route"), got.Seq, got.Get("Proxy-Authorization"))
		}
	}
}

func TestEndlessChallengesEnd(t *testing.T) {
	t.Parallel()
	for stale, want := range map[string]int{"false": 2, "true": maxSendings} {
		r := newRig(t, UDP)
		r.script(func(in *sipnet.Incoming) {
			in.Reply(401, header("WWW-Authenticate", `Digest realm="r", nonce="`+sipnet.NewToken()+`", stale=`+stale))
		})
		wantCause(t, r.account(alice).Login(t.Context(), nil), "REGISTER 401")
		if got := len(r.seen("REGISTER", 0)); got != want {
			t.Errorf("stale=%s: sent %d REGISTERs, want %d", stale, got, want)
		}
	}
}

func TestBriefIntervalsAreLengthened(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	r.serverConfig.MinExpiry, r.config.RegisterExpiry = time.Minute, 5*time.Second
	r.login(alice)
	if got := r.seen("REGISTER", 0)[1].Get("Expires"); got != "60" {
		t.Errorf("after 423 Expires is %q", got)
	}

	r = newRig(t, UDP)
	r.config.SessionExpiry, r.config.Profile.Refresher = 10*time.Second, RefresherClient
	r.script(func(in *sipnet.Incoming) {
		if in.Method == "INVITE" && (in.Get("Session-Expires") != "90;refresher=uac" || in.Get("Min-SE") != "90") {
			in.Reply(422, header("Min-SE", "90"))
		} else {
			answerWith(in, plainSDP)
		}
	})
	r.establish(r.login(alice))
}

func TestRetryAfter(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	var requests atomic.Int32
	r.script(func(in *sipnet.Incoming) {
		if requests.Add(1) == 2 {
			in.Reply(200)
		} else {
			in.Reply(503, header("Retry-After", "1 (busy);duration=9"))
		}
	})
	start := time.Now()
	a := r.login(alice)
	if took := time.Since(start); took < time.Second {
		t.Errorf("came back after %v", took)
	}
	_, err := a.Invite(t.Context(), Call{Target: patrol}, mediaAt(20000))
	if f := wantCause(t, err, "INVITE 503"); f.RetryAfter != time.Second || requests.Load() != 3 {
		t.Errorf("a call got %+v after %d requests", f, requests.Load())
	}
}

func TestRenewalsDuringACall(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	r.serverConfig.MaxExpiry, r.serverConfig.Auth, r.config.PerUser = 2*time.Second, AuthMD5, true
	s := r.establish(r.login(alice))
	must(t, s.Call(t.Context(), Call{Target: patrol}))
	r.await(4, "REGISTER", 200)
	r.await(3, "SUBSCRIBE", 200)
	r.await(6, "PUBLISH", 200)
	must(t, s.Leave(t.Context(), ""))
	for _, method := range []string{"REGISTER", "SUBSCRIBE"} {
		sent := r.seen(method, 0)
		for i, m := range sent {
			if m.CallID != sent[0].CallID || m.Get("Contact") != sent[0].Get("Contact") || int(m.Seq) != i+1 {
				t.Errorf("%s %d has %s, %s and CSeq %d", method, i, m.CallID, m.Get("Contact"), m.Seq)
			}
		}
	}
	for _, m := range r.seen("PUBLISH", 0)[2:] {
		if m.Get("SIP-If-Match") == "" || len(m.Body) > 0 {
			t.Errorf("a refresh has no entity tag, or the body %s", m.Body)
		}
	}
	r.stack.Close()
	r.service.events.expect(t, "released %s", s.CallID())
	r.service.events.expect(t, "logged out %s", alice)
}

func TestFreshLoginReplacesAStaleOne(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	stale := r.establish(r.login(alice))
	r.stack.Close()
	r.stack = nil
	r.establish(r.login(alice))
	r.service.events.expect(t, "released %s", stale.CallID())
}

func TestUserTextStaysText(t *testing.T) {
	t.Parallel()
	r := newRig(t, TCP)
	odd := `sip:o'brien <"&é>\@` + domain
	r.login(odd, func(c *AccountConfig) { c.PrivateID, c.Groups = "x\r\nEvil: 1", []string{`sip:"/><evil@` + domain} })
	r.service.events.expect(t, `affiliate %s [sip:"/><evil@%s]`, sipnet.EscapeURI(odd), domain)
	if m := r.seen("REGISTER", 0)[0]; m.Get("Evil") != "" || sipnet.Address(m.From) != "sip:o'brien%20%3C%22&%C3%A9%3E%5C@"+domain {
		t.Errorf("the REGISTER is from %s with %q", m.From, m.Get("Evil"))
	}
}

func TestExtraHeaders(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	r.config.Headers = map[string][]Header{
		"*":      {header("User-Agent", "rig")},
		"INVITE": {header("p-access-network-info", "IEEE-802.11")},
	}
	r.establish(r.login(alice))
	for method, want := range map[string]string{"REGISTER": accessNetwork, "INVITE": "IEEE-802.11", "ACK": ""} {
		m := r.seen(method, 0)[0]
		if got := strings.Join(m.All("P-Access-Network-Info"), "|"); got != want || m.Get("User-Agent") != "rig" {
			t.Errorf("%s has %q and %q", method, got, m.Get("User-Agent"))
		}
	}
}

func TestBadConfigurationIsNamed(t *testing.T) {
	t.Parallel()
	_, err := NewStack(Config{
		Server: "127.0.0.1", Transport: "sctp", Domain: "a b", PSI: "mcptt", DSCP: 64, Profile: Profiles["3gpp"],
		Headers: map[string][]Header{"*": {header("A B", ""), header("X", "1\r\nY: 2"), header("Via", "x"), header("Require", "sec-agree")}},
	})
	for _, want := range []string{"host:port", `"sctp"`, `"a b"`, `"mcptt"`, "DSCP", `"A B"`, "line break", "Via is written", "IPsec"} {
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q is missing from: %v", want, err)
		}
	}
	r := newRig(t, UDP)
	r.account(alice)
	for want, id := range map[string]Identity{
		"used twice": {ID: bob, PublicID: alice}, "not a URI": {ID: "sip:a\r\n@b"}, "16 bytes": {ID: bob, K: []byte(akaK)},
	} {
		if _, err := r.stack.NewAccount(AccountConfig{Identity: id}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
