// Package result is what a run leaves behind: its figures, the thresholds they
// were held against and the verdict. Every report is made from a Result.
package result

import (
	"encoding/json"
	"time"
)

// Format is the version of result.json that this package writes.
const Format = 1

// Verdict is the outcome of a run.
type Verdict string

// The verdicts.
const (
	// Pass means that every threshold held.
	Pass Verdict = "pass"
	// Fail means that a threshold failed, or that no user could log in.
	Fail Verdict = "fail"
	// Invalid means that the generator fell behind, so the figures describe it
	// rather than the server.
	Invalid Verdict = "invalid"
	// Interrupted means that the run was stopped before its time.
	Interrupted Verdict = "interrupted"
)

// Result is the content of result.json. It holds no secret.
type Result struct {
	Format  int     `json:"format"`
	Verdict Verdict `json:"verdict"`
	// StoppedBy is the threshold that ended the run early, if one did.
	StoppedBy string `json:"stopped_by,omitempty"`
	// Name is that of the scenario.
	Name string `json:"name"`
	// Capacity is set by a capacity search.
	Capacity *Capacity `json:"capacity,omitempty"`
	// Shard is set if this is one part of a run, and Shards if it was merged from parts.
	Shard  *Shard `json:"shard,omitempty"`
	Shards []Part `json:"shards,omitempty"`
	// Server is the address that was loaded, or "simulator".
	Server string `json:"server"`
	// Started is when the measured time began.
	Started         time.Time `json:"started"`
	MeasuredSeconds float64   `json:"measured_seconds"`
	Figures
	Thresholds []Check   `json:"thresholds"`
	Generator  Generator `json:"generator"`
	// Simulator is set if the server was the run's own.
	Simulator *Simulator `json:"simulator,omitempty"`
	// Failures are the signalling steps that failed, the most frequent first.
	Failures []Failure `json:"failures"`
	// Examples are the first few cases of each violation.
	Examples []Example `json:"violation_examples"`
	// Groups has the figures of each entry of the scenario's groups.
	Groups []Entry `json:"groups"`
	// Clients is set if the run measured clients rather than a server.
	Clients []Client `json:"clients,omitempty"`
	// WorstGroups are the few talk groups that fared worst, the worst first.
	WorstGroups []Group `json:"worst_groups,omitempty"`
	Series      Series  `json:"series"`
	// Scenario is the scenario with its defaults filled in.
	Scenario json.RawMessage `json:"scenario"`
}

// Figures are the measurements of a run or of a part of it, by name.
type Figures struct {
	Latency    map[string]Latency `json:"latency"`
	Counters   map[string]int64   `json:"counters"`
	Violations map[string]int64   `json:"violations"`
}

// Entry has the figures of one entry of the scenario's groups.
type Entry struct {
	Name string `json:"name"`
	// Service is "voice", "video" or "data".
	Service string `json:"service"`
	// Type is the kind of call, such as "prearranged".
	Type string `json:"type"`
	Figures
}

// Generator is the load generator's account of itself over the measured time.
type Generator struct {
	KeptUp bool `json:"kept_up"`
	// Problems says why it did not keep up, and what to do about it.
	Problems        []Problem `json:"problems,omitempty"`
	SendLatenessP99 float64   `json:"send_lateness_p99_ms"`
	SendLatenessMax float64   `json:"send_lateness_max_ms"`
	LongestStall    float64   `json:"longest_stall_ms"`
	// LocalDrops counts packets that this host dropped, coming in or going out.
	LocalDrops     int64   `json:"local_drops"`
	DroppedPresses int64   `json:"dropped_presses"`
	CPUSeconds     float64 `json:"cpu_seconds"`
	MaxRSSBytes    int64   `json:"max_rss_bytes"`
	IO             string  `json:"io"`
	Loops          int     `json:"loops"`
	// CaptureDrops counts packets that are missing from the capture file.
	CaptureDrops int64 `json:"capture_drops,omitempty"`
}

// Simulator is the built-in server's own account of the whole run.
type Simulator struct {
	MediaForwarded int64 `json:"media_forwarded"`
	// MediaWithheld counts the packets that its faults kept from listeners.
	MediaWithheld int64 `json:"media_withheld"`
	// Drops counts packets that the host dropped on its sockets.
	Drops int64 `json:"drops"`
	// BadPackets were unreadable, unauthenticated, from strangers or over a limit on rate.
	BadPackets int64 `json:"bad_packets,omitempty"`
	// Data is nil without data users.
	Data *DataCopies `json:"data,omitempty"`
}

// DataCopies counts what the simulator did with data messages and notifications
// over a whole run, once for each recipient.
type DataCopies struct {
	Forwarded int64 `json:"forwarded"`
	Failed    int64 `json:"failed"`
	// These are its faults.
	Withheld   int64 `json:"withheld"`
	Corrupted  int64 `json:"corrupted"`
	Duplicated int64 `json:"duplicated"`
	Cut        int64 `json:"cut"`
}

// Problem is one reason why a measurement is invalid.
type Problem struct {
	Cause string `json:"cause"`
	Cure  string `json:"cure"`
}
