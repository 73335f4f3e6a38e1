//go:build linux

package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/engine"
)

// peerVerb makes this program play a peer, in a process of its own.
const peerVerb = "play"

// A peer opens its sockets, starts its streams and returns.
var peers = map[string]func(t *tally, streams int, relay netip.AddrPort) error{"baseline": startBaseline, "bare": startBare}

// tally is a peer's account of itself.
type tally struct {
	sent, received     atomic.Int64
	measuring, stopped atomic.Bool
	mu                 sync.Mutex
	lateness           engine.Histogram
}

func (t *tally) late(by time.Duration) {
	if t.measuring.Load() {
		t.mu.Lock()
		t.lateness.Record(by)
		t.mu.Unlock()
	}
}

func (l *lab) runPeer(ctx context.Context, name string, streams int) (s sample, err error) {
	self, err := os.Executable()
	if err != nil {
		return s, err
	}
	r, err := l.startRelay()
	if err != nil {
		return s, err
	}
	defer func() { err = errors.Join(err, r.loop.Close()) }()
	p, err := l.start(ctx, l.generatorCore, self, peerVerb, name, strconv.Itoa(streams), strconv.Itoa(int(r.media.Addr().Port())))
	if err != nil {
		return s, err
	}
	defer p.end()
	line, err := p.await("sample ")
	if err == nil {
		err = json.Unmarshal([]byte(line), &s)
	}
	return s, err
}

func playPeer(args []string) error {
	if len(args) != 3 || peers[args[0]] == nil {
		return errors.New("usage: play baseline|bare STREAMS PORT")
	}
	streams, err := strconv.ParseUint(args[1], 10, 15)
	if err != nil {
		return err
	}
	relay, err := netip.ParseAddrPort("127.0.0.1:" + args[2])
	if err != nil {
		return err
	}
	s, err := measurePeer(peers[args[0]], int(streams), relay, window)
	if err != nil {
		return err
	}
	fmt.Print("sample ")
	return json.NewEncoder(os.Stdout).Encode(s)
}

func measurePeer(start func(*tally, int, netip.AddrPort) error, streams int, relay netip.AddrPort, length time.Duration) (sample, error) {
	var t tally
	if err := start(&t, streams, relay); err != nil {
		return sample{}, err
	}
	time.Sleep(length / 4)
	t.measuring.Store(true)
	cpu, sent := cpuTime(0), t.sent.Load()
	time.Sleep(length)
	s := sample{CPU: cpuTime(0) - cpu, Sent: t.sent.Load() - sent}
	t.stopped.Store(true)
	for patience := time.Now().Add(time.Second); time.Now().Before(patience); {
		time.Sleep(2 * interval)
		if s.Lost = t.sent.Load() - t.received.Load(); s.Lost == 0 {
			break
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	s.Lateness, _ = t.lateness.Percentile(99)
	return s, nil
}
