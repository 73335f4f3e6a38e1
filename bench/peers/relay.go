//go:build linux

package main

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcxload/mcxload/engine"
)

const helloLength = 4

// relay stands in for the simulator, on the same engine, for peers that speak no
// MCX. A listener sends it the SSRC that it wants; other RTP is only counted.
type relay struct {
	loop       *engine.Loop
	media, sip *engine.Endpoint
	listeners  map[uint32]netip.AddrPort
	packets    int64
}

func (l *lab) startRelay() (*relay, error) {
	loop, err := engine.NewLoop(engine.Config{Epoch: time.Now(), SharedSockets: true})
	if err != nil {
		return nil, err
	}
	r := &relay{loop: loop, listeners: map[uint32]netip.AddrPort{}}
	binding := engine.Binding{Addr: netip.MustParseAddrPort("127.0.0.1:0"), Busy: true}
	if r.media, err = loop.Open(binding, r.forward); err == nil {
		r.sip, err = loop.Open(binding, r.answerInvite)
	}
	if err == nil {
		var core unix.CPUSet
		core.Set(l.serverCore)
		loop.Start()
		loop.Do(func() { err = unix.SchedSetaffinity(0, &core) })
	}
	if err != nil {
		return nil, errors.Join(err, loop.Close())
	}
	return r, nil
}

func (r *relay) forward(data []byte, from netip.AddrPort, _ time.Duration) {
	switch {
	case len(data) == helloLength:
		r.listeners[binary.BigEndian.Uint32(data)] = from
	case len(data) >= rtpHeader:
		r.packets++
		if to, wanted := r.listeners[binary.BigEndian.Uint32(data[8:])]; wanted {
			r.media.Send(to, data)
		}
	}
}

func (r *relay) counted() (packets int64) {
	r.loop.Do(func() { packets = r.packets })
	return packets
}
