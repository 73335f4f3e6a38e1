package signalling

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// defaultRegisterExpiry is that of TS 36.579-1 table 5.5.2.13-1.
const defaultRegisterExpiry = 600000 * time.Second

// Stack is the client end: the connections to one server, for any number of accounts.
type Stack struct {
	agent
	config  Config
	nextHop string // host:port
	shared  flow
	watch   watch

	adding        sync.Mutex
	accounts      table[string, *Account]    // by the user part of their Contact
	byURI         table[string, *Account]    // by public identity and by MC ID
	subscriptions table[string, *subscriber] // by Call-ID
}

// NewStack checks the configuration. Nothing is sent before the first Login.
func NewStack(config Config) (*Stack, error) {
	config.Transport = strings.ToUpper(cmp.Or(config.Transport, UDP))
	config.RegisterExpiry = cmp.Or(config.RegisterExpiry, defaultRegisterExpiry)
	config.SessionPSI = cmp.Or(config.SessionPSI, config.PSI)
	if err := config.check(); err != nil {
		return nil, err
	}
	config.PSI, config.SessionPSI = sipnet.EscapeURI(config.PSI), sipnet.EscapeURI(config.SessionPSI)
	s := &Stack{config: config, nextHop: cmp.Or(config.Proxy, config.Server)}
	s.shared.stack, s.watch.stack = s, s
	s.init(sipnet.Config{
		Handle: s.handle, Heard: s.watch.heard, Tap: config.Tap, UserOf: s.userOf, Timeout: config.Timeout, DSCP: config.DSCP,
	}, config.SessionExpiry)
	return s, nil
}

// Close ends all requests and closes the sockets. It logs nobody out and calls no callback.
func (s *Stack) Close() {
	s.close()
	for _, l := range s.logins() {
		l.end()
	}
}

func (s *Stack) logins() []*login {
	var logins []*login
	for _, a := range s.accounts.values() {
		if l := a.current.Load(); l != nil {
			logins = append(logins, l)
		}
	}
	return logins
}

// ownHeaders frame a message or tie it to its dialog, in long and compact form.
var ownHeaders = []string{"via", "v", "from", "f", "to", "t", "call-id", "i", "cseq", "max-forwards", "contact", "m", "content-length", "l", "content-type", "c"}

var ipsecHeaders = []string{"security-client", "security-verify"}

func (c Config) check() error {
	problems := []error{c.Profile.Validate(), checkCommon(c.Domain, c.PSI, c.DSCP), checkAddress("the server's address", c.Server)}
	if c.SessionPSI != c.PSI {
		problems = append(problems, checkURI("the PSI for sessions", c.SessionPSI))
	}
	if c.Proxy != "" {
		problems = append(problems, checkAddress("the proxy's address", c.Proxy))
	}
	if !slices.Contains([]string{sipnet.UDP, sipnet.TCP, sipnet.TLS}, c.Transport) {
		problems = append(problems, fmt.Errorf("the transport %q is not one of udp, tcp, tls", strings.ToLower(c.Transport)))
	}
	for method, headers := range c.Headers {
		for _, h := range headers {
			if err := CheckHeader(h); err != nil {
				problems = append(problems, fmt.Errorf("for %q: %w", method, err))
			}
		}
	}
	return errors.Join(problems...)
}

// CheckHeader says why a header may not be added to requests, if it may not.
func CheckHeader(h Header) error {
	switch {
	case h.Name == "" || sipnet.Escape(h.Name, "") != h.Name:
		return fmt.Errorf("%q is not a header name", h.Name)
	case strings.ContainsFunc(h.Value, isControl):
		return fmt.Errorf("the header %s has a line break or control character", h.Name)
	case slices.Contains(ownHeaders, strings.ToLower(h.Name)):
		return fmt.Errorf("the header %s is written by mcxload itself and cannot be added", h.Name)
	case slices.Contains(ipsecHeaders, strings.ToLower(h.Name)), strings.Contains(strings.ToLower(h.Value), "sec-agree"):
		return fmt.Errorf("the header %s asks for sec-agree, but IPsec is not supported", h.Name)
	}
	return nil
}

