package identity

import (
	"cmp"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/mcxload/mcxload/internal/web"
	"github.com/mcxload/mcxload/mikey"
)

const (
	authorizationPath = "/idms/authorize"
	passwordPath      = "/idms/userauth"
	tokenPath         = "/idms/token"
	kmsPath           = "/keymanagement/identity/v1"
	xcapPath          = "/xcap"

	maxRequestSize = 64 << 10
	keyPeriod      = 30 * 24 * time.Hour // the server starts halfway through one
)

// User is an account on the Server.
type User struct {
	URI      string   // the ID in all services
	Name     string   // to log in with; default the URI
	Password string   `json:"-"`
	Token    string   `json:"-"` // if set, an access token that is always good
	Groups   []string // URIs
}

// Format prints the user's URI alone, whatever the verb.
func (u User) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "user %q", u.URI) }

// ServerConfig describes a Server.
type ServerConfig struct {
	Domain        string // the KMS is named kms.Domain
	Users         []User
	Certificate   *tls.Certificate // whose key signs ID tokens
	TokenLifetime time.Duration    // default 2 h
	Protection    Protection       // of KMS messages
}

// Server is the identity, key, configuration and group server. It is an
// http.Handler, and safe for concurrent use.
type Server struct {
	mux      *http.ServeMux
	config   ServerConfig
	kms      *mikey.KMS
	tokenKey []byte

	byURI, byName, byToken map[string]*User
	groups                 map[string]func() Document

	mu    sync.Mutex
	codes map[string]grant // authorisation codes that are still good
}

// NewServer makes the server's keys.
func NewServer(c ServerConfig) (*Server, error) {
	c.Users = slices.Clone(c.Users)
	c.TokenLifetime = cmp.Or(c.TokenLifetime, 2*time.Hour)
	s := &Server{
		mux: http.NewServeMux(), config: c,
		kms: mikey.NewKMS("kms."+c.Domain, keyPeriod, time.Now().Add(-keyPeriod/2)), tokenKey: []byte(rand.Text() + rand.Text()),
		byURI: map[string]*User{}, byName: map[string]*User{}, byToken: map[string]*User{},
		groups: groupDocuments(c.Users), codes: map[string]grant{},
	}
	for i := range c.Users {
		user := &c.Users[i]
		name := cmp.Or(user.Name, user.URI)
		if other := cmp.Or(s.byURI[user.URI], s.byName[name], s.byToken[user.Token]); other != nil {
			return nil, fmt.Errorf("%v has the same ID, login name or token as %v", user, other)
		}
		s.byURI[user.URI], s.byName[name] = user, user
		if user.Token != "" {
			s.byToken[user.Token] = user
		}
	}
	for pattern, handler := range map[string]http.HandlerFunc{
		"GET " + authorizationPath:            s.serveForm,
		"POST " + authorizationPath:           s.serveForm,
		"POST " + passwordPath:                s.servePassword,
		"POST " + tokenPath:                   s.serveToken,
		"POST " + kmsPath + "/init":           s.withUser(s.serveInit),
		"POST " + kmsPath + "/keyprov":        s.withUser(s.serveKeys),
		"POST " + kmsPath + "/keyprov/{user}": s.withUser(s.serveKeys),
		"GET " + xcapPath + "/":               s.withUser(s.serveDocument),
	} {
		s.mux.HandleFunc(pattern, handler)
	}
	return s, nil
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Pragma", "no-cache")
	http.MaxBytesHandler(s.mux, maxRequestSize).ServeHTTP(w, r)
}

// EndpointsAt returns the URLs of a Server that listens with TLS on host:port.
func EndpointsAt(address string) Endpoints {
	base := "https://" + address
	return Endpoints{base + authorizationPath, base + tokenPath, base + kmsPath, base + xcapPath, base + xcapPath}
}

// Domain returns the public side of the server's KMS.
func (s *Server) Domain() *mikey.Domain { return s.kms.Domain() }

// Identity issues keys for this key period and those on either side to one of the
// simulator's own URIs.
func (s *Server) Identity(uri string) (*mikey.Identity, error) {
	sets := make([]mikey.KeySet, 3)
	period := s.Domain().PeriodAt(time.Now())
	for i := range sets {
		var err error
		if sets[i], err = s.kms.Issue(uri, period+uint64(i)-1); err != nil {
			return nil, err
		}
	}
	return mikey.NewIdentity(s.Domain(), sets...)
}

// Handle adds a service that only users with a good token may use.
func (s *Server) Handle(pattern string, handler http.HandlerFunc) {
	s.mux.HandleFunc(pattern, s.withUser(func(w http.ResponseWriter, r *http.Request, _ string) { handler(w, r) }))
}

// withUser lets through only requests with a good bearer token (RFC 6750).
func (s *Server) withUser(next func(http.ResponseWriter, *http.Request, string)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		token, hasToken := web.BearerToken(r)
		userURI, err := s.Authorize(token)
		if err != nil || !hasToken {
			w.Header().Set("WWW-Authenticate", `Bearer error="invalid_token"`)
			http.Error(w, "the access token is missing, wrong or expired", http.StatusUnauthorized)
			return
		}
		next(w, r, userURI)
	}
}

func reply(w http.ResponseWriter, status int, contentType string, body []byte) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Length", fmt.Sprint(len(body)))
	w.WriteHeader(status)
	_, _ = w.Write(body) // a client that has gone needs no answer
}
