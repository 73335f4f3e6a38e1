package testenv

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"
)

// FreePort returns a loopback port that was free for both UDP and TCP.
func FreePort(t testing.TB) string {
	for {
		stream, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		datagrams, err := net.ListenPacket("udp", stream.Addr().String())
		if _ = stream.Close(); err == nil {
			_ = datagrams.Close()
			return fmt.Sprint(stream.Addr().(*net.TCPAddr).Port)
		}
	}
}

// SIPp starts a scenario on loopback, and returns a function that waits for its verdict.
func SIPp(t testing.TB, scenario string, args ...string) (wait func() error) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	log := filepath.Join(t.TempDir(), "errors.log")
	cmd := exec.CommandContext(ctx, Program(t, "sipp"), append([]string{
		"-sf", scenario, "-i", "127.0.0.1", "-bind_local", "-mi", "127.0.0.1", "-mp", FreePort(t),
		"-ci", "127.0.0.1", "-cp", FreePort(t), "-nostdin", "-trace_err", "-error_file", log,
	}, args...)...)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	wait = sync.OnceValue(func() error {
		if err := cmd.Wait(); err != nil {
			logged, _ := os.ReadFile(log)
			return fmt.Errorf("SIPp: %w\n%s", err, logged)
		}
		return nil
	})
	t.Cleanup(func() {
		cancel()
		if err := wait(); err != nil && t.Failed() {
			t.Log(err)
		}
	})
	return wait
}
