package identity

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/oauth2"

	"github.com/mcxload/mcxload/internal/web"
)

const (
	maxLoginRequests = 10
	renewalMargin    = time.Minute // or half the token's life, if that is less
)

// Login gets tokens by the authorisation code flow with PKCE, filling in the
// server's HTML form.
func (s *Session) Login(ctx context.Context, name, password string) error {
	verifier := oauth2.GenerateVerifier()
	code, err := s.authenticate(ctx, name, password, verifier)
	if err != nil {
		return failed(StepAuthentication, err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return failed(StepToken, s.requestTokens(ctx, func(ctx context.Context) (*oauth2.Token, error) {
		return s.client.oauth.Exchange(ctx, code, oauth2.VerifierOption(verifier))
	}))
}

// authenticate acts as a browser that stays on the identity server, until that
// redirects it to the client with a code.
func (s *Session) authenticate(ctx context.Context, name, password, verifier string) (code string, err error) {
	oauth, state := &s.client.oauth, rand.Text()
	if oauth.Endpoint.AuthURL == "" {
		return "", errNoURL
	}
	start, err := url.Parse(oauth.AuthCodeURL(state, oauth2.S256ChallengeOption(verifier), oauth2.SetAuthURLParam("acr_values", "3gpp:acr:password")))
	if err != nil {
		return "", withoutURL(err)
	}
	browser := *s.http
	if browser.Jar, err = cookiejar.New(nil); err != nil {
		return "", err
	}
	target, fields, submitted := start, url.Values(nil), false
	for range maxLoginRequests {
		page, err := visit(ctx, &browser, target, fields)
		if err != nil {
			return "", err
		}
		next := page.header.Get("Location")
		switch redirected := page.status/100 == 3 && next != ""; {
		case redirected && strings.HasPrefix(next, oauth.RedirectURL):
			return codeIn(next, state)
		case redirected:
			fields = nil
		case page.status != http.StatusOK:
			return "", statusError(page.status)
		default:
			if next, fields, err = fillForm(page.body, name, password); err != nil {
				return "", err
			}
			if submitted {
				return "", fmt.Errorf("%w: the server asks for the user name and password again", ErrRefused)
			}
			submitted = true
		}
		if target, err = target.Parse(next); err != nil {
			return "", errors.New("the server leads on to a malformed URL")
		}
		if !web.SameOrigin(target, start) {
			return "", fmt.Errorf("the server leads on to %.80q, which is neither itself nor the redirect URI", target.Scheme+"://"+target.Host)
		}
	}
	return "", fmt.Errorf("no code after %d requests", maxLoginRequests)
}

// visit gets a page, or posts the fields if there are any.
func visit(ctx context.Context, browser *http.Client, target *url.URL, fields url.Values) (answer, error) {
	method := http.MethodGet
	if fields != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, target.String(), strings.NewReader(fields.Encode()))
	if err != nil {
		return answer{}, withoutURL(err)
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded") // TS 36.579-1 has it on the GET too
	return send(browser, request)
}

func codeIn(location, state string) (string, error) {
	u, err := url.Parse(location)
	if err != nil {
		return "", errors.New("the redirect to the client is a malformed URL")
	}
	switch query := u.Query(); {
	case query.Has("error"):
		return "", oauthError(query.Get("error"))
	case query.Get("state") != state:
		return "", errors.New("the redirect to the client has the wrong state")
	case query.Get("code") == "":
		return "", errors.New("the redirect to the client has no code")
	default:
		return query.Get("code"), nil
	}
}

// SetTokens gives the user tokens from elsewhere. Either may be empty. An access
// token is taken to last for ever unless it is a JWT that says otherwise.
func (s *Session) SetTokens(access, refresh string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.keep(&oauth2.Token{AccessToken: access, RefreshToken: refresh})
}

func (s *Session) keep(token *oauth2.Token) {
	var claims jwt.RegisteredClaims
	if token.Expiry.IsZero() {
		if _, _, err := jwt.NewParser().ParseUnverified(token.AccessToken, &claims); err == nil && claims.ExpiresAt != nil {
			token.Expiry = claims.ExpiresAt.Time
		}
	}
	s.token, s.renewAt = token, token.Expiry.Add(-min(renewalMargin, max(0, time.Until(token.Expiry)/2)))
}

// RenewAt returns when AccessToken will refresh the token, if it ever will.
func (s *Session) RenewAt() (time.Time, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.renewAt, s.token != nil && s.token.RefreshToken != "" && !s.token.Expiry.IsZero()
}

// AccessToken returns the access token, refreshing it first if it is near its end.
func (s *Session) AccessToken(ctx context.Context) (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	lastsPast := func(t time.Time) bool {
		return s.token.AccessToken != "" && (s.token.Expiry.IsZero() || time.Now().Before(t))
	}
	var err error
	switch {
	case s.token == nil:
		err = errors.New("the user has not logged in")
	case lastsPast(s.renewAt):
	case s.token.RefreshToken != "":
		err = s.requestTokens(ctx, func(ctx context.Context) (*oauth2.Token, error) {
			return s.client.oauth.TokenSource(ctx, &oauth2.Token{RefreshToken: s.token.RefreshToken}).Token()
		})
	case !lastsPast(s.token.Expiry):
		err = errors.New("the access token is missing or has expired, and there is no refresh token")
	}
	if err != nil {
		return "", failed(StepRefresh, err)
	}
	return s.token.AccessToken, nil
}

// requestTokens needs s.mu held.
func (s *Session) requestTokens(ctx context.Context, request func(context.Context) (*oauth2.Token, error)) error {
	if s.client.config.Token == "" {
		return errNoURL
	}
	token, err := request(context.WithValue(ctx, oauth2.HTTPClient, s.http))
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		if refusal.ErrorCode != "" {
			return oauthError(refusal.ErrorCode)
		}
		return statusError(refusal.Response.StatusCode)
	}
	if err != nil {
		return withoutURL(err)
	}
	s.keep(token)
	return nil
}
