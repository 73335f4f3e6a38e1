package identity

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/rsa"
	"crypto/subtle"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/oauth2"
)

const (
	formLifetime    = 10 * time.Minute
	codeLifetime    = time.Minute
	refreshLifetime = 365 * 24 * time.Hour
	maxOpenCodes    = 100_000

	// The audiences that keep the server's own tokens from standing in for each other.
	forForm    = "form"
	forAccess  = "access"
	forRefresh = "refresh"

	loginPage = `<!DOCTYPE html>
<html><body><form action="` + passwordPath + `?request=%s" method="post">
Username: <input type="text" name="user"> Password: <input type="password" name="password">
<button type="submit">Login</button>
</form></body></html>
`
)

// grant is what a client asked for and, once there is a subject, was given. It
// travels in the tokens, so the server stores none of them.
type grant struct {
	jwt.RegisteredClaims
	ClientID string `json:"client_id"`
	Scope    string `json:"scope"`
	VoiceID  string `json:"mcptt_id,omitempty"`
	VideoID  string `json:"mcvideo_id,omitempty"`
	DataID   string `json:"mcdata_id,omitempty"`

	RedirectURI string `json:"redirect_uri,omitempty"`
	State       string `json:"state,omitempty"`
	Nonce       string `json:"nonce,omitempty"`
	Challenge   string `json:"code_challenge,omitempty"`
}

func (g grant) lasting(audience string, lifetime time.Duration) grant {
	g.Audience, g.ID = jwt.ClaimStrings{audience}, rand.Text()
	// A JWT counts whole seconds, and must not end before expires_in says.
	g.IssuedAt, g.ExpiresAt = jwt.NewNumericDate(time.Now()), jwt.NewNumericDate(time.Now().Add(lifetime+time.Second-1))
	return g
}

func (s *Server) seal(g grant, audience string, lifetime time.Duration) (string, error) {
	return jwt.NewWithClaims(jwt.SigningMethodHS256, g.lasting(audience, lifetime)).SignedString(s.tokenKey)
}

func (s *Server) open(token, audience string) (g grant, err error) {
	_, err = jwt.ParseWithClaims(token, &g, func(*jwt.Token) (any, error) { return s.tokenKey, nil },
		jwt.WithValidMethods([]string{jwt.SigningMethodHS256.Name}), jwt.WithAudience(audience), jwt.WithExpirationRequired())
	return g, err
}

// Authorize returns the URI of the user that an access token belongs to. Its
// errors wrap ErrRefused.
func (s *Server) Authorize(accessToken string) (userURI string, err error) {
	if user := s.byToken[accessToken]; user != nil {
		return user.URI, nil
	}
	g, err := s.open(accessToken, forAccess)
	switch {
	case errors.Is(err, jwt.ErrTokenExpired):
		return "", fmt.Errorf("%w: the access token has expired", ErrRefused)
	case err != nil:
		return "", fmt.Errorf("%w: the access token is not from this server", ErrRefused)
	}
	return g.Subject, nil
}

// serveForm takes any client ID and redirect URI: a test server has no register of clients.
func (s *Server) serveForm(w http.ResponseWriter, r *http.Request) {
	g := grant{
		ClientID: r.FormValue("client_id"), Scope: r.FormValue("scope"), RedirectURI: r.FormValue("redirect_uri"),
		State: r.FormValue("state"), Nonce: r.FormValue("nonce"), Challenge: r.FormValue("code_challenge"),
	}
	var problem string
	switch redirect, err := url.Parse(g.RedirectURI); {
	case r.FormValue("response_type") != "code":
		problem = "response_type must be code"
	case g.ClientID == "":
		problem = "client_id is missing"
	case !slices.Contains(strings.Fields(g.Scope), "openid"):
		problem = "scope must hold openid"
	case err != nil || !redirect.IsAbs() || strings.Contains(g.RedirectURI, "#"):
		problem = "redirect_uri must be an absolute URI without a fragment"
	case g.Challenge == "" || r.FormValue("code_challenge_method") != "S256":
		problem = "a code_challenge of method S256 is required"
	}
	if problem != "" {
		http.Error(w, problem, http.StatusBadRequest)
		return
	}
	request, err := s.seal(g, forForm, formLifetime)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	reply(w, http.StatusOK, "text/html", fmt.Appendf(nil, loginPage, request)) // a JWT needs no escaping
}

