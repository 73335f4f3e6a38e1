package result

// Limit is what ended a capacity search.
type Limit string

// The limits.
const (
	// ByServer means that a threshold failed at a higher load.
	ByServer Limit = "server"
	// ByGenerator means that no higher load could be measured.
	ByGenerator Limit = "generator"
	// ByCeiling means that the scenario has no more groups.
	ByCeiling Limit = "ceiling"
)

// Capacity is the outcome of a capacity search.
type Capacity struct {
	// Groups is the largest number of active groups that passed, and Users the
	// number of their members.
	Groups int `json:"groups"`
	Users  int `json:"users"`
	// LoggedIn counts the users who were ready, in active groups or not.
	LoggedIn int `json:"users_logged_in"`
	// LimitedBy is empty if the search did not finish.
	LimitedBy Limit `json:"limited_by,omitempty"`
	// Edge is the least number of groups that did not pass, or zero.
	Edge int `json:"edge_groups"`
	// Ceiling is the number of groups in the scenario.
	Ceiling int `json:"ceiling_groups"`
	// Talkers and Listeners are the mean numbers of streams into and out of the
	// server with so many groups. A video and its speech are one stream.
	Talkers   float64 `json:"talkers"`
	Listeners float64 `json:"listeners"`
	// PacketRate is per second and stream. PacketBytes includes the IP header.
	PacketRate  float64 `json:"stream_packets_per_s"`
	PacketBytes float64 `json:"packet_bytes"`
	// Steps are in the order in which they ran.
	Steps []Step `json:"steps"`
}

// Step is one load that a capacity search tried.
type Step struct {
	Groups     int     `json:"groups"`
	Users      int     `json:"users"`
	Verdict    Verdict `json:"verdict"`
	Thresholds []Check `json:"thresholds"`
	// Problems says why a step is invalid.
	Problems []Problem `json:"problems,omitempty"`
	// Figures has no histograms, and leaves out what is zero.
	Figures
}
