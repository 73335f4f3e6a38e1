package signalling

import (
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
)

// BenchmarkLoginStorm logs in 10,000 users and sets up a session for each, with
// both ends in this process. Run it with -cpu 1 -benchtime 1x.
func BenchmarkLoginStorm(b *testing.B) {
	const users, atOnce = 10000, 200
	for _, transport := range transports {
		b.Run(transport, func(b *testing.B) {
			var heap uint64
			for b.Loop() {
				r := newRig(b, transport)
				r.config.Tap, r.service.events, r.serverConfig.Auth = nil, nil, AuthMD5
				accounts := make([]*Account, users)
				for n := range accounts {
					accounts[n] = r.account(fmt.Sprintf("sip:user%d@%s", n, domain))
				}
				var next atomic.Int32
				var workers sync.WaitGroup
				for range atOnce {
					workers.Go(func() {
						for n := next.Add(1); n <= users; n = next.Add(1) {
							err := accounts[n-1].Login(b.Context(), nil)
							if err == nil {
								_, err = accounts[n-1].Establish(b.Context(), mediaAt(20000))
							}
							if err != nil {
								b.Error(err)
								return
							}
						}
					})
				}
				workers.Wait()
				var stats runtime.MemStats
				runtime.GC()
				runtime.ReadMemStats(&stats)
				heap = stats.HeapAlloc
				r.stack.Close()
				r.server.Close()
			}
			b.ReportMetric(float64(b.N*users)/b.Elapsed().Seconds(), "users/s")
			b.ReportMetric(float64(heap)/users, "live-B/user")
		})
	}
}
