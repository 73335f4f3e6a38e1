package bench

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/bench/scenario"
	"github.com/mcxload/mcxload/internal/client"
	"github.com/mcxload/mcxload/internal/identity"
	"github.com/mcxload/mcxload/internal/server"
	"github.com/mcxload/mcxload/internal/wait"
)

// ClientOptions are the further choices of ServeClients.
type ClientOptions struct {
	// Console, if set, is told what to configure the clients with, and what their
	// users are to do.
	Console io.Writer
	// Listening, if set, is called once clients may log in.
	Listening func(netip.AddrPort)
	// Issue names a folder for the clients' credentials, tokens and keys.
	// Overwrite replaces those of an earlier run.
	Issue     string
	Overwrite bool
	// Record names a folder for the speech and video that each client sends.
	Record string
}

// ServeClients is the server for a scenario with outside members, and plays the
// other members itself. It waits for the outside clients, measures them for the
// scenario's duration, and returns their figures as Run does a server's.
func ServeClients(ctx context.Context, loaded *scenario.Scenario, o Options, co ClientOptions) (outcome *result.Result, err error) {
	s, err := open(loaded, o)
	if err != nil {
		return nil, err
	}
	if !s.HasOutsiders() {
		return nil, errors.New("no group has outside members")
	}
	c, err := newClients(s, co)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, c.closeRecordings(outcome)) }()
	if c.simulator, err = serveSimulator(s, o, o.loops(s, true), c.enrol); err != nil {
		return nil, err
	}
	defer func() {
		_, closing := c.simulator.Close()
		err = errors.Join(err, closing)
	}()
	o.Capture = nil // the server's has it all
	if err := c.issue(); err != nil {
		return nil, err
	}
	r, err := newRun(ctx, inside(s, c.simulator.address), o)
	if err != nil {
		return nil, err
	}
	r.clients, r.figures.replace = c, c.collect
	return r.complete(ctx)
}

// inside returns the scenario of the members that the server plays itself.
func inside(s *spec.Scenario, address netip.AddrPort) *spec.Scenario {
	if address.Addr().IsUnspecified() {
		address = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), address.Port())
	}
	in := s.Side(false)
	in.Server.Address, in.Server.Proxy, in.Server.TLS = address.String(), "", spec.ClientTLS{Insecure: true} // it is this process
	in.Login.Endpoints, in.Login.KMSCertificate, in.Login.KeySets, in.Rekey.URL = identity.Endpoints{}, "", "", ""
	in.Thresholds, in.Clients.Faults = s.Clients.Thresholds, client.Faults{}
	return in
}

// beforeCalls waits for the clients. Like the three after it, it does nothing on nil.
func (c *clients) beforeCalls(ctx context.Context) {
	if c == nil {
		return
	}
	if c.printSetup(); c.options.Listening != nil {
		c.options.Listening(c.simulator.address)
	}
	if c.scenario.Clients.Tests(spec.TestSession) {
		c.test(ctx, c.testSession)
		return
	}
	c.say("waiting up to %v for the clients", c.scenario.Clients.Wait)
	waiting, cancel := context.WithTimeout(ctx, c.scenario.Clients.Wait)
	defer cancel()
	wait.Until(waiting, func() bool { return c.ready() == len(c.all) })
	c.say("%d of %d ready", c.ready(), len(c.all))
	wait.For(ctx, server.Settling)
}

func (c *clients) beforeTraffic(ctx context.Context) {
	if c != nil && c.scenario.Clients.Tests(spec.TestFloor) {
		c.test(ctx, c.testFloor)
	}
}

func (c *clients) begin(warmup, measured time.Time) {
	if c != nil {
		c.simulator.Begin(measured)
		c.warmup.Store(&[2]time.Time{warmup, measured})
	}
}

// end closes the books, so that logging out adds nothing to them.
func (c *clients) end() {
	if c != nil {
		c.update()
		c.ended.Store(true)
	}
}

func (c *clients) ready() (n int) {
	for _, o := range c.all {
		if o.Ready() {
			n++
		}
	}
	return n
}
