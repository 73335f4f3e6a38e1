//go:build linux

// Command peers prints the figures of docs/performance.md: mcxload beside a
// goroutine-per-socket baseline, a bare I/O loop and SIPp, and its accuracy and
// scale. Run it from the repository's root:
//
//	go run ./bench/peers [SECTION...]
//
// It needs two idle cores, taskset, sipp, and dumpcap with the right to capture.
// All its traffic stays on loopback.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// lab is what the sections share.
type lab struct {
	dir, mcxload              string
	serverCore, generatorCore int
	rounds                    int
	// Later sections build on these, by contender.
	costs map[string][]float64 // µs a packet, by round
	held  map[string]int       // streams
}

var sections = []struct {
	name string
	run  func(*lab, context.Context) error
}{
	{"cost", (*lab).cost}, {"held", (*lab).mostHeld}, {"sipp", (*lab).againstSIPp}, {"accuracy", (*lab).accuracy},
	{"streams", (*lab).scaleStreams}, {"users", (*lab).scaleUsers}, {"loops", (*lab).scaleLoops}, {"examples", (*lab).examples},
}

func main() {
	rounds := flag.Int("rounds", 3, "interleaved rounds of each comparison")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	if flag.Arg(0) == peerVerb {
		err = playPeer(flag.Args()[1:])
	} else {
		err = runSections(ctx, flag.Args(), max(1, *rounds))
	}
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "peers:", err)
		os.Exit(1)
	}
}

func runSections(ctx context.Context, wanted []string, rounds int) (err error) {
	var names []string
	for _, s := range sections {
		names = append(names, s.name)
	}
	for _, name := range wanted {
		if !slices.Contains(names, name) {
			return fmt.Errorf("%q is not one of the sections %s", name, strings.Join(names, ", "))
		}
	}
	l := &lab{rounds: rounds, costs: map[string][]float64{}, held: map[string]int{}}
	if l.serverCore, l.generatorCore, err = twoCores(); err != nil {
		return err
	}
	if l.dir, err = os.MkdirTemp("", "peers"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(l.dir)) }()
	l.mcxload = filepath.Join(l.dir, "mcxload")
	if out, err := exec.CommandContext(ctx, "go", "build", "-o", l.mcxload, "./cmd/mcxload").CombinedOutput(); err != nil {
		return fmt.Errorf("build mcxload (run this from the repository's root): %w\n%s", err, out)
	}
	fmt.Println(describeHost())
	for _, s := range sections {
		if ctx.Err() != nil || len(wanted) > 0 && !slices.Contains(wanted, s.name) {
			continue
		}
		fmt.Printf("\n== %s\n", s.name)
		began := time.Now()
		if failed := s.run(l, ctx); failed != nil {
			fmt.Println("not measured:", failed)
			err = errors.New("some figures were not measured")
		}
		fmt.Printf("(%.0f s)\n", time.Since(began).Seconds())
	}
	return err
}

func twoCores() (first, last int, err error) {
	var allowed unix.CPUSet
	if err := unix.SchedGetaffinity(0, &allowed); err != nil || allowed.Count() < 2 {
		return 0, 0, errors.Join(errors.New("this needs two cores"), err)
	}
	var cores []int
	for core := 0; len(cores) < 2; core++ {
		if allowed.IsSet(core) {
			cores = append(cores, core)
		}
	}
	return cores[0], cores[1], nil
}

func describeHost() string {
	var system unix.Utsname
	_ = unix.Uname(&system) // fails only on a bad pointer
	load, _ := os.ReadFile("/proc/loadavg")
	recent, _, _ := strings.Cut(string(load), " ")
	return fmt.Sprintf("%s, %d cores, Linux %s, %s; load average %s", procField("/proc/cpuinfo", "model name"), runtime.NumCPU(),
		unix.ByteSliceToString(system.Release[:]), runtime.Version(), recent)
}
