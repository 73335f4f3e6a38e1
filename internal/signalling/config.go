package signalling

import (
	"cmp"
	"crypto/tls"
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/internal/impair"
	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// The transports.
const (
	UDP = "udp"
	TCP = "tcp"
	TLS = "tls"
)

// Header is a header field added to requests.
type Header = sipnet.Header

// Tap sees each SIP message, unencrypted, as it is sent or received. user is
// the MC ID that the message concerns, or empty. It is called concurrently,
// must not block, and must not keep message.
type Tap func(at time.Time, from, to netip.AddrPort, message []byte, user string)

// Config sets up a Stack. Server, Domain, PSI and Profile are required.
type Config struct {
	Server    string // host:port
	Transport string // UDP (the default), TCP or TLS
	// Proxy is the host:port of an outbound proxy, which then gets every request in Server's stead.
	Proxy  string
	Domain string // the home domain, to which users register
	PSI    string // the URI of the participating function
	// VideoPSI and DataPSI are the same for the other services; empty means PSI.
	VideoPSI, DataPSI string
	// SessionPSI is the URI for pre-established sessions, on a server that keeps one apart from PSI.
	SessionPSI string
	// Local is the address to send from; left zero, the system chooses.
	Local netip.Addr
	// PerUser gives each logged-in account a socket of its own. Otherwise all share one.
	PerUser bool
	// TLS may be nil: the peer is then verified against the system's roots.
	TLS     *tls.Config
	Profile Profile
	// Headers are added to requests by method; those under "*" to all. One
	// that has the name of an optional header of ours replaces it.
	Headers map[string][]Header
	// RegisterExpiry is the lifetime asked for a registration; zero means 600,000 s.
	RegisterExpiry time.Duration
	// SessionExpiry is the Session-Expires asked for; zero means 1 h.
	SessionExpiry time.Duration
	// Timeout bounds the wait for an answer to one request. Zero means 32 s, which is also the most.
	Timeout time.Duration
	// ReactionDelay is a fault: each request is left for so long before it is handled.
	ReactionDelay time.Duration
	DSCP          uint8
	Tap           Tap
}

// Identity is who a user is, and the secrets that prove it.
type Identity struct {
	ID        string // the MC ID, a URI
	PublicID  string // the SIP identity; empty means ID
	PrivateID string // the name in authentication; empty means PublicID without its scheme
	Password  string
	Service   service.Kind
	// K, with OP or OPc, is for AKA. Each is 16 bytes or nil.
	K, OP, OPc []byte
}

// AccountConfig describes one user. Every callback may be nil.
type AccountConfig struct {
	Identity
	// Groups are the URIs to affiliate to.
	Groups []string
	// ManualAnswer rings for every incoming call, not only for those that ask for it.
	ManualAnswer bool
	// AnswerDelay is how long a call rings.
	AnswerDelay time.Duration

	// Incoming answers an on-demand call, after any ringing, or refuses it, as
	// with ErrBusy. It must not send requests on s before it has returned.
	Incoming func(s *Session, call Call, offer Media) (answer Media, err error)
	// Modified tells of a change in the server's media that we did not ask for.
	// An error refuses the change; otherwise our media stay as they are.
	Modified func(s *Session, remote Media) error
	// Released tells that a session has ended other than by Release, Logout or
	// a lost login. why is nil for the server's BYE.
	Released func(s *Session, why *Failure)
	// LoginLost tells that the server has gone or forgotten the user. The
	// account is then logged out, its sessions are over, and Login may be called again.
	LoginLost func(why *Failure)
	// Data is set for a data user.
	Data DataReceiver
}

// The challenges that a Server can make.
const (
	AuthNone   = ""
	AuthMD5    = "MD5"
	AuthSHA256 = "SHA-256"
	AuthAKA    = "AKAv1-MD5"
)

// ServerConfig sets up a Server. Address, Domain and PSI are required.
type ServerConfig struct {
	// Address is the host:port for both UDP and TCP. Port 0 picks a free one.
	Address string
	// TLSAddress, with TLS, adds a TLS listener.
	TLSAddress string
	TLS        *tls.Config
	Domain     string // also the realm
	PSI        string
	// VideoPSI and DataPSI are as in a Config.
	VideoPSI, DataPSI string
	// Auth is the challenge to each REGISTER.
	Auth string
	// Keys, if set, takes service authorisations and serves documents.
	Keys KeyService
	// Data, if set, takes the MESSAGEs of data users.
	Data DataService
	// Authorised refuses calls and affiliations until the user has shown a token.
	Authorised bool
	// XMLProtection is as in a Profile. A user who has uploaded a CSK is held to it.
	XMLProtection string
	Web           Web
	// MaxConnections and Impair are as in a sipnet.Config.
	MaxConnections int
	Impair         func(user string) impair.Decision
	// MinExpiry is the shortest registration accepted; a shorter one gets 423.
	MinExpiry time.Duration
	// MaxExpiry, unless zero, is the longest registration, publication or subscription granted.
	MaxExpiry time.Duration
	// SessionExpiry is the Session-Expires of the server's own INVITEs; zero means 1 h.
	SessionExpiry time.Duration
	// Timeout bounds the wait for an answer to one request. Zero means 32 s, which is also the most.
	Timeout time.Duration
	DSCP    uint8
	Tap     Tap
}

// psiOf picks a service's URI, fit for a header.
func psiOf(kind service.Kind, voice, video, data string) string {
	return sipnet.EscapeURI(cmp.Or([service.Kinds]string{voice, video, data}[kind], voice))
}
