package bench

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/bench/scenario"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/server"
)

const defaultListen = "127.0.0.1:5060"

// Serve is the server for the scenario's users and groups until ctx ends. It
// calls listening once it is ready, with the address that clients should use,
// and returns what it did.
func Serve(ctx context.Context, loaded *scenario.Scenario, o Options, listening func(netip.AddrPort)) (*result.Simulator, error) {
	s, err := open(loaded, o)
	if err != nil {
		return nil, err
	}
	loops := o.loops(s, false)
	if err := checkFiles(acceptedConnections(s), loops); err != nil {
		return nil, err
	}
	sim, err := serveSimulator(s, o, loops, func(*server.Config) {})
	if err != nil {
		return nil, err
	}
	listening(sim.address)
	<-ctx.Done()
	account, err := sim.Close()
	return describeAccount(s, account), err
}

// serveAddress lets one scenario do for both run and serve, without opening the
// simulator to the network unasked.
func serveAddress(s *spec.Scenario) string {
	if s.Simulator.Listen != "" {
		return s.Simulator.Listen
	}
	if named, err := netip.ParseAddrPort(s.Server.Address); err == nil && named.Addr().IsLoopback() {
		return s.Server.Address
	}
	return defaultListen
}

// serveSimulator starts a simulator for clients in other processes, with its capture.
func serveSimulator(s *spec.Scenario, o Options, loops int, adjust func(*server.Config)) (sim *simulator, err error) {
	if len(o.CaptureUsers) > 0 {
		return nil, errors.New("a server's capture cannot be limited to some users")
	}
	capture, err := newRecorder(o.Capture)
	if err != nil {
		return nil, err
	}
	sim, err = startSimulator(s, serveAddress(s), loops, func(c *server.Config) {
		if c.IO = engine.IO(o.IO); capture != nil {
			c.Tap = capture.record
			c.SIP.Tap = func(at time.Time, from, to netip.AddrPort, message []byte, _ string) {
				capture.record(at, from, to, message)
			}
		}
		adjust(c)
	})
	if err != nil {
		return nil, errors.Join(err, capture.close())
	}
	sim.capture = capture
	return sim, nil
}
