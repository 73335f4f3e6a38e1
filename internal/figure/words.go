package figure

import "strings"

// words has a title and a meaning for those who have not read the manual.
var words = map[string][2]string{
	"access_time":        {"Access time (KPI 1)", "From pressing the button in a running call to permission to speak."},
	"end_to_end_access":  {"End-to-end access (KPI 2)", "From a press that starts a call until the user may speak and somebody listens."},
	"media_delay":        {"Media delay (KPI 3)", "From talker to listener: the network's share of the mouth-to-ear delay."},
	"late_entry":         {"Late entry (KPI 4)", "From asking to join a running call to hearing it."},
	"floor_response":     {"", "From a Floor Request to any answer."},
	"floor_grant":        {"", "From a Floor Request to Floor Granted."},
	"floor_taken":        {"", "From a Floor Request until a listener is told who talks."},
	"floor_release":      {"", "From a Floor Release to its answer."},
	"queue_wait":         {"", "From being queued to getting the floor."},
	"preemption":         {"Pre-emption", "From a press of higher priority to permission to speak."},
	"jitter":             {"", "How much the delay varies from packet to packet."},
	"login":              {"", "From a user's first request until it is logged in."},
	"call_setup":         {"", "From asking for a call until it stands."},
	"key_delivery":       {"", "How long a user waits for a key."},
	"transmission_grant": {"", "From asking to send video to permission."},
	"frame_delay":        {"", "From sending a picture until a viewer has all of it."},
	"sds_delivery":       {"Message delivery", "From sending a short data message to its arrival."},
	"msrp_response":      {"MSRP response", ""},
	"media_lost":         {"Media loss", "Packets that did not reach a listener in the call."},
	"users_ready":        {"", "Users who logged in and could take part in a call."},
	"calls_failed":       {"Failed calls", "Calls that could not be set up."},
	"floor_unanswered":   {"Unanswered floor requests", "Presses that the server never answered."},
	"violations":         {"", "Things that a correct server never does."},
	"double_grant":       {"", "The floor was granted while somebody else held it."},
	"media_leak":         {"", "A listener got media of another group, or of a talker without the floor."},
	"missed_taken":       {"Missed Floor Taken", "A listener was not told who talks."},
	"missed_connect":     {"Missed Connect", "A member was not brought into its group's call."},
	"priority_inversion": {"", "The floor was granted past a queued request of higher priority."},
	"stuck_floor":        {"", "The floor stayed taken although nobody had it."},
	"malformed":          {"Malformed message", "The server sent a control message that cannot be read."},
}

// Title returns a figure's name as a heading.
func Title(name string) string {
	if title := words[name][0]; title != "" || name == "" {
		return title
	}
	return strings.ToUpper(name[:1]) + strings.ReplaceAll(name[1:], "_", " ")
}

// Meaning returns a sentence on what a figure is, or "" if its title says it all.
func Meaning(name string) string { return words[name][1] }
