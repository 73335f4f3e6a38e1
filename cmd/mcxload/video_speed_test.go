package main

import "testing"

func BenchmarkPinnedVideo(b *testing.B) {
	for b.Loop() {
		r := pinned(b, "1000-videos")
		b.ReportMetric(float64(r.Counters["video_bytes_sent"]+r.Counters["video_bytes_received"])*8e-6/r.MeasuredSeconds, "Mbit/s")
	}
}

func BenchmarkPinnedVoiceBesideVideo(b *testing.B) {
	for b.Loop() {
		alone := *pinned(b, "voice-beside-video", "groups.1.active=0").Latency["floor_grant"].P99
		beside := *pinned(b, "voice-beside-video").Latency["floor_grant"].P99
		b.ReportMetric(alone, "grant-p99-alone-ms")
		b.ReportMetric(beside-alone, "grant-p99-added-ms")
	}
}
