package bench_test

import (
	"bytes"
	"context"
	"flag"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/report"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/bench/scenario"
)

// small is the scenario that the tests vary. Its limits on the generator are wide,
// as a busy machine must not fail a test.
const small = `
duration: 2s
drain: 1s
security: static
generator: {max_send_lateness: 1s, max_stall: 10s}
users: {login_rate: 1000/s}
groups:
  - {name: patrol, count: 2, size: 3, talk: 400ms, gap: 200ms}
`

func load(t testing.TB, overrides ...string) *scenario.Scenario {
	t.Helper()
	s, err := scenario.Load(writeFile(t, "small.yaml", []byte(small)), overrides...)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// outcome is a result that is shown if its test fails.
type outcome struct {
	*result.Result
	t testing.TB
}

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "3") // the tests mostly wait
	os.Exit(m.Run())
}

// runWith tries again, twice at most, if the generator says that it was kept from its core.
func runWith(t testing.TB, o bench.Options, overrides ...string) outcome {
	t.Helper()
	const attempts, stall = 3, 150 // ms
	for attempt := 1; ; attempt++ {
		r, err := bench.Run(t.Context(), load(t, overrides...), o)
		if err != nil {
			t.Fatal(err)
		}
		if r.Generator.LongestStall < stall || attempt == attempts || o.Progress != nil {
			return shown(t, r)
		}
		if capture, ok := o.Capture.(*bytes.Buffer); ok {
			capture.Reset()
		}
	}
}

func shown(t testing.TB, r *result.Result) outcome {
	t.Cleanup(func() {
		var summary strings.Builder
		if t.Failed() && report.Text(&summary, r) == nil {
			t.Log(summary.String())
		}
	})
	return outcome{r, t}
}

func run(t testing.TB, overrides ...string) outcome {
	t.Helper()
	return runWith(t, bench.Options{}, overrides...)
}

// figure returns a counter, a violation, or the number of samples of a latency.
func (o outcome) figure(name string) int64 {
	o.t.Helper()
	if l, ok := o.Latency[name]; ok {
		return l.Count
	}
	if n, ok := o.Counters[name]; ok {
		return n
	}
	n, ok := o.Violations[name]
	if !ok {
		o.t.Fatalf("no figure is called %s", name)
	}
	return n
}

func (o outcome) has(names ...string) {
	o.t.Helper()
	for _, name := range names {
		if o.figure(name) == 0 {
			o.t.Errorf("%s is 0", name)
		}
	}
}

func (o outcome) equals(name string, want int64) {
	o.t.Helper()
	if got := o.figure(name); got != want {
		o.t.Errorf("%s is %d, want %d", name, got, want)
	}
}

// violates checks that these violations were raised, with examples, and no others.
func (o outcome) violates(names ...string) {
	o.t.Helper()
	o.has(names...)
	for name, n := range o.Violations {
		if n > 0 && !strings.Contains(strings.Join(names, " "), name) {
			o.t.Errorf("%d false %s", n, name)
		}
	}
	if len(names) > 0 && (len(o.Examples) == 0 || o.Examples[0].User == "" || o.Examples[0].Group == "" || o.Examples[0].CallID == "") {
		o.t.Errorf("examples: %+v", o.Examples)
	}
}

// clean checks that media flowed and that nothing at all went wrong.
func (o outcome) clean() {
	o.t.Helper()
	o.has("media_received")
	o.equals("media_received", o.Counters["media_expected"])
	o.equals("users_ready", o.Counters["users"])
	o.violates()
	for _, name := range []string{"media_lost", "media_auth_failed", "control_auth_failed", "packets_malformed", "packets_unknown", "calls_failed", "presses_blocked"} {
		o.equals(name, 0)
	}
	for name, l := range o.Latency {
		if l.Unanswered > 0 {
			o.t.Errorf("%s has %d unanswered", name, l.Unanswered)
		}
	}
	if len(o.Failures) > 0 {
		o.t.Errorf("failures: %+v", o.Failures)
	}
}

// serve runs a simulator until stop is called or the test ends.
func serve(t testing.TB, overrides ...string) (address string, stop func() *result.Simulator) {
	t.Helper()
	s := load(t, append([]string{"simulator.listen=127.0.0.1:0"}, overrides...)...)
	ctx, cancel := context.WithCancel(context.Background())
	listening, done := make(chan netip.AddrPort, 1), make(chan struct{})
	var served *result.Simulator
	var err error
	go func() {
		defer close(done)
		served, err = bench.Serve(ctx, s, bench.Options{}, func(a netip.AddrPort) { listening <- a })
	}()
	stop = func() *result.Simulator {
		cancel()
		<-done
		return served
	}
	t.Cleanup(func() { stop() })
	select {
	case a := <-listening:
		return a.String(), stop
	case <-done:
		t.Fatal(err)
		return "", nil
	}
}

// cases runs each case at the same time as the others, whatever the number of
// cores: a run spends nearly all its time waiting.
func cases[T any](t *testing.T, table map[string]T, test func(*testing.T, T)) {
	t.Parallel()
	const atOnce = 6
	slots := make(chan struct{}, atOnce)
	for name, c := range table {
		slots <- struct{}{}
		go func() {
			defer func() { <-slots }()
			t.Run(name, func(t *testing.T) { test(t, c) })
		}()
	}
	for range atOnce {
		slots <- struct{}{}
	}
}

func writeFile(t testing.TB, name string, content []byte) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
