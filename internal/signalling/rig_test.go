package signalling

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"flag"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

const (
	domain = "mcx.example.org"
	psi    = "sip:mcptt@" + domain
	alice  = "sip:alice@" + domain
	bob    = "sip:bob@" + domain
	patrol = "sip:patrol@" + domain
	secret = "sip:secret@" + domain // a group that nobody may join

	password = "opensesame"
	// SIPp 3.6 takes keys as text.
	akaK, akaOP = "0123456789abcdef", "fedcba9876543210"

	// longWait is only ever waited out by a failing test.
	longWait = 20 * time.Second
)

func TestMain(m *testing.M) {
	// The slow tests wait on protocol timers, not for a processor.
	if err := flag.Set("test.parallel", "16"); err != nil {
		panic(err)
	}
	goleak.VerifyTestMain(m)
}

var transports = []string{UDP, TCP, TLS}

func identity(id string) Identity {
	return Identity{ID: id, Password: password, K: []byte(akaK), OP: []byte(akaOP)}
}

func mediaAt(port uint16) Media {
	host := netip.MustParseAddr("127.0.0.1")
	return Media{
		Audio: netip.AddrPortFrom(host, port), Control: netip.AddrPortFrom(host, port+2),
		Secure: true, Queueing: true, Priority: 5,
	}
}

const serverPort, unacceptablePort = 30000, 666

// events collects what callbacks were told, for a test to wait on. A nil one discards it.
type events chan string

func newEvents() events { return make(events, 4096) }

func (e events) add(format string, args ...any) {
	if e != nil {
		e <- fmt.Sprintf(format, args...)
	}
}

// expect passes over other events until the wanted one.
func (e events) expect(t testing.TB, format string, args ...any) {
	t.Helper()
	want := fmt.Sprintf(format, args...)
	var seen []string
	for timeout := time.After(longWait); ; {
		select {
		case got := <-e:
			if got == want {
				return
			}
			seen = append(seen, got)
		case <-timeout:
			t.Fatalf("no event %q; saw %q", want, seen)
		}
	}
}

// testService accepts all that it can and says so.
type testService struct {
	events   events
	sessions chan *ServerSession // pre-established ones
}

func (testService) User(publicID string) (Identity, bool) {
	return identity(publicID), !strings.Contains(publicID, "stranger")
}

func (v testService) Affiliate(user string, groups []string) []string {
	v.events.add("affiliate %s %s", user, groups)
	return slices.DeleteFunc(groups, func(g string) bool { return g == secret })
}

func (testService) LoggedIn(string) {}

func (v testService) LoggedOut(user string) { v.events.add("logged out %s", user) }

func (v testService) Location(user string, at Location) {
	v.events.add("location %s %.4f %.4f %t", user, at.Latitude, at.Longitude, at.Emergency)
}

func (v testService) Establish(s *ServerSession, _ Media) (Media, error) {
	select {
	case v.sessions <- s:
	default:
	}
	return mediaAt(serverPort), nil
}

func (v testService) Invite(ctx context.Context, _ *ServerSession, call Call, offer Media) (Media, func(), error) {
	v.events.add("invite %+v", call)
	if call.ManualAnswer { // nobody picks up
		<-ctx.Done()
		v.events.add("cancelled")
		return Media{}, nil, ctx.Err()
	}
	answer := mediaAt(serverPort)
	if offer.ImplicitRequest {
		answer.ImplicitRequest, answer.Granted, answer.SSRC = true, offer.Granted, 0xfeedbeef
	}
	return answer, nil, nil
}

func (v testService) Modify(_ *ServerSession, offer Media) (Media, error) {
	if offer.Audio.Port() == unacceptablePort {
		return Media{}, ErrNotAcceptable
	}
	v.events.add("modify %d", offer.Audio.Port())
	return mediaAt(serverPort), nil
}

func (v testService) Upgrade(s *ServerSession, call Call, _ Media) (Media, func(), error) {
	v.events.add("upgrade %+v", call)
	return s.Local(), nil, nil
}

func (v testService) Call(_ *ServerSession, call Call) (func(), error) {
	if call.Target == secret {
		return nil, &Refusal{Status: 403, Warning: "120 user is not \"affiliated\"\r\nVia: x"}
	}
	return func() { v.events.add("call %+v", call) }, nil
}

func (v testService) Leave(_ *ServerSession, identity string) (func(), error) {
	return func() { v.events.add("leave %s", identity) }, nil
}

func (v testService) Released(s *ServerSession) { v.events.add("released %s", s.CallID()) }

// certificates returns a server's configuration for 127.0.0.1 and that of a client that trusts it.
func certificates(t testing.TB) (server, client *tls.Config) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(t, err)
	certificate, err := x509.ParseCertificate(der)
	must(t, err)
	roots := x509.NewCertPool()
	roots.AddCert(certificate)
	return &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}}, &tls.Config{RootCAs: roots}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantCause(t testing.TB, err error, cause string) Failure {
	t.Helper()
	f, ok := errors.AsType[*Failure](err)
	if !ok || f.Cause != cause {
		t.Fatalf("got %v, want the cause %q", err, cause)
	}
	return *f
}

