package identity

import (
	"bytes"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/mcxload/mcxload/mikey"

	"github.com/mcxload/mcxload/internal/certificate"
	"github.com/mcxload/mcxload/internal/service"
)

const (
	alice    = "sip:alice@example.org"
	bob      = "sip:b&o/b<@example.org"
	patrol   = "sip:patrol@example.org"
	password = "hunter2 &=é"
	bobToken = "token-of-bob"
)

var protected = Protection{&SharedKey{1, [32]byte{1}}, &SharedKey{2, [32]byte{2}}}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func refusal(_ any, err error) error { return err }

func newTestServer(p Protection) *Server {
	return must(NewServer(ServerConfig{Domain: "example.org", Protection: p, Certificate: must(certificate.New("127.0.0.1")), Users: []User{
		{URI: alice, Name: "alice", Password: password, Groups: []string{patrol}},
		{URI: bob, Password: "other", Token: bobToken, Groups: []string{"sip:night@example.org"}},
	}}))
}

func trusting(s *Server) *tls.Config {
	return certificate.Pinned(certificate.Fingerprint(s.config.Certificate))
}

// listen serves on loopback and returns a client's settings.
func listen(t testing.TB, s *Server) Config {
	listener := httptest.NewUnstartedServer(s)
	listener.TLS, listener.Config.ErrorLog = &tls.Config{Certificates: []tls.Certificate{*s.config.Certificate}}, log.New(io.Discard, "", 0)
	listener.StartTLS()
	t.Cleanup(listener.Close)
	return Config{Endpoints: EndpointsAt(listener.Listener.Addr().String()), TLS: trusting(s), Protection: s.config.Protection}
}

// direct hands requests to a handler, with no socket.
type direct struct{ http.Handler }

func (d direct) RoundTrip(r *http.Request) (*http.Response, error) {
	recorder := httptest.NewRecorder()
	if r.Body == nil {
		r.Body = http.NoBody
	}
	d.ServeHTTP(recorder, r)
	return recorder.Result(), nil
}

func directSession(handler http.Handler, uri string, p Protection) *Session {
	s := must(NewClient(Config{Endpoints: EndpointsAt("localhost"), Protection: p})).Session(uri)
	s.http.Transport = direct{handler}
	return s
}

func wantFailure(t *testing.T, err error, step Step, words string) {
	t.Helper()
	failure, ok := errors.AsType[*Error](err)
	if !ok || failure.Step != step || !strings.Contains(err.Error(), words) {
		t.Errorf("%v, want %s: %s", err, step, words)
	} else if strings.Contains(err.Error(), "hunter2") || strings.Contains(err.Error(), bobToken) || errors.Is(err, ErrRefused) != strings.HasPrefix(words, "refused") {
		t.Errorf("%v leaks a secret, or is of the wrong kind", err)
	}
}

func TestWholeLogin(t *testing.T) {
	for name, p := range map[string]Protection{"plain": {}, "wrapped and signed": protected} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ctx, server := t.Context(), newTestServer(p)
			client, psi := must(NewClient(listen(t, server))), must(server.Identity("sip:mcptt@example.org"))
			first, second := client.Session(alice), client.Session(bob)
			if err := first.Login(ctx, "alice", password); err != nil {
				t.Fatal(err)
			}
			second.SetTokens(bobToken, "")
			domain := must(first.InitKMS(ctx))
			if must(second.InitKMS(ctx)) != domain {
				t.Error("the users do not share a Domain")
			}
			for _, s := range []*Session{first, second} {
				csk, user := mikey.NewKey(mikey.CSK), must(server.Authorize(must(s.AccessToken(ctx))))
				upload := must(must(s.Provision(ctx, domain)).Seal(csk, mikey.Envelope{To: psi.URI(), Time: time.Now()}))
				if got, _, err := psi.Open(must(mikey.Parse(upload)), user); err != nil || got.Secret != csk.Secret || user != s.uri {
					t.Errorf("%v: the upload of %q: %v", s, user, err)
				}
				for _, selector := range append(ConfigSelectors(service.Video, s.uri), GroupSelector(server.byURI[user].Groups[0])) {
					got, want := must(s.Fetch(ctx, selector)), must(server.Document(user, selector))
					if got.ETag != want.ETag || got.ContentType != want.ContentType || !bytes.Equal(got.Body, want.Body) {
						t.Errorf("%s: %s, want %s", selector, got, want)
					}
				}
				s.CloseIdle()
			}
		})
	}
}

