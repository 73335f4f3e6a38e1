package result

// Series follows the measured time in at most 600 equal intervals.
type Series struct {
	IntervalSeconds float64 `json:"interval_s"`
	Points          []Point `json:"points"`
	// WorstShard says that the points' percentiles are those of the worst shard,
	// which the pooled ones cannot exceed. The periods are pooled exactly.
	WorstShard bool `json:"points_of_worst_shard,omitempty"`
	// Periods divide the same time in at most 60, after one for logging in.
	Periods []Period `json:"periods,omitempty"`
}

// Point covers one interval. A lost packet counts where it was sent.
type Point struct {
	// Seconds is the end of the interval, since the measured time began.
	Seconds         float64  `json:"t_s"`
	FloorRequests   int64    `json:"floor_requests"`
	MediaSent       int64    `json:"media_sent"`
	MediaExpected   int64    `json:"media_expected"`
	MediaLost       int64    `json:"media_lost"`
	AccessTimeP50   *float64 `json:"access_time_p50_ms"`
	AccessTimeP95   *float64 `json:"access_time_p95_ms"`
	MediaDelayP50   *float64 `json:"media_delay_p50_ms"`
	MediaDelayP95   *float64 `json:"media_delay_p95_ms"`
	SendLatenessP99 *float64 `json:"send_lateness_p99_ms"`
	// Figures has no histograms, and leaves out what is zero. Its media_lost is
	// counted when a packet is given up on.
	Figures
}

// Period has the figures, with their histograms, of a stretch of the run. Those
// that are zero are left out. Its times count from the start of the measured
// time, so the period of logging in ends at zero.
type Period struct {
	From float64 `json:"from_s"`
	To   float64 `json:"to_s"`
	Figures
}