// packet is what the client's tap saw.
type packet struct {
	from, to netip.AddrPort
	wire     []byte
	user     string
}

// rig is a client and, unless the test brings its own, a server.
type rig struct {
	t            testing.TB
	serverConfig ServerConfig
	config       Config
	service      testService
	server       *Server
	stack        *Stack
	told         events // by the accounts' callbacks

	mu      sync.Mutex
	packets []packet
}

func newRig(t testing.TB, transport string) *rig {
	r := &rig{t: t, service: testService{newEvents(), make(chan *ServerSession, 16)}, told: newEvents()}
	r.serverConfig = ServerConfig{Address: "127.0.0.1:0", Domain: domain, PSI: psi}
	r.config = Config{Transport: transport, Domain: domain, PSI: psi, Profile: Profiles["3gpp"], Tap: r.tap}
	if transport == TLS {
		r.serverConfig.TLSAddress = "127.0.0.1:0"
		r.serverConfig.TLS, r.config.TLS = certificates(t)
	}
	return r
}

func (r *rig) tap(_ time.Time, from, to netip.AddrPort, message []byte, user string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.packets = append(r.packets, packet{from, to, slices.Clone(message), user})
}

func (r *rig) captured() []packet {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.packets)
}

// seen returns the tapped messages of the method with the status, which is 0 for requests, less retransmissions.
func (r *rig) seen(method string, status int) []*sipnet.Message {
	var found []*sipnet.Message
	met := map[string]bool{}
	for _, p := range r.captured() {
		if m, err := sipnet.Parse(p.wire); err == nil && m.Method == method && m.Status == status && !met[string(p.wire)] {
			met[string(p.wire)] = true
			found = append(found, m)
		}
	}
	return found
}

func (r *rig) await(count int, method string, status int) []*sipnet.Message {
	r.t.Helper()
	eventually(r.t, fmt.Sprint(count, " of ", method, " ", status), func() bool { return len(r.seen(method, status)) >= count })
	return r.seen(method, status)
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for start := time.Now(); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Since(start) > longWait {
			t.Fatalf("never saw %s", what)
		}
	}
}

// listen starts the server, on the same ports if it has run before.
func (r *rig) listen() {
	r.t.Helper()
	var err error
	r.server, err = Listen(r.serverConfig, r.service)
	must(r.t, err)
	r.t.Cleanup(r.server.Close)
	r.serverConfig.Address = r.server.Addr().String()
	if r.config.Server = r.serverConfig.Address; r.config.Transport == TLS {
		r.serverConfig.TLSAddress = r.server.TLSAddr().String()
		r.config.Server = r.serverConfig.TLSAddress
	}
}

// account starts the stack, and the server unless the rig has an address, if they are not yet running.
func (r *rig) account(id string, edits ...func(*AccountConfig)) *Account {
	r.t.Helper()
	if r.config.Server == "" {
		r.listen()
	}
	var err error
	if r.stack == nil {
		r.stack, err = NewStack(r.config)
		must(r.t, err)
		r.t.Cleanup(r.stack.Close)
	}
	config := AccountConfig{
		Identity: identity(id), Groups: []string{patrol},
		Incoming: func(_ *Session, call Call, _ Media) (Media, error) {
			r.told.add("incoming %+v", call)
			return mediaAt(20100), nil
		},
		Modified: func(_ *Session, remote Media) error {
			if remote.Audio.Port() == unacceptablePort {
				return ErrNotAcceptable
			}
			r.told.add("modified %d", remote.Audio.Port())
			return nil
		},
		Released: func(s *Session, why *Failure) {
			if why == nil {
				why = &Failure{Cause: "BYE"}
			}
			r.told.add("released %s by %s", s.CallID(), why.Cause)
		},
		LoginLost: func(*Failure) { r.told.add("lost %s", id) },
	}
	for _, edit := range edits {
		edit(&config)
	}
	a, err := r.stack.NewAccount(config)
	must(r.t, err)
	return a
}

func (r *rig) login(id string, edits ...func(*AccountConfig)) *Account {
	r.t.Helper()
	a := r.account(id, edits...)
	must(r.t, a.Login(r.t.Context(), nil))
	return a
}

func (r *rig) establish(a *Account) *Session {
	r.t.Helper()
	s, err := a.Establish(r.t.Context(), mediaAt(20000))
	must(r.t, err)
	return s
}

// overEach runs a test over each transport.
func overEach(t *testing.T, test func(*testing.T, *rig)) {
	t.Parallel()
	for _, transport := range transports {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			test(t, newRig(t, transport))
		})
	}
}

// script is a server whose every answer the test writes.
func (r *rig) script(handle func(*sipnet.Incoming)) {
	r.t.Helper()
	endpoint := sipnet.NewEndpoint(sipnet.Config{Handle: handle})
	r.t.Cleanup(endpoint.Close)
	at, err := endpoint.Listen("127.0.0.1:0")
	must(r.t, err)
	r.config.Server = at.String()
	r.registerOnly()
}

func (r *rig) registerOnly() {
	r.config.Profile.Ping, r.config.Profile.PublishSettings, r.config.Profile.Affiliation = 0, false, AffiliationNone
}
