// Package distributed tests shards and workers as processes, with a real nats-server.
package distributed

import (
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/testenv"
)

const (
	asNATS   = "MCXLOAD_TEST_AS_NATS"
	patience = 90 * time.Second
)

var program string

func TestMain(m *testing.M) {
	if config := os.Getenv(asNATS); config != "" {
		serveNATS(config)
	}
	dir, err := os.MkdirTemp("", "mcxload-test-")
	if err != nil {
		log.Fatal(err)
	}
	program = filepath.Join(dir, "mcxload")
	if out, err := exec.Command("go", "build", "-o", program, "../..").CombinedOutput(); err != nil {
		log.Fatalf("%v\n%s", err, out)
	}
	_ = flag.Set("test.parallel", "8") // the tests mostly wait
	code := m.Run()
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

func serveNATS(config string) {
	options, err := server.ProcessConfigFile(config)
	if err != nil {
		log.Fatal(err)
	}
	s, err := server.NewServer(options)
	if err != nil {
		log.Fatal(err)
	}
	if s.Start(); !s.ReadyForConnections(patience) {
		log.Fatal("nats-server did not start")
	}
	fmt.Println("listening on", s.Addr())
	s.WaitForShutdown()
	os.Exit(0)
}

// process keeps all that a program prints.
type process struct {
	*exec.Cmd
	t      *testing.T
	ended  chan struct{}
	mu     sync.Mutex
	output strings.Builder
}

func launch(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{Cmd: cmd, t: t, ended: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = p, p
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = cmd.Wait()
		close(p.ended)
	}()
	t.Cleanup(func() {
		if <-p.ended; t.Failed() {
			t.Logf("%q:\n%s", cmd.Args[1:], p.text())
		}
	})
	return p
}

func (p *process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.Write(b)
}

func (p *process) text() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.String()
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

// await returns the rest of the first line that has the text.
func (p *process) await(text string) (line string) {
	p.t.Helper()
	eventually(p.t, text, func() (whole bool) {
		ended := p.over()
		_, rest, _ := strings.Cut(p.text(), text)
		if line, _, whole = strings.Cut(rest, "\n"); ended && !whole {
			p.t.Fatalf("%q ended without saying %q", p.Args[1:], text)
		}
		return whole
	})
	return strings.TrimSpace(line)
}

func (p *process) over() bool {
	select {
	case <-p.ended:
		return true
	default:
		return false
	}
}

func (p *process) kill() {
	_ = p.Process.Kill()
	<-p.ended
}

func (p *process) exits(code int, wanted ...string) {
	p.t.Helper()
	eventually(p.t, fmt.Sprintf("the end of %q", p.Args[1:]), p.over)
	if got := p.ProcessState.ExitCode(); got != code {
		p.t.Fatalf("%q: exit %d, want %d", p.Args[1:], got, code)
	}
	for _, want := range wanted {
		if !strings.Contains(p.text(), want) {
			p.t.Errorf("%q did not say %q", p.Args[1:], want)
		}
	}
}

// lab is a folder to work in, on the host or in a namespace.
type lab struct {
	t     *testing.T
	dir   string
	space *testenv.Namespace
	env   []string
}

// small is safe from a busy machine. It has three groups of three and three of two.
const small = `
duration: 2s
drain: 5s
security: static
generator: {max_send_lateness: 10s, max_stall: 10s}
thresholds: [media_loss < 1%, users_ready = 100%, violations = 0]
groups:
  - {name: patrol, count: 3, size: 3, talk: 200ms, gap: 600ms}
  - {name: pair, count: 3, size: 2, talk: 200ms, gap: 600ms}
`

func newLab(t *testing.T) lab {
	t.Parallel()
	l := lab{t: t, dir: t.TempDir()}
	l.write("s.yaml", small)
	return l
}

func (l lab) write(name, content string) string {
	l.t.Helper()
	path := filepath.Join(l.dir, name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		l.t.Fatal(err)
	}
	return path
}

func (l lab) start(format string, args ...any) *process {
	l.t.Helper()
	cmd := l.space.Command(l.t, program, strings.Fields(fmt.Sprintf(format, args...))...)
	cmd.Dir, cmd.Env = l.dir, append(os.Environ(), l.env...)
	return launch(l.t, cmd)
}

// serve returns the flag that loads the server.
func (l lab) serve(flags string) string {
	l.t.Helper()
	return "--set server.address=" + l.start("serve s.yaml --set simulator.listen=127.0.0.1:0 %s", flags).await("listening on")
}

// nats keeps its store in the lab's folder.
func (l lab) nats(listen, settings string) (_ *process, address string) {
	l.t.Helper()
	cmd := l.space.Command(l.t, os.Args[0])
	config := fmt.Sprintf("listen: %q\njetstream: {store_dir: %q}\n%s", listen, filepath.Join(l.dir, "store"), settings)
	cmd.Env = append(os.Environ(), asNATS+"="+l.write("nats.conf", config))
	p := launch(l.t, cmd)
	return p, p.await("listening on")
}

const anyPort = "127.0.0.1:-1"

// workers are called w1, w2 and so on. They have none of the lab's files or variables.
func (l lab) workers(count int, flags string) (workers []*process) {
	l.t.Helper()
	l.dir = l.t.TempDir()
	l.env = []string{"TMPDIR=" + l.dir}
	for i := range count {
		workers = append(workers, l.start("worker --name w%d %s", i+1, flags))
	}
	return workers
}

func (l lab) result(name string) *result.Result {
	l.t.Helper()
	r, err := result.Load(filepath.Join(l.dir, name))
	if err != nil {
		l.t.Fatal(err)
	}
	return r
}

// awaitMeasured waits for a run that saves to r every second.
func (l lab) awaitMeasured(seconds float64) {
	l.t.Helper()
	eventually(l.t, "the measured time", func() bool {
		r, err := result.Load(filepath.Join(l.dir, "r"))
		return err == nil && r.MeasuredSeconds >= seconds
	})
}
