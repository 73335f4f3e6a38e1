package bench

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/client"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/internal/wait"
)

const lookupTime = 8 * time.Second

// rig is all that a run or a probe holds open.
type rig struct {
	epoch     time.Time
	server    string // as dialled
	local     netip.Addr
	simulator *simulator
	recorder  *recorder
	stack     *signalling.Stack
	loops     []*engine.Loop
	fleet     *client.Fleet
}

// adjustment lets a probe change what a run would set up.
type adjustment func(*signalling.Config, *client.Config)

func newRig(ctx context.Context, s *spec.Scenario, o Options, adjust adjustment) (_ *rig, err error) {
	loops := o.loops(s, s.Server.Simulated())
	tapped, err := captureFilter(s, o.CaptureUsers)
	if err != nil {
		return nil, err
	}
	clip, err := loadClip(s.Media)
	if err != nil {
		return nil, err
	}
	videos, err := loadVideos(s)
	if err != nil {
		return nil, err
	}
	r := &rig{epoch: time.Now(), server: s.Server.Address}
	defer func() {
		if err != nil {
			_ = r.close()
		}
	}()
	var own *tls.Certificate
	if s.Server.Simulated() {
		if r.simulator, err = startSimulator(s.Whole(), cmp.Or(s.Simulator.Listen, freeLoopbackPort(s)), loops, nil); err != nil {
			return nil, err
		}
		r.server, own = r.simulator.address.String(), r.simulator.certificate
	}
	local := s.Users.LocalAddress
	if !local.IsValid() {
		if local, err = routeTo(ctx, cmp.Or(s.Server.Proxy, r.server)); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrNoLogin, err)
		}
	}
	r.local = local
	sip := stackConfig(s.Server, r.server, local)
	sip.ReactionDelay = s.Clients.Faults.ReactionDelay
	if sip.TLS, err = clientTLS(s.Server.TLS, own); err != nil {
		return nil, err
	}
	loop := engine.Config{Epoch: r.epoch, IO: engine.IO(o.IO), SharedSockets: s.Users.Addresses.IsValid()}
	if r.recorder, err = newRecorder(o.Capture); err != nil {
		return nil, err
	}
	if r.recorder != nil {
		loop.Tap = r.recorder.record
		sip.Tap = func(at time.Time, from, to netip.AddrPort, message []byte, user string) {
			if tapped(user) {
				r.recorder.record(at, from, to, message)
			}
		}
	}
	fleet := fleetConfig(s, clip, local, tapped)
	for i, video := range videos {
		fleet.Kinds[i].Video = video
	}
	if adjust != nil {
		adjust(&sip, &fleet)
	}
	if r.stack, err = signalling.NewStack(sip); err != nil {
		return nil, err
	}
	if fleet.Keys, err = r.keyring(ctx, s); err != nil {
		return nil, err
	}
	if fleet.Data, err = r.dataConfig(ctx, s, &fleet, loops); err != nil {
		return nil, err
	}
	return r, r.startFleet(loop, loops, fleet)
}

func (r *rig) startFleet(loop engine.Config, loops int, fleet client.Config) (err error) {
	for range loops {
		l, err := engine.NewLoop(loop)
		if err != nil {
			return err
		}
		r.loops = append(r.loops, l)
	}
	fleet.Loops, fleet.Stack = r.loops, r.stack
	if r.fleet, err = client.New(fleet); err != nil {
		return err
	}
	for _, l := range r.loops {
		l.Start()
	}
	return nil
}

func (r *rig) now() time.Duration { return time.Since(r.epoch) }

// sleepUntil reports whether the instant came before ctx ended.
func (r *rig) sleepUntil(ctx context.Context, at time.Duration) bool {
	return wait.For(ctx, at-r.now())
}

// drops counts what the kernel dropped on the users' sockets.
func (r *rig) drops() (total int64) {
	for _, l := range r.loops {
		total += l.Drops()
	}
	return total
}

func (r *rig) close() (err error) {
	if r.fleet != nil {
		err = r.fleet.Close()
	}
	if r.stack != nil {
		r.stack.Close()
	}
	for _, l := range r.loops {
		err = errors.Join(err, l.Close())
	}
	if r.simulator != nil {
		_, closing := r.simulator.Close()
		err = errors.Join(err, closing)
	}
	return errors.Join(err, r.recorder.close())
}

func freeLoopbackPort(s *spec.Scenario) string {
	if s.Users.LocalAddress.Is6() || s.Users.Addresses.Addr().Is6() {
		return "[::1]:0"
	}
	return "127.0.0.1:0"
}

// routeTo returns the address that this host would send from. It sends nothing.
func routeTo(ctx context.Context, server string) (netip.Addr, error) {
	conn, err := (&net.Dialer{Timeout: lookupTime}).DialContext(ctx, "udp", server)
	if err != nil {
		return netip.Addr{}, fmt.Errorf("no way to %s: %w", server, err)
	}
	return conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap(), conn.Close()
}

func stackConfig(s spec.Server, address string, local netip.Addr) signalling.Config {
	return signalling.Config{
		Server: address, Transport: s.Transport, Proxy: s.Proxy, Domain: s.Domain, PSI: s.PSI, SessionPSI: s.SessionPSI, VideoPSI: s.VideoPSI, DataPSI: s.DataPSI, Local: local, PerUser: s.PerUser,
		Profile: s.Profile, RegisterExpiry: s.Registration, SessionExpiry: s.SessionExpires, Timeout: s.Timeout, DSCP: uint8(s.DSCP),
		Headers: s.Headers,
	}
}
