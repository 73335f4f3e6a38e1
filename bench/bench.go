// Package bench takes a scenario and gives a result: Run loads a server, Capacity
// finds its limit, Serve is one, and ServeClients measures real clients. Check,
// Probe and Decode help to find out why a run does not work. Work plays a share of
// a run that is too large for one machine.
package bench

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"time"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/bench/scenario"
	"github.com/mcxload/mcxload/engine"
)

// ErrNoLogin is wrapped by the error of a run or probe in which no user could
// log in.
var ErrNoLogin = errors.New("no user could log in")

const (
	mostLoops    = 256
	defaultLoops = 8 // at most: further cores are left to SIP and the kernel
)

// Options are the choices that depend on the host rather than on the test.
type Options struct {
	// Loops is the number of event loops. Zero chooses by the number of cores.
	Loops int
	// IO names the UDP back end: "mmsg", "uring" or "gnet"; or "auto" or "" for
	// the fastest that works.
	IO string
	// Capture, if set, gets SIP and media as a pcap file.
	Capture io.Writer
	// CaptureUsers limits the capture of a run to the users with these IDs.
	CaptureUsers []string
	// Progress, if set, is called about once a second during a run.
	Progress func(Progress)

	// Shard, unless zero, has Run play only that share of the groups.
	Shard Shard
	// StartAt, unless zero, is when the traffic of Run begins. Users log in before it.
	StartAt time.Time
	// Workers, if set, has Run or Capacity hand the load to other machines.
	Workers *Workers
}

// Phase is a part of a run, in words fit to show. Later releases may add phases.
type Phase string

// The phases, in order.
const (
	Hiring        Phase = "waiting for workers"
	PreparingKeys Phase = "preparing keys"
	LoggingIn     Phase = "logging in"
	Calling       Phase = "setting up calls"
	Waiting       Phase = "waiting for the start"
	WarmingUp     Phase = "warming up"
	Measuring     Phase = "measuring"
	Draining      Phase = "draining"
	Resting       Phase = "resting" // between the steps of a capacity search
	LoggingOut    Phase = "logging out"
)

// Progress is how far a run has come.
type Progress struct {
	Phase Phase
	// Done is the share of the phase that is over, from 0 to 1, or 0 if not known.
	Done float64
	// Left is the time until the measurement ends, or zero if not known.
	Left              time.Duration
	Users, UsersReady int
	// StreamsSent and StreamsHeard are those running just now.
	StreamsSent, StreamsHeard int

	// These are set while measuring. Recent has the last second's figures, without
	// histograms; the other two cover the measured time so far.
	Recent     result.Figures
	Thresholds []result.Check
	Generator  *result.Generator

	// Groups is the load that a capacity search is trying, after these Steps.
	Groups int
	Steps  []result.Step

	// Totals builds the figures so far. Result, if set, builds the whole result so
	// far, with the verdict Interrupted. They may be called only before the Progress
	// function returns.
	Totals func() result.Figures
	Result func() (*result.Result, error)
}

func (o Options) validate() error {
	if o.Loops < 0 || o.Loops > mostLoops {
		return fmt.Errorf("loops: %d is not between 1 and %d", o.Loops, mostLoops)
	}
	switch engine.IO(o.IO) {
	case "", engine.IOAuto, engine.IOMmsg, engine.IOUring, engine.IOGnet:
		return nil
	}
	return fmt.Errorf("io: %q is not one of auto, mmsg, uring, gnet", o.IO)
}

// loops returns how many loops each end gets. A generator that holds the
// simulator too leaves it half the cores.
func (o Options) loops(s *spec.Scenario, bothEnds bool) int {
	loops, cores := o.Loops, runtime.NumCPU()
	switch {
	case loops > 0:
	case bothEnds:
		loops = min(cores/2, defaultLoops)
	default:
		loops = min(cores-1, defaultLoops)
	}
	return max(1, min(loops, len(s.Roster.Groups)))
}

func open(s *scenario.Scenario, o Options) (*spec.Scenario, error) {
	if s == nil || spec.Sealed(*s).Open() == nil {
		return nil, errors.New("the scenario was not made by scenario.Load")
	}
	return spec.Sealed(*s).Open(), errors.Join(o.validate(), o.validateSpread())
}

// played returns the users that a run plays. A server that is not its own has the
// outside members, or else the others.
func played(s *spec.Scenario) *spec.Scenario {
	if s.Server.Simulated() || !s.HasOutsiders() {
		return s
	}
	return s.Side(s.Clients.Play)
}
