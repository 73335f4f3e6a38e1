package main

import (
	"bufio"
	"encoding/json"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/bench/scenario"
)

const asProgram = "MCXLOAD_TEST_AS_PROGRAM"

// brief makes the default scenario small, and safe from a busy machine.
const brief = " --set duration=1s --set groups.0.count=2 --set groups.0.size=3 --set groups.0.talk=300ms --set groups.0.gap=100ms --set generator.max_send_lateness=1s"

func TestMain(m *testing.M) {
	if os.Getenv(asProgram) != "" {
		main()
	}
	os.Exit(m.Run())
}

// invoke checks the exit code and that the output has each of the wanted texts.
func invoke(t *testing.T, line string, code exitCode, wanted ...string) (stdout string) {
	t.Helper()
	var out, errs strings.Builder
	if got := execute(t.Context(), strings.Fields(line), strings.NewReader(""), &out, &errs); got != code {
		t.Errorf("%s: exit %d, want %d\n%s%s", line, got, code, &out, &errs)
	}
	for _, want := range wanted {
		if !strings.Contains(out.String()+errs.String(), want) {
			t.Errorf("%s: %q is not in\n%s%s", line, want, &out, &errs)
		}
	}
	return out.String()
}

// process is the program, started by a shell line in which it is "$0".
type process struct {
	*exec.Cmd
	output *bufio.Reader
	t      testing.TB
}

func start(t testing.TB, line string) process {
	cmd := exec.CommandContext(t.Context(), "sh", "-c", line+" 2>&1", os.Args[0])
	cmd.Env = append(os.Environ(), asProgram+"=1")
	output, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	return process{cmd, bufio.NewReader(output), t}
}

// await returns the rest of the first line that has the text.
func (p process) await(text string) string {
	p.t.Helper()
	for {
		line, err := p.output.ReadString('\n')
		if _, rest, found := strings.Cut(line, text); found {
			return strings.TrimSpace(rest)
		} else if err != nil {
			p.t.Fatalf("the program never said %q", text)
		}
	}
}

func (p process) signal(s syscall.Signal) {
	if err := p.Process.Signal(s); err != nil {
		p.t.Fatal(err)
	}
}

func (p process) exits(code exitCode, wanted string) {
	p.t.Helper()
	rest, _ := io.ReadAll(p.output)
	if _ = p.Wait(); p.ProcessState.ExitCode() != int(code) || !strings.Contains(string(rest), wanted) {
		p.t.Errorf("%v, want %d and %q in\n%s", p.ProcessState, code, wanted, rest)
	}
}

func saved(t *testing.T, dir string) (r result.Result) {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(dir, result.FileName))
	if err == nil {
		err = json.Unmarshal(content, &r)
	}
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestRunSavesItsResultAndKeepsAnEarlierOne(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	const password, key = "hunter2", "00112233445566778899aabbccddeeff"
	line := "run --out " + dir + brief + " --set users.password=" + password + " --set keys.gmk.id=01234567 --set keys.gmk.key=" + key + " --set keys.gmk.rand=" + key
	invoke(t, line, 0, "6 of 6 users ready", "floor_grant", "verdict: pass")
	if content, _ := os.ReadFile(filepath.Join(dir, result.FileName)); strings.Contains(string(content), password) || strings.Contains(string(content), key) {
		t.Error("the result holds a secret")
	}
	failing := line + " --set simulator.faults.media_loss=50%"
	invoke(t, failing, exitBadInput, "result.json", "--overwrite")
	if r := saved(t, dir); r.Verdict != result.Pass || r.Format != 1 || r.Latency["floor_grant"].Count == 0 {
		t.Errorf("saved %s in format %d", r.Verdict, r.Format)
	}
	invoke(t, failing+" --overwrite", exitFailed, "FAIL  media_loss")
	if r := saved(t, dir); r.Verdict != result.Fail {
		t.Errorf("saved %s", r.Verdict)
	}
}

func TestEachTemplateIsAScenario(t *testing.T) {
	for _, name := range scenario.Names() {
		path := filepath.Join(t.TempDir(), "my.yaml")
		if err := os.WriteFile(path, []byte(invoke(t, "init "+name, 0)), 0o600); err != nil {
			t.Fatal(err)
		}
		invoke(t, "check "+path+" --set users.addresses=127.1.0.0/16", 0, "Thresholds")
		invoke(t, "users "+path, 0, "sip:user1@mcx.example.org")
	}
	examples, _ := filepath.Glob("../../docs/examples/*.yaml")
	for _, path := range examples {
		invoke(t, "check "+path, 0)
	}
}

