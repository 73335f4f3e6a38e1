package engine

import (
	"math"
	"net/netip"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcxload/mcxload/codecs/h264"
)

// BenchmarkThousandVideoStreams has one loop send 1,000 encrypted streams of
// 1 Mbit/s over loopback, each straight to one listener, and receive them. An
// operation is a second. Run it with -benchtime 5x.
func BenchmarkThousandVideoStreams(b *testing.B) {
	const streams = 1000
	check := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	file := h264.High()
	payloads, err := file.Packetise(h264.NonInterleaved, 1200)
	check(err)
	frames := make([]Frame, len(payloads))
	for i, f := range file.Frames {
		frames[i] = Frame{Payloads: payloads[i], Key: f.Key}
	}
	clip, err := NewVideoClip(frames, Pacing{FrameRate: file.FrameRate, PeakRate: 10e6})
	check(err)
	loop, err := NewLoop(Config{Epoch: time.Now()})
	check(err)
	var meter Meter
	audiences, sources := make([]*Audience, streams), make([]Source, streams)
	for i := range audiences {
		a := NewAudience(loop, 2, 2*time.Second, &meter)
		a.Join(1)
		end, err := loop.Open(Binding{Addr: netip.MustParseAddrPort("127.0.0.1:0"), Bulk: true},
			func(data []byte, _ netip.AddrPort, at time.Duration) { a.Receive(1, data, at) })
		check(err)
		audiences[i], sources[i] = a, Source{Endpoint: end, To: end.Addr(), Clip: clip, Keys: groupKeys}
	}
	start, length := loop.Now()+200*time.Millisecond, time.Duration(b.N)*time.Second
	for i, a := range audiences {
		a.Transmit(0, &sources[i], uint32(i), start+time.Duration(i)*time.Second/time.Duration(streams), VideoOptions{Frames: math.MaxInt, Phase: clip.Stagger(i)})
	}
	loop.Window = Window{start + 2*time.Second, start + 2*time.Second + length}
	used := func(at time.Duration) time.Duration {
		time.Sleep(at - loop.Now())
		var usage unix.Rusage
		check(unix.Getrusage(unix.RUSAGE_SELF, &usage))
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	loop.Start()
	before := used(loop.Window.From)
	cpu := used(loop.Window.To) - before
	time.Sleep(500 * time.Millisecond)
	check(loop.Close())
	for _, a := range audiences {
		a.Settle()
	}
	late, _ := loop.Health.SendLateness.Percentile(99)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(cpu.Seconds()/length.Seconds(), "cores")
	b.ReportMetric(float64(cpu)/float64(meter.Received), "ns/packet")
	b.ReportMetric(8e-6*float64(meter.Frames.OctetsReceived)/length.Seconds(), "Mbit/s")
	b.ReportMetric(float64(meter.Lost), "lost")
	b.ReportMetric(float64(late.Microseconds()), "µs-late-p99")
}
