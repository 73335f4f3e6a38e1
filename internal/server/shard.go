package server

import (
	"math"
	"math/rand/v2"
	"net/netip"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/transmission"
)

const (
	mediaPort = iota
	controlPort
	reportPort
	videoPort
	feedbackPort
	ports
)

// shard is one loop with the users and groups that it owns. It has one port each
// for speech, control, reports, video and feedback, and tells users apart by their source.
type shard struct {
	server    *Server
	config    *Config
	loop      *engine.Loop
	endpoints [ports]*engine.Endpoint
	train     train
	bySource  [ports]map[netip.AddrPort]*user
	legs      map[*signalling.ServerSession]*leg
	groups    []*group // those that have had a call
	account   Account
	timers    floor.Timers

	random      *rand.Rand
	impaired    bool // some fault touches media
	stallArmed  bool
	spareDelays []*delayed

	message                 floor.Message
	videoMessage            transmission.Message
	receivers               []*leg
	opened, encoded, sealed []byte // scratch
}

func (s *Server) addShard(host netip.Addr) error {
	loop, err := engine.NewLoop(engine.Config{Epoch: s.config.Epoch, IO: s.config.IO, SharedSockets: true, Tap: s.config.Tap})
	if err != nil {
		return err
	}
	loop.Window.To = math.MaxInt64
	const scratch = 4096
	sh := &shard{
		server: s, config: &s.config, loop: loop, timers: floor.DefaultTimers(),
		bySource: [ports]map[netip.AddrPort]*user{{}, {}, {}, {}, {}}, legs: map[*signalling.ServerSession]*leg{},
		random: rand.New(rand.NewPCG(s.config.Seed, uint64(len(s.shards)))), impaired: s.config.Faults.touchMedia(),
		opened: make([]byte, 0, scratch), sealed: make([]byte, 0, scratch),
	}
	sh.timers.T2, sh.timers.T4 = s.config.TalkLimit, 0 // a held call may idle for the whole run
	s.shards = append(s.shards, sh)
	sh.train.timer = loop.NewTimer(sh.sendTrain)
	for port, receive := range [ports]engine.Receiver{sh.onMedia, sh.onControl, sh.onReport, sh.onVideo, sh.onFeedback} {
		binding := engine.Binding{Addr: netip.AddrPortFrom(host, 0), Busy: true, Bulk: port == videoPort, DSCP: s.config.DSCP, Tapped: true}
		if sh.endpoints[port], err = loop.Open(binding, receive); err != nil {
			break
		}
	}
	return err
}

// describe returns our side of the media that the peer has described. local is
// the address at which the peer reached us.
func (sh *shard) describe(u *user, peer signalling.Media, local netip.Addr) signalling.Media {
	at := func(port int) netip.AddrPort {
		e := sh.endpoints[port]
		if e.Addr().Addr().IsUnspecified() {
			return netip.AddrPortFrom(local, e.Addr().Port())
		}
		return e.Addr()
	}
	ours := signalling.Media{
		Audio: at(mediaPort), RTCP: at(reportPort), PayloadType: peer.PayloadType, OctetAlign: peer.OctetAlign, PacketTime: peer.PacketTime,
		Secure: peer.Secure, Queueing: peer.Queueing, Priority: peer.Priority, NoFloorControl: peer.NoFloorControl,
	}
	if peer.Control.IsValid() {
		ours.Control = at(controlPort)
	}
	if v := peer.Video; v.RTP.IsValid() && u.Service == service.Video {
		v.RTP, v.RTCP, v.Mode, v.SSRC = at(videoPort), at(feedbackPort), min(v.Mode, sh.config.VideoMode), 0
		ours.Video = v
	}
	if peer.FloorSSRC != 0 {
		ours.FloorSSRC = u.floorSSRC
	}
	return ours
}
