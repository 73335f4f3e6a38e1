// Package server is the simulated MCPTT server: it hosts calls, arbitrates the
// floor and relays media, and can be told to do each of these badly.
package server

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/dataserver"
	"github.com/mcxload/mcxload/internal/filestore"
	"github.com/mcxload/mcxload/internal/relay"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/mikey"
)

// Config describes a server.
type Config struct {
	SIP     signalling.ServerConfig
	Profile signalling.Profile
	Loops   int
	IO      engine.IO
	Users   []signalling.Identity
	Groups  []Group
	// CSK is nil for control in the clear.
	CSK *mikey.Key
	// Outsiders, by index of Users, are measured. GMK is the static key of their media.
	Outsiders map[int]*Outsider
	GMK       *mikey.Key
	// Epoch is the zero of the times that observers are told.
	Epoch time.Time
	// Keys, if set, adds the HTTPS services, on WebPort or else a free one.
	Keys    *KeyConfig
	WebPort uint16
	// Data, if set, adds the data server, and media storage of StorageSize octets on HTTPS.
	Data        *dataserver.Settings
	StorageSize int64
	Certificate *tls.Certificate // for HTTPS
	DSCP        uint8
	TalkLimit   time.Duration
	// Acks asks clients to acknowledge floor messages.
	Acks bool
	// VideoMode is the highest packetisation mode that it agrees to.
	VideoMode uint8
	Faults    Faults
	Seed      uint64
	// Tap, if set, sees media and control packets. It runs on a loop.
	Tap func(at time.Time, from, to netip.AddrPort, data []byte)
}

// Group is a talk group, or two users who may call each other.
type Group struct {
	ID      string
	Members []int // indexes of Config.Users
	Private bool
	Talkers int
	// Video makes it a group of that service. Automatic sends its streams unasked.
	Video, Automatic bool
	// Priority is that of an ordinary request. Any higher one pre-empts.
	Priority uint8
}

// Account is what a server has done.
type Account struct {
	MediaForwarded, MediaWithheld int64
	BadPackets, Drops             int64
	Data                          relay.Counts
}

// Server is a running simulator.
type Server struct {
	config     Config
	sip        *signalling.Server
	started    chan struct{} // closed once sip is set
	shards     []*shard
	webAddr    netip.AddrPort
	data       *dataserver.Server // nil without data users
	storage    *filestore.Store
	stop       context.CancelFunc
	background sync.WaitGroup
	// These are read-only once built. What they point to belongs to a loop.
	byID, byPublicID map[string]*user
	talkers          atomic.Int64
	keys             *keyService // nil without Config.Keys
	outsiderAt       sync.Map    // by SIP address
	began            atomic.Pointer[time.Time]
}

// Start listens and serves until Close.
func Start(config Config) (*Server, error) {
	listen, err := net.ResolveUDPAddr("udp", config.SIP.Address)
	if err != nil {
		return nil, err
	}
	host := listen.AddrPort().Addr().Unmap()
	if !host.IsValid() {
		host = netip.IPv4Unspecified()
	}
	s := &Server{config: config, started: make(chan struct{}), byID: map[string]*user{}, byPublicID: map[string]*user{}}
	for range config.Loops {
		if err = s.addShard(host); err != nil {
			return nil, errors.Join(err, s.closeLoops())
		}
	}
	s.enrol()
	for _, sh := range s.shards {
		sh.loop.Start()
	}
	var life context.Context
	if life, s.stop = context.WithCancel(context.Background()); config.Keys != nil || config.Data != nil {
		err = s.startWeb(life, host)
	}
	if err == nil && config.Data != nil {
		err = s.startData(host)
	}
	if err == nil {
		s.sip, err = signalling.Listen(s.config.SIP, withData{calls{s}, s.data})
	}
	if err != nil {
		s.stop()
		s.closeData()
		return nil, errors.Join(err, s.closeLoops())
	}
	close(s.started)
	return s, nil
}

// SIP returns the server's SIP end.
func (s *Server) SIP() *signalling.Server {
	<-s.started
	return s.sip
}

// enrol builds the users and groups. Groups that share a member share a loop.
func (s *Server) enrol() {
	users := make([]*user, len(s.config.Users))
	for i, identity := range s.config.Users {
		users[i] = &user{Identity: identity}
		s.byID[identity.ID], s.byPublicID[identity.PublicID] = users[i], users[i]
	}
	var groups []*group
	for _, config := range s.config.Groups {
		g := &group{Group: config}
		for _, member := range config.Members {
			g.users = append(g.users, users[member])
			users[member].groups = append(users[member].groups, g)
		}
		groups = append(groups, g)
	}
	s.adoptOutsiders(users)
	next := 0
	for _, first := range groups {
		if first.shard != nil {
			continue
		}
		first.shard = s.shards[next%len(s.shards)]
		next++
		for reached := []*group{first}; len(reached) > 0; reached = reached[1:] {
			for _, u := range reached[0].users {
				u.moveTo(first.shard)
				for _, g := range u.groups {
					if g.shard == nil {
						g.shard, reached = first.shard, append(reached, g)
					}
				}
			}
		}
	}
}

// Account adds up what the loops have counted so far.
func (s *Server) Account() (total Account) {
	for _, sh := range s.shards {
		total.Drops += sh.loop.Drops()
		sh.loop.Do(func() {
			total.MediaForwarded += sh.account.MediaForwarded
			total.MediaWithheld += sh.account.MediaWithheld
			total.BadPackets += sh.account.BadPackets
			total.Drops += sh.loop.Health.SendsRefused
		})
	}
	total.BadPackets += int64(s.sip.Malformed())
	if s.data != nil {
		copies, bad := s.data.Account()
		total.Data, total.BadPackets = copies, total.BadPackets+bad
	}
	return total
}

// Close stops the server without telling its users, as a crash would.
func (s *Server) Close() (Account, error) {
	s.stop()
	s.sip.Close()
	s.background.Wait()
	s.closeData()
	return s.Account(), s.closeLoops()
}

func (s *Server) closeLoops() (err error) {
	for _, sh := range s.shards {
		err = errors.Join(err, sh.loop.Close())
	}
	return err
}
