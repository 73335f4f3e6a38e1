package testenv

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"
)

// FreePort returns the first of four loopback ports that were free for both UDP
// and TCP. They are below those that the kernel hands to other tests.
func FreePort() string {
	const lowest, blocks, block = 12000, 5000, 4
	for {
		first, free := lowest+block*rand.IntN(blocks), true
		for port := first; port < first+block; port++ {
			free = free && isFree(fmt.Sprint("127.0.0.1:", port))
		}
		if free {
			return fmt.Sprint(first)
		}
	}
}

func isFree(address string) bool {
	stream, err := net.Listen("tcp", address)
	if err != nil || stream.Close() != nil {
		return false
	}
	datagrams, err := net.ListenPacket("udp", address)
	return err == nil && datagrams.Close() == nil
}

// SIPp starts a scenario on loopback, and returns a function that waits for its verdict.
func SIPp(t testing.TB, scenario string, args ...string) (wait func() error) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	log := filepath.Join(t.TempDir(), "errors.log")
	cmd := exec.CommandContext(ctx, Program(t, "sipp"), append([]string{
		"-sf", scenario, "-i", "127.0.0.1", "-bind_local", "-mi", "127.0.0.1", "-mp", FreePort(),
		"-ci", "127.0.0.1", "-cp", FreePort(), "-nostdin", "-trace_err", "-error_file", log,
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