func TestServerRefuses(t *testing.T) {
	ctx, server := t.Context(), newTestServer(Protection{})
	s := directSession(server, bob, Protection{})
	wantFailure(t, refusal(s.InitKMS(ctx)), StepRefresh, "not logged in")
	wantFailure(t, s.Login(ctx, bob, password), StepAuthentication, "refused: HTTP 403")
	wantFailure(t, s.Login(ctx, "nobody", ""), StepAuthentication, "refused: HTTP 403")

	s.SetTokens(bobToken+"x", "")
	wantFailure(t, refusal(s.InitKMS(ctx)), StepKMSInit, "refused: HTTP 401")
	wantFailure(t, refusal(s.Provision(ctx, server.Domain())), StepKeyProvision, "refused: HTTP 401")
	wantFailure(t, refusal(s.Fetch(ctx, GroupSelector(patrol))), StepDocument, "refused: HTTP 401")
	s.SetTokens("", bobToken)
	wantFailure(t, refusal(s.InitKMS(ctx)), StepRefresh, "refused: invalid_grant")

	s.SetTokens(bobToken, "")
	for selector, words := range map[string]string{
		GroupSelector(patrol):                    "refused: HTTP 403",
		ConfigSelectors(service.Voice, alice)[1]: "refused: HTTP 403",
		GroupSelector("sip:none"):                "HTTP 404",
		"org.3gpp.mcptt.ue-config":               "HTTP 404",
		"%2e%2e/idms/token":                      "not a path below",
	} {
		wantFailure(t, refusal(s.Fetch(ctx, selector)), StepDocument, words)
	}

	untrusting := listen(t, server)
	untrusting.TLS = trusting(newTestServer(Protection{}))
	wantFailure(t, must(NewClient(untrusting)).Session(alice).Login(ctx, "alice", password), StepAuthentication, "certificate")
	wantFailure(t, must(NewClient(Config{})).Session(alice).Login(ctx, "alice", password), StepAuthentication, "URL is not set")
	if _, err := NewClient(Config{Endpoints: Endpoints{Token: "localhost", KMS: "ftp://localhost"}}); strings.Count(fmt.Sprint(err), "URL is not") != 2 {
		t.Errorf("two bad URLs: %v", err)
	}
	if _, err := NewServer(ServerConfig{Users: []User{{URI: alice}, {URI: bob, Name: alice}}}); err == nil {
		t.Error("two users share a login name")
	}
}

// The verifier and challenge are those of RFC 7636 appendix B.
func TestCodeIsBoundAndUsedOnce(t *testing.T) {
	server := newTestServer(Protection{})
	post := func(target, form string) *httptest.ResponseRecorder {
		recorder, request := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, target, strings.NewReader(form))
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		server.ServeHTTP(recorder, request)
		return recorder
	}
	const authorize = "response_type=code&client_id=c&scope=openid&redirect_uri=app:/cb&nonce=n&code_challenge_method=S256&code_challenge=E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM"
	for _, field := range []string{"response_type", "client_id", "scope", "redirect_uri", "code_challenge_method"} {
		if got := post(authorizationPath, strings.Replace(authorize, field, "x", 1)); got.Code != http.StatusBadRequest {
			t.Errorf("without %s: HTTP %d", field, got.Code)
		}
	}
	newRequest := func() string {
		action, fields, _ := fillForm(post(authorizationPath, authorize).Body.Bytes(), "alice", password)
		code := must(url.Parse(post(action, fields.Encode()).Header().Get("Location"))).Query().Get("code")
		return "grant_type=authorization_code&client_id=c&redirect_uri=app:/cb&code_verifier=dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk&code=" + code
	}
	for _, field := range []string{"client_id=", "redirect_uri=", "code_verifier=", "&code="} {
		if got := post(tokenPath, strings.Replace(newRequest(), field, field+"x", 1)); !strings.Contains(got.Body.String(), "invalid_grant") {
			t.Errorf("wrong %s: %s", field, got.Body)
		}
	}
	request := newRequest()
	var tokens tokenAnswer
	if err := json.Unmarshal(post(tokenPath, request).Body.Bytes(), &tokens); err != nil || post(tokenPath, request).Code != http.StatusBadRequest {
		t.Errorf("a code works twice, or %v", err)
	}
	var id grant
	_, err := jwt.ParseWithClaims(tokens.ID, &id, func(*jwt.Token) (any, error) { return server.config.Certificate.Leaf.PublicKey, nil }, jwt.WithAudience("c"))
	if err != nil || id.VoiceID != alice || id.Nonce != "n" {
		t.Errorf("ID token %+v, %v", id, err)
	}
	for _, token := range []string{tokens.Refresh, tokens.ID, tokens.Access[1:], ""} {
		if _, err := server.Authorize(token); !errors.Is(err, ErrRefused) {
			t.Errorf("%q passes as an access token", token)
		}
	}
}