func isControl(r rune) bool { return r < ' ' && r != '\t' || r == 0x7f }

func checkCommon(domain, psi string, dscp uint8) error {
	problems := []error{checkURI("the PSI", psi)}
	if domain == "" || sipnet.Escape(domain, ":[]") != domain {
		problems = append(problems, fmt.Errorf("the domain %q is not a host name", domain))
	}
	if dscp > 63 {
		problems = append(problems, fmt.Errorf("the DSCP %d is over 63", dscp))
	}
	return errors.Join(problems...)
}

func checkAddress(what, address string) error {
	host, port, err := net.SplitHostPort(address)
	if n, _ := strconv.Atoi(port); err != nil || host == "" || n < 1 || n > 65535 || sipnet.Escape(host, ":%") != host {
		return fmt.Errorf("%s %q is not host:port", what, address)
	}
	return nil
}

func checkURI(what, uri string) error {
	scheme, rest, _ := strings.Cut(strings.ToLower(uri), ":")
	if rest == "" || !slices.Contains([]string{"sip", "sips", "tel"}, scheme) || strings.ContainsFunc(uri, isControl) {
		return fmt.Errorf("%s %q is not a URI such as sip:name@example.org", what, uri)
	}
	return nil
}

// addHeaders applies the configured headers.
func (s *Stack) addHeaders(r *sipnet.Request) {
	for _, scope := range [...]string{"*", r.Method} {
		for _, h := range s.config.Headers[scope] {
			r.Remove(h.Name)
		}
		r.Headers = append(r.Headers, s.config.Headers[scope]...)
	}
}

// route returns the route of a request outside a dialog (TS 24.229 5.1.2A.1.1).
func (s *Stack) route(serviceRoute []string) []string {
	if s.config.Proxy == "" && len(serviceRoute) == 0 {
		return nil
	}
	first := "<sip:" + s.nextHop
	if s.config.Transport != sipnet.UDP {
		first += ";transport=" + strings.ToLower(s.config.Transport)
	}
	return append([]string{first + ";lr>"}, serviceRoute...)
}

func (s *Stack) accountOf(m *sipnet.Message) *Account {
	return cmp.Or(s.accounts.get(m.URI.User), s.byURI.get(sipnet.BareURI(sipnet.Address(m.To))))
}

func (s *Stack) userOf(m *sipnet.Message) string {
	if a := s.accountOf(m); a != nil {
		return a.config.ID
	}
	return ""
}

func (s *Stack) handle(in *sipnet.Incoming) {
	if s.config.ReactionDelay > 0 {
		pause(s.config.ReactionDelay)
	}
	if s.answerCommon(in) {
		return
	}
	var l *login
	if a := s.accountOf(in.Message); a != nil {
		l = a.current.Load()
	}
	switch subscriber := s.subscriptions.get(in.CallID); {
	case in.Method == "NOTIFY" && subscriber != nil:
		subscriber.receive(in)
	case in.Method == "NOTIFY" && l == nil:
		in.Reply(481)
	case in.Method != "INVITE" && in.Method != "MESSAGE" && in.Method != "NOTIFY":
		in.Reply(405, header("Allow", allowedMethods))
	case l == nil:
		in.Reply(480)
	case in.Method == "INVITE":
		l.invited(in)
	case in.Method == "MESSAGE":
		l.messaged(in)
	default:
		in.Reply(200)
	}
}

// pause polls for the last stretch, as Go's timers may be a millisecond late.
func pause(d time.Duration) {
	end := time.Now().Add(d)
	for time.Sleep(d - 2*time.Millisecond); time.Now().Before(end); {
		runtime.Gosched()
	}
}
