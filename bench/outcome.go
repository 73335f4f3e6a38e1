package bench

import (
	"cmp"
	"fmt"
	"runtime"
	"slices"
	"syscall"
	"time"

	"github.com/mcxload/mcxload/bench/internal/digest"
	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/client"
	"github.com/mcxload/mcxload/internal/figure"
)

// hostUse is what the measured time cost the host.
type hostUse struct {
	cpu   time.Duration
	drops int64
}

func resourceUse() (cpu time.Duration, maxRSS int64) {
	var use syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &use) // fails only on a bad argument
	if maxRSS = use.Maxrss; runtime.GOOS != "darwin" {
		maxRSS *= 1024
	}
	return time.Duration(use.Utime.Nano() + use.Stime.Nano()), maxRSS
}

func (r *run) result(interrupted bool) (*result.Result, error) {
	measured := r.window.To - r.window.From
	return r.resultOf(measured, r.figures.finish(measured), interrupted)
}

func (r *run) resultOf(measured time.Duration, series result.Series, interrupted bool) (*result.Result, error) {
	s := r.scenario
	out := &result.Result{
		Format: result.Format, Server: serverName(s), Scenario: s.JSON,
		Started: r.epoch.Add(r.window.From).UTC(), MeasuredSeconds: measured.Seconds(), Series: series,
		Name: s.Name, Shard: r.shard, StoppedBy: r.stoppedBy, WorstGroups: r.worstGroups(),
	}
	if interrupted {
		out.Verdict = result.Interrupted
	}
	var all client.Tally
	r.figures.setGoodput(measured)
	for i, entry := range s.Entries {
		figures, err := named(&r.figures.total.Kinds[i])
		if err != nil {
			return nil, err
		}
		out.Groups = append(out.Groups, result.Entry{Name: entry.Name, Service: entry.Service.String(), Type: entry.Type, Figures: figures})
		all.Merge(&r.figures.total.Kinds[i])
	}
	all.Counters[figure.PacketsMalformed] += int64(r.stack.Malformed())
	var err error
	if out.Figures, err = named(&all); err != nil {
		return nil, err
	}
	r.addFindings(out)
	r.clients.describe(out)
	out.Generator = r.generator(all.DroppedPresses)
	if r.simulator != nil {
		out.Simulator = describeAccount(s, r.simulator.Account())
	}
	return out, out.Judge(s.Thresholds)
}

func serverName(s *spec.Scenario) string { return cmp.Or(s.Server.Address, "simulator") }

func (r *run) addFindings(out *result.Result) {
	findings := r.fleet.Findings()
	out.Failures, out.Examples = []result.Failure{}, examples(r.epoch, findings)
	for cause, f := range findings.Failures {
		out.Failures = append(out.Failures, result.Failure{Cause: cause, Count: f.Count, User: f.User, Detail: f.Detail})
	}
	slices.SortFunc(out.Failures, func(a, b result.Failure) int {
		return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Cause, b.Cause))
	})
}

func examples(epoch time.Time, findings client.Findings) []result.Example {
	all := []result.Example{}
	for _, e := range findings.Examples {
		all = append(all, result.Example{
			Violation: e.Violation.String(), Time: epoch.Add(e.At).UTC(), User: e.User, Group: e.Group, CallID: e.CallID, Detail: e.Detail,
			Messages: messages(epoch, &e.History),
		})
	}
	return all
}

// messages puts the history in order of time: arrivals are read after the fact.
func messages(epoch time.Time, h *client.History) (all []result.Message) {
	for _, m := range h.Messages() {
		all = append(all, result.Message{Time: epoch.Add(m.At).UTC(), Name: m.Name, Members: int(m.Members), User: m.User, ToServer: m.Sent})
	}
	slices.SortStableFunc(all, func(a, b result.Message) int { return a.Time.Compare(b.Time) })
	return all
}

// generator is the generator's verdict on itself.
func (r *run) generator(droppedPresses int64) result.Generator {
	health, limits := &r.figures.total.Health, r.scenario.Generator
	lateness, _ := health.SendLateness.Percentile(99)
	latest, _ := health.SendLateness.Percentile(100)
	g := result.Generator{
		SendLatenessP99: digest.Milliseconds(lateness), SendLatenessMax: digest.Milliseconds(latest), LongestStall: digest.Milliseconds(health.LongestStall),
		LocalDrops: r.host.drops + health.SendsRefused, DroppedPresses: droppedPresses,
		CPUSeconds: r.host.cpu.Seconds(), IO: string(r.loops[0].IO()), Loops: len(r.loops),
	}
	_, g.MaxRSSBytes = resourceUse()
	const lighten = "Give the generator cores of its own, more loops or a pool in users.addresses, or lower the load."
	problem := func(exceeded bool, cause, cure string) {
		if exceeded {
			g.Problems = append(g.Problems, result.Problem{Cause: cause, Cure: cure})
		}
	}
	problem(lateness > limits.MaxSendLateness,
		fmt.Sprintf("Packets left %v late at p99; generator.max_send_lateness is %v.", lateness, limits.MaxSendLateness), lighten)
	problem(health.LongestStall > limits.MaxStall,
		fmt.Sprintf("A loop stood still for %v; generator.max_stall is %v.", health.LongestStall.Round(time.Millisecond), limits.MaxStall),
		"Find what stopped the process: a signal, swapping, a CPU quota or a paused virtual machine.")
	problem(g.LocalDrops > int64(limits.MaxLocalDrops),
		fmt.Sprintf("This host dropped %d packets coming in and refused %d going out; generator.max_local_drops is %d.", r.host.drops, health.SendsRefused, limits.MaxLocalDrops),
		"For those coming in, raise net.core.rmem_max or lower the load; for those going out, look at this host's routes and firewall.")
	problem(droppedPresses > int64(limits.MaxDroppedPresses),
		fmt.Sprintf("%d presses were over a second late and were dropped; generator.max_dropped_presses is %d.", droppedPresses, limits.MaxDroppedPresses), lighten)
	problem(r.lateStart > limits.MaxStall,
		fmt.Sprintf("The users were ready %v after the common start; generator.max_stall is %v.", r.lateStart.Round(time.Millisecond), limits.MaxStall),
		"Start later, or raise users.login_rate.")
	g.KeptUp = len(g.Problems) == 0
	return g
}
