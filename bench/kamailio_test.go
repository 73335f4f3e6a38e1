package bench_test

import (
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/internal/certificate"
	"github.com/mcxload/mcxload/internal/testenv"
)

func freeAddress(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	return listener.Addr().String()
}

// certificateFile holds a certificate and its key, for both ends and as their CA.
func certificateFile(t *testing.T) string {
	made, err := certificate.New("127.0.0.1")
	if err != nil {
		t.Fatal(err)
	}
	key, err := x509.MarshalPKCS8PrivateKey(made.PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	return writeFile(t, "both.pem", append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: made.Certificate[0]}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...))
}

// startProxy returns Kamailio's address for the transport, and the path of its log.
func startProxy(t *testing.T, transport, simulator, pemFile string) (address, log string) {
	program := testenv.Program(t, "kamailio")
	template, err := os.ReadFile("testdata/proxy.cfg")
	if err != nil {
		t.Fatal(err)
	}
	plain, secure := freeAddress(t), freeAddress(t)
	_, port, _ := net.SplitHostPort(simulator)
	config := strings.NewReplacer("UDP_LISTEN", "udp:"+plain, "TCP_LISTEN", "tcp:"+plain, "TLS_LISTEN", "tls:"+secure,
		"SIMULATOR_PORT", port, "SIMULATOR", strconv.Quote("sip:"+simulator), "CERT", strconv.Quote(pemFile)).Replace(string(template))
	log = filepath.Join(t.TempDir(), "kamailio.log")
	output, err := os.Create(log)
	if err != nil {
		t.Fatal(err)
	}
	proxy := exec.Command(program, "-DD", "-E", "-m", "64", "-Y", t.TempDir(), "-f", writeFile(t, "proxy.cfg", []byte(config)))
	proxy.Stderr, proxy.SysProcAttr = output, &syscall.SysProcAttr{Setpgid: true}
	if err := proxy.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = syscall.Kill(-proxy.Process.Pid, syscall.SIGKILL)
		_, _ = proxy.Wait(), output.Close()
		if text, _ := os.ReadFile(log); t.Failed() {
			t.Logf("%.3000s", text)
		}
	})
	for range 200 {
		if conn, err := net.Dial("tcp", plain); err == nil {
			_ = conn.Close()
			break
		}
		time.Sleep(50 * time.Millisecond)
	}
	if transport == "tls" {
		return secure, log
	}
	return plain, log
}

func TestAWholeRunPassesThroughKamailio(t *testing.T) {
	cases(t, map[string]string{"udp": "udp", "tcp": "tcp", "tls": "tls"}, func(t *testing.T, transport string) {
		settings := []string{
			"users.password=secret", "users.location_rate=5/s", "users.churn.modifications=5/s", "groups.0.call=1s", "groups.0.upgrade=50%",
			"groups.1={name: ringing, count: 1, size: 3, session: on_demand, answer: manual, answer_delay: 100ms, talk: 400ms, call: 100ms}",
		}
		simulator, _ := serve(t, settings...)
		pemFile := certificateFile(t)
		proxy, log := startProxy(t, transport, simulator, pemFile)
		settings = append(settings, "server.address="+simulator, "server.proxy="+proxy, "server.transport="+transport, "duration=3s")
		if transport == "tls" {
			if _, err := bench.Run(t.Context(), load(t, settings...), bench.Options{}); err == nil || !strings.Contains(err.Error(), "certificate") {
				t.Errorf("without the CA: %v", err)
			}
			settings = append(settings, "server.tls.ca="+pemFile, "server.tls.cert="+pemFile, "server.tls.key="+pemFile)
		}
		o := run(t, settings...)
		o.clean()
		o.has("end_to_end_access", "session_modify", "location_report")
		seen, _ := os.ReadFile(log)
		for _, method := range []string{"REGISTER", "PUBLISH", "SUBSCRIBE", "INVITE", "REFER", "MESSAGE", "BYE"} {
			if !strings.Contains(string(seen), "authenticated "+method+" over "+transport) {
				t.Errorf("Kamailio authenticated no %s", method)
			}
		}
		if strings.Contains(string(seen), "insane") || strings.Contains(string(seen), "unrouted") {
			t.Error("Kamailio found a request malformed, or one in a dialog without its route")
		}
	})
}
