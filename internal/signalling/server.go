package signalling

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// Warnings of TS 24.379 4.4.2.
var (
	errUnknownUser   = &Refusal{Status: 403, Warning: "141 user unknown to the participating function"}
	errNotRegistered = &Refusal{Status: 403, Warning: "100 function not allowed due to the user not being registered"}
)

// Requests a second: from all unknown senders together, and in the name of each
// user who is not logged in from there.
const strangerRate, visitRate = 200, 50

// Server is the server end.
type Server struct {
	agent
	config        ServerConfig
	service       Service
	addr, tlsAddr netip.AddrPort
	peers         table[string, *peer] // by MC ID; one for each user ever heard from
	strangers     *rate.Limiter
}

// Listen starts a server.
func Listen(config ServerConfig, service Service) (*Server, error) {
	if err := config.check(); err != nil {
		return nil, err
	}
	s := &Server{config: config, service: service, strangers: rate.NewLimiter(strangerRate, strangerRate)}
	s.web = config.Web
	s.init(sipnet.Config{
		Handle: s.handle, Tap: config.Tap, UserOf: s.userOf, Timeout: config.Timeout, DSCP: config.DSCP,
		Admit: s.worthAnswering, Impair: config.Impair, MaxConnections: config.MaxConnections,
		Server: serverProduct + "(" + sipnet.NewToken()[:8] + ")",
	}, config.SessionExpiry)
	var err error
	if s.addr, err = s.endpoint.Listen(config.Address); err == nil && config.TLSAddress != "" {
		s.tlsAddr, err = s.endpoint.ListenTLS(config.TLSAddress, config.TLS)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (c ServerConfig) check() error {
	problems := []error{checkCommon(c.Domain, c.PSI, c.DSCP)}
	if c.Address == "" {
		problems = append(problems, errors.New("the server has no address to listen on"))
	}
	if c.TLSAddress != "" && c.TLS == nil {
		problems = append(problems, errors.New("a TLS listener needs a certificate"))
	}
	if !slices.Contains([]string{AuthNone, AuthMD5, AuthSHA256, AuthAKA}, c.Auth) {
		problems = append(problems, fmt.Errorf("the challenge %q is not one of %s, %s, %s", c.Auth, AuthMD5, AuthSHA256, AuthAKA))
	}
	return errors.Join(problems...)
}

// Addr is where the server listens on UDP and TCP.
func (s *Server) Addr() netip.AddrPort { return s.addr }

// TLSAddr is where the server listens on TLS, if it does.
func (s *Server) TLSAddr() netip.AddrPort { return s.tlsAddr }

// Close ends all requests and closes the sockets, telling neither the users nor the Service.
func (s *Server) Close() {
	s.close()
	for _, p := range s.peers.values() {
		p.mu.Lock()
		p.stopAlarms()
		p.mu.Unlock()
	}
}

// identify finds the user who sent a request.
func (s *Server) identify(m *sipnet.Message) (Identity, bool) {
	claimed := m.From
	if m.Method == "REGISTER" {
		claimed = m.To
	}
	uri := sipnet.BareURI(sipnet.Address(claimed))
	id, ok := s.service.User(uri)
	if plain := unescape(uri); !ok && plain != uri {
		id, ok = s.service.User(plain)
	}
	return id.withDefaults(), ok
}

func unescape(s string) string {
	if plain, err := url.PathUnescape(s); err == nil {
		return plain
	}
	return s
}

func (s *Server) userOf(m *sipnet.Message) string {
	id, _ := s.identify(m)
	return id.ID
}

func (s *Server) peerOf(id Identity) *peer {
	return s.peers.getOrPut(id.ID, func() *peer {
		c := &s.config
		return &peer{
			server: s, id: id, psi: psiOf(id.Service, c.PSI, c.VideoPSI, c.DataPSI), guard: guard{protection: c.XMLProtection, strict: true},
			visits: newVisits(),
		}
	})
}

func newVisits() *rate.Limiter { return rate.NewLimiter(visitRate, visitRate) }

// worthAnswering limits the rate of requests from anybody who is not logged in.
func (s *Server) worthAnswering(m *sipnet.Message) bool {
	id, known := s.identify(m)
	if !known {
		return s.sessionOf(m) != nil || s.strangers.Allow()
	}
	p := s.peerOf(id)
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.boundTo(m.Link) || p.visits.Allow()
}

func (s *Server) handle(in *sipnet.Incoming) {
	if s.answerCommon(in) {
		return
	}
	serve, ok := peerMethods[in.Method]
	if !ok {
		in.Reply(405, header("Allow", allowedMethods+", REGISTER, PUBLISH, SUBSCRIBE, REFER"))
		return
	}
	id, known := s.identify(in.Message)
	if !known {
		refuse(in, errUnknownUser)
		return
	}
	p := s.peerOf(id)
	var err error
	switch {
	case in.Method == "REGISTER" || p.admit(in):
		if err = p.checkAuthorised(in); err == nil {
			err = serve(p, in)
		}
	case in.Method == "REFER" || sipnet.Tag(in.To) != "":
		err = ErrNoCall
	default:
		err = errNotRegistered
	}
	if err != nil {
		refuse(in, err)
	}
}

// peerMethods answer a request themselves, or return why not.
var peerMethods = map[string]func(*peer, *sipnet.Incoming) error{
	"REGISTER": (*peer).register, "PUBLISH": (*peer).publish, "SUBSCRIBE": (*peer).subscribe,
	"INVITE": (*peer).invited, "REFER": (*peer).referred, "MESSAGE": (*peer).message,
	"NOTIFY": func(*peer, *sipnet.Incoming) error { return ErrNoCall },
}

func (p *peer) message(in *sipnet.Incoming) error {
	parts, err := p.guard.unpack(in.Message)
	if err != nil {
		return badRequest(err)
	}
	if taken, err := p.takeData(in, parts); taken {
		return err
	}
	if report := parts.Find(body.LocationType(p.id.Service)); report != nil {
		at, err := body.ReadLocation(report)
		if err == nil {
			p.server.service.Location(p.id.ID, at)
		} else if !errors.Is(err, body.ErrNoCoordinates) {
			return badRequest(err)
		}
	}
	in.Reply(200)
	return nil
}

// grant returns the lifetime for a request that asks for one in value.
func (s *Server) grant(value string) time.Duration {
	asked, ok := sipnet.Seconds(value)
	if !ok {
		asked = time.Hour
	}
	return min(asked, cmp.Or(s.config.MaxExpiry, forever))
}