func (s *Server) servePassword(w http.ResponseWriter, r *http.Request) {
	g, err := s.open(r.URL.Query().Get("request"), forForm)
	if err != nil {
		http.Error(w, "the form is stale or not from this server", http.StatusBadRequest)
		return
	}
	user := s.byName[r.PostFormValue("user")]
	if user == nil || subtle.ConstantTimeCompare([]byte(user.Password), []byte(r.PostFormValue("password"))) != 1 {
		http.Error(w, "wrong user name or password", http.StatusForbidden)
		return
	}
	g.Subject = user.URI
	code, ok := s.newCode(g)
	if !ok {
		http.Error(w, "too many codes are waiting to be used", http.StatusServiceUnavailable)
		return
	}
	separator := "?"
	if strings.Contains(g.RedirectURI, "?") {
		separator = "&"
	}
	w.Header().Set("Location", g.RedirectURI+separator+url.Values{"code": {code}, "state": {g.State}}.Encode())
	w.WriteHeader(http.StatusFound)
}

func (s *Server) newCode(g grant) (code string, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.codes) == maxOpenCodes {
		return "", false
	}
	code = rand.Text()
	s.codes[code] = g
	time.AfterFunc(codeLifetime, func() { s.takeCode(code) })
	return code, true
}

func (s *Server) takeCode(code string) (g grant, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	g, ok = s.codes[code]
	delete(s.codes, code)
	return g, ok
}

// tokenAnswer is RFC 6749 5.1 or 5.2.
type tokenAnswer struct {
	Error     string `json:"error,omitempty"`
	Access    string `json:"access_token,omitempty"`
	Refresh   string `json:"refresh_token,omitempty"`
	ID        string `json:"id_token,omitempty"`
	Type      string `json:"token_type,omitempty"`
	ExpiresIn int    `json:"expires_in,omitempty"`
}

func (s *Server) serveToken(w http.ResponseWriter, r *http.Request) {
	status, tokens := s.grantTokens(r)
	body, _ := json.Marshal(tokens) // strings and a number cannot fail
	reply(w, status, "application/json; charset=UTF-8", body)
}

func (s *Server) grantTokens(r *http.Request) (int, tokenAnswer) {
	var g grant
	var ok bool
	switch r.PostFormValue("grant_type") {
	case "authorization_code":
		g, ok = s.takeCode(r.PostFormValue("code"))
		ok = ok && g.ClientID == r.PostFormValue("client_id") && g.RedirectURI == r.PostFormValue("redirect_uri") &&
			g.Challenge == oauth2.S256ChallengeFromVerifier(r.PostFormValue("code_verifier"))
	case "refresh_token":
		var err error
		g, err = s.open(r.PostFormValue("refresh_token"), forRefresh)
		ok = err == nil
	default:
		return http.StatusBadRequest, tokenAnswer{Error: "unsupported_grant_type"}
	}
	if !ok {
		return http.StatusBadRequest, tokenAnswer{Error: "invalid_grant"}
	}

	given := grant{ClientID: g.ClientID, Scope: g.Scope, VoiceID: g.Subject, VideoID: g.Subject, DataID: g.Subject}
	given.Subject, given.Issuer = g.Subject, "https://"+r.Host+tokenPath
	lifetime := s.config.TokenLifetime
	access, accessErr := s.seal(given, forAccess, lifetime)
	refresh, refreshErr := s.seal(given, forRefresh, refreshLifetime)
	// The ID token is signed with the certificate's key, which clients already trust.
	given.Nonce = g.Nonce
	id, idErr := jwt.NewWithClaims(signingMethod(s.config.Certificate), given.lasting(g.ClientID, lifetime)).SignedString(s.config.Certificate.PrivateKey)
	if errors.Join(accessErr, refreshErr, idErr) != nil {
		return http.StatusInternalServerError, tokenAnswer{Error: "server_error"}
	}
	return http.StatusOK, tokenAnswer{Access: access, Refresh: refresh, ID: id, Type: "Bearer", ExpiresIn: int(lifetime / time.Second)}
}

func signingMethod(c *tls.Certificate) jwt.SigningMethod {
	switch key := c.PrivateKey.(type) {
	case *rsa.PrivateKey:
		return jwt.SigningMethodRS256
	case *ecdsa.PrivateKey:
		if method := jwt.GetSigningMethod(fmt.Sprint("ES", key.Params().BitSize)); method != nil {
			return method
		}
		return jwt.SigningMethodES512
	}
	return jwt.SigningMethodEdDSA
}
