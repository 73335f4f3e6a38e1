package relay

import (
	"syscall"
	"testing"

	"github.com/mcxload/mcxload/internal/parcel"
)

// An iteration is a protected 1 GiB file to three recipients. peak-MB covers the
// sender, the relay and the recipients.
func BenchmarkRelayedFile(b *testing.B) {
	const size = 1 << 30
	g, files := newGroup(b, Faults{}, protected), 0
	b.SetBytes(size * int64(len(recipients)))
	for b.Loop() {
		files++
		g.sendFile(parcel.Binary(1, size))
		g.settle(b, files)
	}
	if g.sum.Delivered != g.sum.Expected {
		b.Fatalf("%+v", g.sum.Counts)
	}
	var usage syscall.Rusage
	must(0, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	b.ReportMetric(float64(usage.Maxrss)*1024/1e6, "peak-MB")
}
