// Package identity is both ends of a mission-critical login over HTTP: OpenID
// Connect, key management and XCAP documents (TS 36.579-1 5.3.2 and 5.5.4).
package identity

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"sync"
	"time"

	"golang.org/x/oauth2"

	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/mikey"
)

const (
	maxAnswerSize  = 16 << 20 // a group document with 100,000 members
	defaultTimeout = 10 * time.Second
	idleTimeout    = 2 * time.Second // soon frees the descriptor of a user that has logged in
)

// Endpoints are the servers' URLs. One that is not used may be empty.
type Endpoints struct {
	Authorization string
	Token         string
	KMS           string // what precedes /init and /keyprov
	ConfigRoot    string // the XCAP root of configuration documents
	GroupRoot     string // the XCAP root of group documents
}

// Config describes the servers to a Client.
type Config struct {
	Endpoints
	ClientID     string         // default "mcxload"
	ClientSecret string         // empty for a public client
	RedirectURI  string         // never fetched; default http://127.0.0.1/callback
	Services     []service.Kind // whose scopes to ask for
	Protection   Protection     // of KMS messages
	TLS          *tls.Config    // nil trusts the system's roots
	Timeout      time.Duration  // of each request; default 10 s
}

// Client holds what all the users of a run share. It is safe for concurrent use.
type Client struct {
	config Config
	oauth  oauth2.Config

	mu      sync.Mutex
	domains map[string]*mikey.Domain // by certificate, so that users share the tables
}

// NewClient checks the URLs, and reports all bad ones.
func NewClient(c Config) (*Client, error) {
	c.RedirectURI = cmp.Or(c.RedirectURI, "http://127.0.0.1/callback")
	c.Timeout = cmp.Or(c.Timeout, defaultTimeout)
	var problems []error
	for _, endpoint := range [][2]string{
		{"authorization", c.Authorization}, {"token", c.Token}, {"KMS", c.KMS}, {"configuration", c.ConfigRoot}, {"group", c.GroupRoot},
	} {
		u, err := url.Parse(endpoint[1])
		if endpoint[1] != "" && (err != nil || u.Host == "" || u.Scheme != "https" && u.Scheme != "http") {
			problems = append(problems, fmt.Errorf("the %s URL is not of the form https://HOST/PATH", endpoint[0]))
		}
	}
	if len(problems) > 0 {
		return nil, errors.Join(problems...)
	}
	return &Client{
		config: c,
		oauth: oauth2.Config{
			ClientID: cmp.Or(c.ClientID, "mcxload"), ClientSecret: c.ClientSecret, RedirectURL: c.RedirectURI, Scopes: scopes(c.Services),
			Endpoint: oauth2.Endpoint{AuthURL: c.Authorization, TokenURL: c.Token, AuthStyle: oauth2.AuthStyleInParams},
		},
		domains: map[string]*mikey.Domain{},
	}, nil
}

// Session is one user. Like a real device, it has connections of its own. It is
// safe for concurrent use.
type Session struct {
	client *Client
	uri    string
	http   *http.Client

	mu      sync.Mutex // held during a refresh, so that there is only one
	token   *oauth2.Token
	renewAt time.Time
}

// Session returns a user that needs Login or SetTokens before anything else.
func (c *Client) Session(userURI string) *Session {
	return &Session{client: c, uri: userURI, http: &http.Client{
		Transport: &http.Transport{TLSClientConfig: c.config.TLS, IdleConnTimeout: idleTimeout, TLSHandshakeTimeout: c.config.Timeout},
		Timeout:   c.config.Timeout,
		// Secrets go only where the configuration says.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// CloseIdle closes the user's connections. The next request opens a new one.
func (s *Session) CloseIdle() { s.http.CloseIdleConnections() }

// Format prints the user's URI alone, whatever the verb.
func (s *Session) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "session of %q", s.uri) }

// answer is a response that has been read and closed.
type answer struct {
	status int
	header http.Header
	body   []byte
}

func send(client *http.Client, request *http.Request) (answer, error) {
	request.Header.Set("Cache-Control", "no-cache")
	response, err := client.Do(request)
	if err != nil {
		return answer{}, withoutURL(err)
	}
	defer func() { _ = response.Body.Close() }()
	body, err := readAtMost(response.Body, maxAnswerSize)
	return answer{response.StatusCode, response.Header, body}, err
}

func readAtMost(r io.Reader, limit int) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, int64(limit)+1))
	if len(data) > limit {
		return nil, errTooLarge(limit)
	}
	return data, err
}

func errTooLarge(limit int) error { return fmt.Errorf("more than the limit of %d MiB", limit>>20) }

// authorized sends a request with the access token, and wants a success back.
func (s *Session) authorized(ctx context.Context, method, target string, body io.Reader) (answer, error) {
	token, err := s.AccessToken(ctx)
	if err != nil {
		return answer{}, err
	}
	request, err := http.NewRequestWithContext(ctx, method, target, body)
	if err != nil {
		return answer{}, withoutURL(err)
	}
	request.Header.Set("Authorization", "Bearer "+token)
	if body != nil {
		request.Header.Set("Content-Type", xmlType)
	}
	a, err := send(s.http, request)
	if err == nil && a.status/100 != 2 {
		err = statusError(a.status)
	}
	return a, err
}

// Order posts to a URL that makes the server change its keys.
func (s *Session) Order(ctx context.Context, target string) error {
	_, err := s.authorized(ctx, http.MethodPost, target, nil)
	return failed(StepRekey, err)
}