func TestRefreshBeforeExpiry(t *testing.T) {
	server := newTestServer(Protection{})
	synctest.Test(t, func(t *testing.T) {
		ctx, s, given := t.Context(), directSession(server, alice, Protection{}), directSession(server, alice, Protection{})
		if err := s.Login(ctx, "alice", password); err != nil {
			t.Fatal(err)
		}
		first := must(s.AccessToken(ctx))
		given.SetTokens(first, "")
		time.Sleep(118 * time.Minute)
		if must(s.AccessToken(ctx)) != first {
			t.Error("refreshed too early")
		}

		time.Sleep(90 * time.Second)
		var tokens [4]string
		var group sync.WaitGroup
		for i := range tokens {
			group.Go(func() { tokens[i] = must(s.AccessToken(ctx)) })
		}
		group.Wait()
		if second := tokens[0]; second == first || tokens != [4]string{second, second, second, second} {
			t.Error("not refreshed exactly once")
		}
		if must(server.Authorize(must(given.AccessToken(ctx)))) != alice {
			t.Error("the first token is another user's")
		}

		time.Sleep(time.Minute)
		if _, err := server.Authorize(first); !errors.Is(err, ErrRefused) || must(server.Authorize(tokens[0])) != alice {
			t.Errorf("the expired token: %v", err)
		}
		wantFailure(t, refusal(given.AccessToken(ctx)), StepRefresh, "no refresh token")
	})
}

// otherServer keeps its state in a cookie and a hidden field, and answers the
// right password with done.
func otherServer(action string, done func(state string) string) http.Handler {
	mux := http.NewServeMux()
	page := `<form action=/search><input name=q></form><FORM method=post action="` + action + `"><input type=hidden name=csrf value="a&amp;b">
		<p><input type=EMAIL name=mail><input type=password name=pw><input type=checkbox name=keep><button name=do value=in></FORM>`
	mux.HandleFunc(authorizationPath, func(w http.ResponseWriter, r *http.Request) {
		http.SetCookie(w, &http.Cookie{Name: "state", Value: r.FormValue("state"), Path: "/"})
		http.Redirect(w, r, "/realm/login", http.StatusSeeOther)
	})
	mux.HandleFunc("/realm/login", func(w http.ResponseWriter, r *http.Request) {
		want := url.Values{"csrf": {"a&b"}, "mail": {"alice"}, "pw": {password}, "do": {"in"}}.Encode()
		if cookie, err := r.Cookie("state"); err == nil && string(must(io.ReadAll(r.Body))) == want {
			http.Redirect(w, r, done(cookie.Value), http.StatusFound)
			return
		}
		fmt.Fprint(w, page)
	})
	mux.HandleFunc(tokenPath, func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("code") != "good" {
			http.Error(w, "echo: "+password, http.StatusBadGateway)
			return
		}
		reply(w, http.StatusOK, "application/json", []byte(`{"access_token":"opaque","token_type":"Bearer"}`))
	})
	return mux
}

func TestOtherIdentityServers(t *testing.T) {
	back := func(query string) func(string) string {
		return func(state string) string { return "http://127.0.0.1/callback?" + query + "&state=" + state }
	}
	login := func(server http.Handler, password string) error {
		return directSession(server, alice, Protection{}).Login(t.Context(), "alice", password)
	}
	for _, action := range []string{"", "login", "https://localhost:443/realm/login"} {
		if err := login(otherServer(action, back("code=good")), password); err != nil {
			t.Errorf("action %q: %v", action, err)
		}
	}
	wantFailure(t, login(otherServer("", back("code=good")), "wrong"), StepAuthentication, "refused: the server asks")
	wantFailure(t, login(otherServer("", back("error=access_denied")), password), StepAuthentication, "refused: access_denied")
	wantFailure(t, login(otherServer("", back("error=hunter2")), password), StepAuthentication, "unreadable")
	wantFailure(t, login(otherServer("", back("code=good&state=x")), password), StepAuthentication, "wrong state")
	wantFailure(t, login(otherServer("", back("code=bad")), password), StepToken, "HTTP 502")
	wantFailure(t, login(otherServer("https://localhost:8443/", nil), password), StepAuthentication, "neither itself")
	wantFailure(t, login(http.RedirectHandler("/", http.StatusFound), password), StepAuthentication, "no code after 10")
}

func FuzzFillForm(f *testing.F) {
	f.Add([]byte(loginPage))
	f.Fuzz(func(t *testing.T, page []byte) {
		if _, fields, err := fillForm(page, "alice", password); (err == nil) == (len(fields) == 0) {
			t.Errorf("fields %v with error %v", fields, err)
		}
	})
}
