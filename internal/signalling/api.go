package signalling

import (
	"context"
	"errors"
	"net/netip"
)

var errPending = errors.New("signalling: not implemented")

// Stack is the client end: the connections to one server, for any number of accounts.
type Stack struct{}

// NewStack checks the configuration. Nothing is sent before the first Login.
func NewStack(config Config) (*Stack, error) { return nil, errPending }

// Close ends all requests and closes the sockets. It logs nobody out and calls no callback.
func (s *Stack) Close() {}

// Malformed counts the messages that could not be read.
func (s *Stack) Malformed() uint64 { return 0 }

// NewAccount adds a user. It fails on an identity that is no URI, a duplicate, or a key of the wrong size.
func (s *Stack) NewAccount(config AccountConfig) (*Account, error) { return nil, errPending }

// Account is one user of a Stack.
type Account struct{}

// Login registers, publishes the settings and affiliates, and keeps all three fresh until Logout.
func (a *Account) Login(ctx context.Context) error { return errPending }

// Logout releases the sessions, withdraws what Login published and de-registers.
func (a *Account) Logout(ctx context.Context) error { return errPending }

// ReportLocation sends a location report.
func (a *Account) ReportLocation(ctx context.Context, at Location) error { return errPending }

// Establish sets up a pre-established session. Remote gives the answer.
func (a *Account) Establish(ctx context.Context, offer Media) (*Session, error) {
	return nil, errPending
}

// Invite makes an on-demand call, and cancels it if ctx ends first. Remote gives the answer.
func (a *Account) Invite(ctx context.Context, call Call, offer Media) (*Session, error) {
	return nil, errPending
}

type session struct{}

// CallID returns the dialog's Call-ID.
func (s *session) CallID() string { return "" }

// Local returns our media as last agreed.
func (s *session) Local() Media { return Media{} }

// Remote returns the peer's media as last agreed.
func (s *session) Remote() Media { return Media{} }

// Ended reports whether the session is over.
func (s *session) Ended() bool { return true }

// Modify offers new media by RefreshUpdate or RefreshInvite, and returns the answer.
func (s *session) Modify(ctx context.Context, method string, offer Media) (Media, error) {
	return Media{}, errPending
}

// Release sends BYE. The session is over even if that fails.
func (s *session) Release(ctx context.Context) error { return errPending }

// Session is a client's dialog with media: a pre-established session or an on-demand call.
type Session struct{ session }

// Call starts or joins a call on a pre-established session, and returns at the 200 to its REFER.
func (s *Session) Call(ctx context.Context, call Call) error { return errPending }

// Leave leaves the call and keeps the session. identity is that of the Connect; empty means the last call's target.
func (s *Session) Leave(ctx context.Context, identity string) error { return errPending }

// Upgrade gives the running call the Urgency of call, by re-INVITE, and returns the answer. Normal cancels an upgrade.
func (s *Session) Upgrade(ctx context.Context, call Call) (Media, error) { return Media{}, errPending }

// Server is the server end.
type Server struct{}

// Listen starts a server.
func Listen(config ServerConfig, service Service) (*Server, error) { return nil, errPending }

// Addr is where the server listens on UDP and TCP.
func (s *Server) Addr() netip.AddrPort { return netip.AddrPort{} }

// TLSAddr is where the server listens on TLS, if it does.
func (s *Server) TLSAddr() netip.AddrPort { return netip.AddrPort{} }

// Malformed counts the messages that could not be read.
func (s *Server) Malformed() uint64 { return 0 }

// Close ends all requests and closes the sockets, telling neither the users nor the Service.
func (s *Server) Close() {}

// Invite calls a logged-in user on demand, and cancels if ctx ends first. Remote gives the answer.
func (s *Server) Invite(ctx context.Context, user string, call Call, offer Media) (*ServerSession, error) {
	return nil, errPending
}

// ServerSession is a server's dialog with media.
type ServerSession struct{ session }

// User returns the MC ID of the user at the other end.
func (s *ServerSession) User() string { return "" }

// LocalAddr returns the server's address as the user's SIP reached it, for an answer from a wildcard listener.
func (s *ServerSession) LocalAddr() netip.Addr { return netip.Addr{} }
