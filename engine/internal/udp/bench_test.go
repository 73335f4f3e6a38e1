package udp

import (
	"errors"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func processorTime(b *testing.B) time.Duration {
	var usage unix.Rusage
	if err := unix.Getrusage(unix.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkVoice sends paced voice packets from 2,000 sockets on one thread to
// 2,000 on another, at a rate that every back end can hold. An operation is one
// tick; what counts is the processor time for a packet sent and received, and how
// late the ticks begin.
func BenchmarkVoice(b *testing.B) {
	for _, name := range []string{Mmsg, Uring, Gnet} {
		b.Run(name, func(b *testing.B) { benchmarkVoice(b, name) })
	}
}

func benchmarkVoice(b *testing.B, name string) {
	const sockets, perTick, tick, size = 2000, 50, time.Millisecond, 93
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 2))
	epoch := time.Now()
	sender, receiver := newBackend(b, name, epoch), newBackend(b, name, epoch)
	packets, payload := make([]Datagram, sockets), make([]byte, size)
	for i := range packets {
		from, _ := open(b, sender, "127.0.0.1", 0)
		_, peer := open(b, receiver, "127.0.0.1", 0)
		packets[i] = Datagram{Data: payload, Peer: peer, Port: from}
	}
	var received atomic.Int64
	var stop atomic.Bool
	closed := make(chan error)
	go func() {
		runtime.LockOSThread()
		TuneThread()
		for !stop.Load() {
			received.Add(int64(len(receiver.Receive(time.Since(epoch) + 10*time.Millisecond))))
		}
		closed <- receiver.Close()
	}()
	runtime.LockOSThread()
	TuneThread()
	sleepUntil := func(due time.Duration) {
		for time.Since(epoch) < due {
			sender.Receive(due)
		}
	}
	sleepUntil(time.Since(epoch) + 100*time.Millisecond)

	lateness := make([]time.Duration, b.N)
	b.ReportAllocs()
	b.ResetTimer()
	before, due := processorTime(b), time.Since(epoch)
	for i := range lateness {
		due += tick
		sleepUntil(due)
		lateness[i] = time.Since(epoch) - due
		sender.Send(packets[i*perTick%sockets:][:perTick])
	}
	sent := int64(b.N * perTick)
	for limit := time.Since(epoch) + time.Second; received.Load() < sent && time.Since(epoch) < limit; {
		sleepUntil(time.Since(epoch) + tick)
	}
	spent := processorTime(b) - before
	b.StopTimer()

	stop.Store(true)
	if err := errors.Join(<-closed, sender.Close()); err != nil || received.Load() != sent {
		b.Fatalf("sent %d, received %d: %v", sent, received.Load(), err)
	}
	slices.Sort(lateness)
	b.ReportMetric(float64(spent)/float64(sent), "cpu-ns/packet")
	b.ReportMetric(float64(lateness[b.N/2].Microseconds()), "late-p50-µs")
	b.ReportMetric(float64(lateness[b.N*99/100].Microseconds()), "late-p99-µs")
}
