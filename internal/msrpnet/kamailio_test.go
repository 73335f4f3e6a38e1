//go:build unix

package msrpnet

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcxload/mcxload/internal/testenv"
	"github.com/mcxload/mcxload/msrp"
)

func startKamailio(t *testing.T) (address, log string) {
	program, folder := testenv.Program(t, "kamailio"), t.TempDir()
	free := must(net.Listen("tcp", "127.0.0.1:0"))
	address, log = free.Addr().String(), filepath.Join(folder, "log")
	_ = free.Close()
	config, output := filepath.Join(folder, "msrp.cfg"), must(os.Create(log))
	must(0, os.WriteFile(config, []byte(strings.Replace(string(must(os.ReadFile("testdata/msrp.cfg"))), "TCP_LISTEN", "tcp:"+address, 1)), 0o600))
	kamailio := exec.Command(program, "-DD", "-E", "-m", "64", "-Y", folder, "-f", config)
	kamailio.Stderr, kamailio.SysProcAttr = output, &syscall.SysProcAttr{Setpgid: true}
	must(0, kamailio.Start())
	t.Cleanup(func() {
		_ = syscall.Kill(-kamailio.Process.Pid, syscall.SIGKILL)
		_, _ = kamailio.Wait(), output.Close()
		if t.Failed() {
			t.Logf("%.3000s", must(os.ReadFile(log)))
		}
	})
	for range 200 {
		if conn, err := net.Dial("tcp", address); err == nil {
			_ = conn.Close()
			break
		}
		time.Sleep(50 * time.Millisecond)
	}
	return address, log
}

func TestKamailioParsesAndAnswersOurSENDs(t *testing.T) {
	address, log := startKamailio(t)
	heard := newRecorder(t)
	// Kamailio hides a frame of 16 KiB from its script.
	s := dial(t, newEndpoint(t, Config{MSRP: msrp.Config{ChunkSize: 8192}}), NewURI("127.0.0.1:9", false), "msrp://"+address+"/far;tcp", Route{}, heard)
	for _, body := range []string{"hello", strings.Repeat("x", 20_000)} {
		must(0, s.Send(text(body)))
		heard.next(msrp.Sent)
	}
	must(0, s.Send(text("unwanted")))
	if err := heard.next(msrp.Failed).Err; status(err) != msrp.StatusUnsupportedType {
		t.Error(err)
	}
	got := regexp.MustCompile(`parsed SEND far \d+`).FindAllString(string(must(os.ReadFile(log))), -1)
	var want []string
	for _, length := range []string{"0", "7", "8194", "8194", "3618", "10"} { // with the CRLF after a body
		want = append(want, "parsed SEND far "+length)
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
