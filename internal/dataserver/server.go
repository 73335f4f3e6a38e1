// Package dataserver is the simulator's MCData server (TS 36.579-1 5.3C). It runs
// on SIP's goroutines and MSRP's event loops, and never on an engine loop.
package dataserver

import (
	"context"
	"crypto/tls"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/internal/msrpnet"
	"github.com/mcxload/mcxload/internal/parcel"
	"github.com/mcxload/mcxload/internal/relay"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/mikey"
	"github.com/mcxload/mcxload/msrp"
)

// Settings are what a scenario says of the server.
type Settings struct {
	Port      uint16 // for MSRP; zero is a free one
	TLS       *tls.Config
	ChunkSize int
	MaxFile   int64 // octets
	Faults    relay.Faults
}

// Config describes a server.
type Config struct {
	Settings
	Host   netip.Addr
	Loops  int
	Groups []Group
	// Implicit has all members affiliated without their asking.
	Implicit bool
	// CSK is that of a user who has uploaded none, or nil for signalling in the clear.
	CSK  *mikey.Key
	Seed uint64
	// Patience is how long the members are waited for at the start of a call.
	Patience time.Duration
	// Answered is told how long a user took over a chunk, or that it never answered.
	Answered func(user string, took time.Duration, inTime bool)
	// SIP and StorageURL are first called once a request has come.
	SIP        func() *signalling.Server
	StorageURL func(local netip.Addr) string
}

// Group is a group of data users, or two who may write to each other.
type Group struct {
	ID      string
	Members []string
}

// Server serves the data users. It is safe for concurrent use.
type Server struct {
	config   Config
	endpoint *msrpnet.Endpoint
	port     uint16
	relay    *relay.Relay
	users    map[string]*user // read-only
	life     context.Context
	stop     context.CancelFunc
	sending  atomic.Int64 // MESSAGEs
	bad      atomic.Int64

	mu       sync.Mutex
	legs     map[*signalling.ServerSession]*leg // of calls on demand
	sessions map[*Group]*call                   // SDS sessions, which members may join
}

type user struct {
	id     string
	groups []*Group
	keys   atomic.Pointer[parcel.Keys]
	// The server's mu guards these.
	affiliated []string
	standing   *standing
}

// Start listens for MSRP.
func Start(config Config) (*Server, error) {
	s := &Server{
		config: config, relay: relay.New(config.Faults, config.Seed), users: map[string]*user{},
		legs: map[*signalling.ServerSession]*leg{}, sessions: map[*Group]*call{},
	}
	static := &parcel.Keys{Signalling: parcel.NewKey(config.CSK)}
	for i := range config.Groups {
		for _, id := range config.Groups[i].Members {
			if s.users[id] == nil {
				s.users[id] = &user{id: id}
				s.users[id].keys.Store(static)
			}
			s.users[id].groups = append(s.users[id].groups, &config.Groups[i])
		}
	}
	var err error
	if s.endpoint, err = msrpnet.New(msrpnet.Config{
		MSRP: msrp.Config{ChunkSize: config.ChunkSize, MaxMessage: config.MaxFile, Handle: relay.Handling}, Loops: config.Loops,
		Stray: func(error) { s.bad.Add(1) },
	}); err != nil {
		return nil, err
	}
	s.life, s.stop = context.WithCancel(context.Background())
	address, err := s.endpoint.Listen(netip.AddrPortFrom(config.Host, config.Port).String(), config.TLS)
	if err != nil {
		_ = s.Close()
		return nil, err
	}
	s.port = netip.MustParseAddrPort(address).Port()
	return s, nil
}

// Port is where it listens.
func (s *Server) Port() uint16 { return s.port }

// Close cuts every connection, as a crash would.
func (s *Server) Close() error {
	s.stop()
	return s.endpoint.Close()
}

// Account returns what became of the copies, and how many frames and bodies were of no use.
func (s *Server) Account() (copies relay.Counts, bad int64) { return s.relay.Counts(), s.bad.Load() }

// Serves reports whether this is a data user. It may be called on nil.
func (s *Server) Serves(id string) bool { return s != nil && s.users[id] != nil }

// Affiliate replaces a user's affiliations.
func (s *Server) Affiliate(id string, groups []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.users[id].affiliated = groups
}

// ExpectCSK accepts signalling under a key beside that under the one in use.
func (s *Server) ExpectCSK(id string, csk *mikey.Key) {
	keys := &s.users[id].keys
	keys.Store(&parcel.Keys{Signalling: keys.Load().Signalling, Others: []*mcdata.Key{parcel.NewKey(csk)}})
}

// UseCSK sends under a key from now on. What is under the last may still come.
func (s *Server) UseCSK(id string, csk *mikey.Key) {
	keys := &s.users[id].keys
	keys.Store(&parcel.Keys{Signalling: parcel.NewKey(csk), Others: []*mcdata.Key{keys.Load().Signalling}})
}

// recipients finds the group that a request means, and its other affiliated members.
func (s *Server) recipients(from *user, request signalling.Call) (g *Group, to []*user, err error) {
	private := request.Type == signalling.Private
	i := slices.IndexFunc(from.groups, func(g *Group) bool {
		return private && request.Target != from.id && slices.Contains(g.Members, request.Target) || !private && g.ID == request.Target
	})
	if i < 0 {
		return nil, nil, signalling.ErrNoGroup
	}
	if g = from.groups[i]; private {
		return g, []*user{s.users[request.Target]}, nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	affiliated := func(u *user) bool { return s.config.Implicit || slices.Contains(u.affiliated, g.ID) }
	if !affiliated(from) {
		return nil, nil, signalling.ErrNotAffiliated
	}
	for _, id := range g.Members {
		if u := s.users[id]; u != from && affiliated(u) {
			to = append(to, u)
		}
	}
	return g, to, nil
}
