package server

import (
	"errors"
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/signalling"
)

const (
	mediaPort = iota
	controlPort
	reportPort
	ports
)

// shard is one loop with the users and groups that it owns. It has one port each
// for media, control and reports, and tells users apart by their source.
type shard struct {
	server                  *Server
	config                  *Config
	loop                    *engine.Loop
	media, control, reports *engine.Endpoint
	bySource                [ports]map[netip.AddrPort]*user
	legs                    map[*signalling.ServerSession]*leg
	groups                  []*group // those that have had a call
	account                 Account
	timers                  floor.Timers

	random      *rand.Rand
	impaired    bool // some fault touches media
	stallArmed  bool
	spareDelays []*delayed

	message                 floor.Message
	opened, encoded, sealed []byte // scratch
}

func (s *Server) addShard(host netip.Addr) error {
	loop, err := engine.NewLoop(engine.Config{Epoch: time.Now(), IO: s.config.IO, SharedSockets: true, Tap: s.config.Tap})
	if err != nil {
		return err
	}
	loop.Window.To = math.MaxInt64
	const scratch = 4096
	sh := &shard{
		server: s, config: &s.config, loop: loop, timers: floor.DefaultTimers(),
		bySource: [ports]map[netip.AddrPort]*user{{}, {}, {}}, legs: map[*signalling.ServerSession]*leg{},
		random: rand.New(rand.NewPCG(s.config.Seed, uint64(len(s.shards)))), impaired: s.config.Faults.touchMedia(),
		opened: make([]byte, 0, scratch), sealed: make([]byte, 0, scratch),
	}
	sh.timers.T2, sh.timers.T4 = s.config.TalkLimit, 0 // a held call may idle for the whole run
	s.shards = append(s.shards, sh)
	open := func(receive engine.Receiver) *engine.Endpoint {
		e, opening := loop.Open(engine.Binding{Addr: netip.AddrPortFrom(host, 0), Busy: true, DSCP: s.config.DSCP, Tapped: true}, receive)
		err = errors.Join(err, opening)
		return e
	}
	sh.media, sh.control, sh.reports = open(sh.onMedia), open(sh.onControl), open(sh.onReport)
	return err
}

// describe returns our side of the media that the peer has described. local is
// the address at which the peer reached us.
func (sh *shard) describe(u *user, peer signalling.Media, local netip.Addr) signalling.Media {
	at := func(e *engine.Endpoint) netip.AddrPort {
		if e.Addr().Addr().IsUnspecified() {
			return netip.AddrPortFrom(local, e.Addr().Port())
		}
		return e.Addr()
	}
	ours := signalling.Media{
		Audio: at(sh.media), RTCP: at(sh.reports), PayloadType: peer.PayloadType, OctetAlign: peer.OctetAlign, PacketTime: peer.PacketTime,
		Secure: peer.Secure, Queueing: peer.Queueing, Priority: peer.Priority, NoFloorControl: peer.NoFloorControl,
	}
	if peer.Control.IsValid() {
		ours.Control = at(sh.control)
	}
	if peer.FloorSSRC != 0 {
		ours.FloorSSRC = u.floorSSRC
	}
	return ours
}
