package result

import "time"

// Group is how one talk group fared over the measured time.
type Group struct {
	ID string `json:"id"`
	// Entry names its entry of the scenario's groups.
	Entry      string `json:"entry"`
	Violations int64  `json:"violations"`
	// Unanswered counts the waits, of any latency, that never ended.
	Unanswered int64 `json:"unanswered"`
	MediaLost  int64 `json:"media_lost"`
	// LongestWait is its greatest sample of any latency but those of media and
	// queue_wait, and WaitedFor names that latency.
	LongestWait float64 `json:"longest_wait_ms"`
	WaitedFor   string  `json:"waited_for,omitempty"`
}

// Failure counts the signalling steps that failed for one cause.
type Failure struct {
	Cause string `json:"cause"`
	Count int64  `json:"count"`
	// User and Detail describe the first case. Detail may be a server's text.
	User   string `json:"user"`
	Detail string `json:"detail,omitempty"`
}

// Example is one case of a violation.
type Example struct {
	Violation string    `json:"violation"`
	Time      time.Time `json:"time"`
	User      string    `json:"user"`
	Group     string    `json:"group"`
	CallID    string    `json:"call_id"`
	Detail    string    `json:"detail"`
	// Messages are the last few in the group before it, oldest first.
	Messages []Message `json:"messages,omitempty"`
}

// Message is a control message between members of a group and the server.
type Message struct {
	Time time.Time `json:"time"`
	Name string    `json:"name"`
	// Members counts those who sent it or got it, User being the first.
	Members  int    `json:"members"`
	User     string `json:"user"`
	ToServer bool   `json:"to_server"`
}
