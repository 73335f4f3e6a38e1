package main

import "testing"

// At the higher rate the core is full, so its lateness is reported and not judged.
func BenchmarkPinnedShortData(b *testing.B) {
	for name, override := range map[string]string{"8000": "groups.0.data.rate=8/s", "20000": "generator.max_send_lateness=5s --set thresholds=[messages_lost=0]"} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				r := pinned(b, "2000-sessions", override)
				b.ReportMetric(float64(r.Counters["messages_delivered"])/r.MeasuredSeconds, "messages/s")
				b.ReportMetric(float64(r.Counters["messages_lost"]), "lost")
				b.ReportMetric(*r.Latency["sds_delivery"].P99, "delivery-p99-ms")
			}
		})
	}
}

func BenchmarkPinnedLargeFile(b *testing.B) {
	for _, security := range []string{"none", "static"} {
		b.Run(security, func(b *testing.B) {
			for b.Loop() {
				r := pinned(b, "large-file", "security="+security)
				b.ReportMetric(float64(r.Counters["data_bytes_delivered"])/1e3 / *r.Latency["file_delivery"].Max, "MB/s")
				b.ReportMetric(float64(r.Generator.MaxRSSBytes)/1e6, "peak-MB")
			}
		})
	}
}