func TestBadInput(t *testing.T) {
	path := filepath.Join(t.TempDir(), "bad.yaml")
	if err := os.WriteFile(path, []byte("duraton: 5s\ngroups:\n  - count: many\n    size: 3\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	invoke(t, "run "+path, exitBadInput, "bad.yaml:1", "did you mean duration?", "bad.yaml:3")
	invoke(t, "run vioce", exitBadInput, "voice")
	invoke(t, "run --io fast", exitBadInput, "fast")
	invoke(t, "run --loops -1", exitBadInput, "loops")
	invoke(t, "run --pcap "+path+".pcap --pcap-user nobody", exitBadInput, "nobody")
	invoke(t, "rnu", exitBadInput, "run")
	invoke(t, "decode zz", exitBadInput, "hex")
	invoke(t, "decode 80cc0004", exitBadInput)
}

func TestAFlagThatWouldDoNothingIsRefused(t *testing.T) {
	for line, want := range map[string]string{
		"run --pcap-user user1":                               "needs --pcap",
		"run --save-every 5s":                                 "needs --out",
		"serve --metrics-wait 1s":                             "needs --metrics",
		"serve --pcap-user user1":                             "unknown flag",
		"check --pcap a":                                      "needs --probe",
		"check --overwrite":                                   "needs --pcap",
		"report a --overwrite":                                "needs --out",
		"run --nats nats://127.0.0.1:0 --workers 1 --loops 2": "each worker",
	} {
		invoke(t, line, exitBadInput, want)
	}
}

func TestDecode(t *testing.T) {
	invoke(t, "decode 80cc0004 00000001 4d435054 00020500 0d028400", 0, "Floor Request", "5")
}

func TestTooLowAFileLimitIsRefusedAtTheStart(t *testing.T) {
	start(t, `ulimit -n 100; exec "$0" run`).exits(exitBadInput, "raise it with `ulimit -n ")
}

func TestAServerThatIsNotThereIsNamed(t *testing.T) {
	t.Parallel()
	silent, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	address := silent.LocalAddr().String()
	invoke(t, "run --set server.address="+address, exitNoLogin, address)
	_ = silent.Close()
	invoke(t, "run --set server.address="+address, exitNoLogin, address)
	invoke(t, "capacity --set server.address="+address, exitNoLogin, address)
}

func TestAGeneratorThatWasStoppedIsInvalid(t *testing.T) {
	t.Parallel()
	server := start(t, `exec "$0" serve --set simulator.listen=127.0.0.1:0`+brief)
	p := start(t, `exec "$0" run`+brief+" --set duration=4s --set server.address="+server.await("listening on "))
	p.await("measuring")
	p.signal(syscall.SIGSTOP)
	time.Sleep(1500 * time.Millisecond)
	p.signal(syscall.SIGCONT)
	p.exits(exitInvalid, "stood still")
	server.signal(syscall.SIGINT)
	server.exits(exitInterrupted, "forwarded")
}

func TestCtrlCReleasesTheCallsAndSavesTheResult(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	p := start(t, `exec "$0" run --out `+dir+brief+" --set duration=10m")
	p.await("measuring")
	p.signal(syscall.SIGINT)
	p.exits(exitInterrupted, "verdict: interrupted")
	r := saved(t, dir)
	if r.Verdict != result.Interrupted || r.Latency["call_release"].Count != 2 || r.Counters["media_received"] == 0 || r.Counters["media_lost"] != 0 || r.MeasuredSeconds > 60 {
		t.Errorf("saved %s after %v s with %v", r.Verdict, r.MeasuredSeconds, r.Counters)
	}
}

func TestASecondCtrlCEndsAtOnce(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	p := start(t, `exec "$0" run --out `+dir+brief+" --set duration=10m --set drain=1m --set simulator.faults.media_loss=100%")
	p.await("measuring")
	p.signal(syscall.SIGINT)
	p.await("stopping")
	p.signal(syscall.SIGINT)
	p.exits(exitInterrupted, "")
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("it left %v", left)
	}
}
