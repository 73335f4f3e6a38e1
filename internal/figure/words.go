package figure

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// Role tells reports what to do with a figure.
type Role uint8

// The roles.
const (
	// Detail is listed in tables.
	Detail Role = iota
	// Headline is a latency that a service is judged by. Summaries pick these.
	Headline
	// Load is a counter of work offered. It is plotted as a rate.
	Load
	// Fault is a count of which less is better.
	Fault
	// Loss is a Fault that is worth stating even when it is zero.
	Loss
)

// wording is for those who have not read the manual. Without a title, the name
// is spelled out.
type wording struct {
	role           Role
	title, meaning string
}

// words must have every figure.
var words = map[string]wording{
	"access_time":           {Headline, "Access time (KPI 1)", "From pressing the button in a running call to permission to speak."},
	"end_to_end_access":     {Headline, "End-to-end access (KPI 2)", "From a press that starts a call until the user may speak and somebody listens."},
	"media_delay":           {Headline, "Media delay (KPI 3)", "From talker to listener: the network's share of the mouth-to-ear delay."},
	"late_entry":            {Headline, "Late entry (KPI 4)", "From asking to join a running call to hearing it."},
	"floor_response":        {Detail, "", "From a Floor Request to any answer."},
	"floor_grant":           {Detail, "", "From a Floor Request to Floor Granted."},
	"floor_taken":           {Detail, "", "From a Floor Request until a listener is told who talks."},
	"floor_release":         {Detail, "", "From a Floor Release to its answer."},
	"queue_wait":            {Detail, "", "From being queued to getting the floor."},
	"preemption":            {Detail, "Pre-emption", "From a press of higher priority to permission to speak."},
	"jitter":                {Detail, "", "How much the delay varies from packet to packet."},
	"transmission_response": {Detail, "", "From a Transmission Request to any answer."},
	"transmission_grant":    {Headline, "", "From a Transmission Request to Transmission Granted."},
	"transmission_release":  {Detail, "", "From asking to end a transmission to the answer."},
	"reception_grant":       {Detail, "", "From asking for a stream of video to being granted it."},
	"first_picture":         {Headline, "", "From the transmitter's permission until a viewer has a picture."},
	"frame_delay":           {Headline, "", "From a frame's first packet leaving until its last has reached a viewer."},
	"login":                 {Detail, "", "From a user's first request until it is logged in."},
	"session_setup":         {Detail, "", "From asking for a pre-established session until it stands."},
	"session_modify":        {Detail, "Session change", "From asking to change a session to the answer."},
	"call_setup":            {Detail, "", "From asking for a call until it stands."},
	"call_upgrade":          {Detail, "", "From asking to raise a call's priority to the answer."},
	"call_release":          {Detail, "", "From asking to leave a call to the answer."},
	"location_report":       {Detail, "", "From reporting a location to the answer."},
	"recovery":              {Detail, "", "From losing a login or a session until the user is ready again."},
	"authentication":        {Detail, "", "From opening the identity server's form to having tokens."},
	"token_refresh":         {Detail, "", "From asking for a new access token to having it."},
	"kms_init":              {Detail, "KMS init", "From asking for the KMS's certificate to having it."},
	"key_provisioning":      {Detail, "", "From asking the KMS for a user's keys to having them."},
	"service_authorisation": {Detail, "", "From showing the token and the CSK to the answer."},
	"configuration":         {Detail, "", "From subscribing to the configuration documents to having them."},
	"group_configuration":   {Detail, "", "From subscribing to the groups to having their documents and the key."},
	"key_delivery":          {Detail, "", "From the order to change keys until a member has the new one."},

	"users":                   {Detail, "", "Users in the scenario."},
	"users_ready":             {Detail, "", "Users who logged in and could take part in a call."},
	"calls_started":           {Detail, "", "Requests to start or join a call."},
	"calls_failed":            {Loss, "Failed calls", "Calls that could not be set up."},
	"calls_declined":          {Detail, "Declined calls", "Calls that a user turned down as busy."},
	"presses":                 {Load, "", "Planned presses of the talk button."},
	"presses_blocked":         {Fault, "Blocked presses", "Presses for which no member came free."},
	"floor_requests":          {Detail, "", "Requests for permission to speak."},
	"floor_repeats":           {Fault, "", "Floor Requests and Releases that had to be sent again."},
	"floor_granted":           {Detail, "", "Floor Requests that were granted."},
	"floor_queued":            {Detail, "", "Floor Requests that were queued."},
	"floor_denied":            {Detail, "", "Floor Requests that were denied."},
	"floor_unanswered":        {Loss, "Unanswered floor requests", "Presses that the server never answered."},
	"floor_revoked":           {Detail, "", "Talkers who were told to stop."},
	"media_sent":              {Load, "Packets sent", "Media packets sent by talkers."},
	"media_expected":          {Detail, "Packets expected", "Media packets sent, counted once for each listener."},
	"media_received":          {Load, "Packets received", "Media packets that reached a listener."},
	"media_lost":              {Loss, "Media loss", "Packets that did not reach a listener in the call."},
	"media_auth_failed":       {Fault, "Unauthentic media", "Media packets that failed authentication."},
	"media_corrupt":           {Fault, "Corrupt media", "Media packets with another payload than was sent."},
	"media_duplicated":        {Fault, "Duplicated media", "Media packets that came again."},
	"media_reordered":         {Fault, "Reordered media", "Media packets that came after a later one."},
	"media_unexpected":        {Fault, "Unexpected media", "Media packets that reached a user outside the call, or came too late."},
	"speech_frames_sent":      {Detail, "", "The 20 ms frames of speech that were sent."},
	"speech_frames_received":  {Detail, "", "The 20 ms frames of speech that reached a listener."},
	"transmission_requests":   {Detail, "", "Requests for permission to send video."},
	"transmission_repeats":    {Fault, "", "Transmission Requests and End Requests that had to be sent again."},
	"transmission_granted":    {Detail, "", "Transmission Requests that were granted."},
	"transmission_queued":     {Detail, "", "Transmission Requests that were queued."},
	"transmission_rejected":   {Detail, "", "Transmission Requests that were rejected."},
	"transmission_unanswered": {Fault, "Unanswered transmission requests", "Requests to send video that the server never answered."},
	"transmission_revoked":    {Detail, "", "Transmitters who were told to stop."},
	"reception_requests":      {Detail, "", "Requests for a stream of video."},
	"reception_rejected":      {Fault, "Rejected receptions", "Requests for a stream that were turned down."},
	"frames_sent":             {Load, "", "Frames of video sent."},
	"frames_expected":         {Detail, "", "Frames sent, counted once for each viewer from its first key frame."},
	"frames_received":         {Load, "", "Frames that a viewer could decode."},
	"frames_damaged":          {Loss, "Damaged frames", "Frames that lacked a packet, or needed a frame that did."},
	"freeze_ms":               {Fault, "Freeze time", "Milliseconds for which pictures stood still, over all viewers."},
	"video_bytes_sent":        {Detail, "", "Bytes of H.264 sent."},
	"video_bytes_received":    {Detail, "", "Bytes of H.264 that reached a viewer."},
	"key_frames_asked":        {Detail, "", "PLIs and FIRs sent."},
	"key_frames_honoured":     {Detail, "", "PLIs and FIRs that reached their transmitter."},
	"control_auth_failed":     {Fault, "Unauthentic control messages", "Control packets that failed authentication."},
	"control_replayed":        {Fault, "Replayed control messages", "Control packets that came again."},
	"packets_malformed":       {Fault, "Malformed packets", "Packets that could not be read."},
	"packets_unknown":         {Fault, "Unknown packets", "Packets of no known type or source."},
	"rtcp_sent":               {Detail, "RTCP sent", "Sender and receiver reports sent."},
	"rtcp_received":           {Detail, "RTCP received", "Sender and receiver reports received."},
	"sessions_churned":        {Detail, "", "Sessions that were ended and set up again on purpose."},
	"logins_churned":          {Detail, "", "Users who logged out and in again on purpose."},
	"sds_delivery":            {Headline, "Short data delivery", "From a message's planned time until a recipient has it."},
	"file_delivery":           {Headline, "", "From a file's planned time until a recipient has its last byte."},
	"notification":            {Detail, "", "From a message's planned time until its sender hears that it was delivered or read."},
	"msrp_response":           {Detail, "MSRP response", "From sending a chunk to the server's answer."},
	"storage_discovery":       {Detail, "", "From asking where to store files to the answer."},
	"messages_sent":           {Load, "", "Short data messages and files sent."},
	"messages_expected":       {Detail, "", "Messages sent, counted once for each recipient."},
	"messages_delivered":      {Load, "", "Messages that reached a recipient in time and as sent."},
	"messages_lost":           {Loss, "Lost messages", "Messages that did not reach a recipient in time."},
	"messages_corrupt":        {Loss, "Corrupt messages", "Messages that came, but not as sent."},
	"messages_duplicated":     {Fault, "Duplicated messages", "Messages that came again."},
	"messages_late":           {Fault, "Late messages", "Lost messages that came after all."},
	"messages_unexpected":     {Fault, "Unexpected messages", "Messages that nobody sent, or that reached a user outside the group."},
	"messages_blocked":        {Fault, "Blocked messages", "Planned messages for which the group had no sender and recipient."},
	"data_bytes_sent":         {Detail, "", "Bytes of content in the messages sent."},
	"data_bytes_delivered":    {Detail, "", "Bytes of content in the messages delivered."},
	"goodput":                 {Detail, "Goodput, bytes a second", "Bytes of content delivered for each second measured."},
	"msrp_sends_failed":       {Fault, "Failed MSRP messages", "MSRP messages that were refused, cut off or not answered."},
	"msrp_incomplete":         {Fault, "Incomplete MSRP messages", "MSRP messages that came only in part."},
	"msrp_disconnects":        {Fault, "MSRP disconnects", "MSRP connections that were lost or could not be made."},
	"keys_unwrapped":          {Detail, "", "Key messages that a user opened."},
	"keys_verified":           {Detail, "", "Key messages that a user only checked."},
	"keys_refused":            {Fault, "Refused keys", "Key messages that a user found bad."},

	"violations":                 {Fault, "", "Things that a correct server never does."},
	"double_grant":               {Fault, "", "The floor was granted while somebody else held it."},
	"media_leak":                 {Fault, "", "A listener got media of another group, or of a talker without the floor."},
	"missed_taken":               {Fault, "Missed Floor Taken", "A listener was not told who talks."},
	"missed_connect":             {Fault, "Missed Connect", "A member was not brought into its group's call."},
	"priority_inversion":         {Fault, "", "The floor was granted past a queued request of higher priority."},
	"stuck_floor":                {Fault, "", "The floor stayed taken although nobody had it."},
	"malformed":                  {Fault, "Malformed message", "The server sent a control message that cannot be read."},
	"too_many_transmitters":      {Fault, "", "More users were allowed to send video than the group's limit."},
	"unrequested_video":          {Fault, "", "A member got video that it had not asked for."},
	"client_connect_ack":         {Headline, "Client's answer to a call", "From a Connect or Disconnect to the client's Acknowledge."},
	"client_floor_ack":           {Headline, "Client's floor acknowledgement", "From a floor or transmission message to the client's acknowledgement."},
	"client_first_media":         {Headline, "Client's first media", "From a grant to the client's first packet."},
	"client_revoke_stop":         {Headline, "Client's stop when revoked", "From a revoke until the client has released the floor and sent its last packet."},
	"client_sip_response":        {Headline, "Client's SIP response", "From a SIP request to the client's first response other than 100."},
	"client_msrp_response":       {Headline, "Client's MSRP response", "From an MSRP chunk to the client's response."},
	"client_pacing_error":        {Detail, "Client's pacing error", "How far the time between two speech packets is from that between their timestamps."},
	"client_jitter":              {Detail, "Client's jitter", "The running jitter of the client's speech, as RFC 3550 computes it."},
	"client_reported_jitter":     {Detail, "Jitter that the client reports", "The jitter in the client's RTCP reports."},
	"client_request_repeat":      {Detail, "Client's request timer", "How long the client waits before it repeats a request to talk."},
	"client_release_repeat":      {Detail, "Client's release timer", "How long the client waits before it repeats a release."},
	"client_sip_repeat":          {Detail, "Client's SIP timer", "How long the client waits before it first repeats a SIP request."},
	"client_packets_sent":        {Load, "Packets from clients", "Media packets that came from outside clients."},
	"client_packets_offered":     {Load, "Packets for clients", "Media packets meant for outside clients, before impairments."},
	"client_packets_impaired":    {Detail, "Packets dropped on purpose", "Those of them that an impairment dropped."},
	"client_reported_expected":   {Detail, "Packets that clients report on", "Packets that the clients' RTCP reports cover."},
	"client_reported_lost":       {Fault, "Loss that clients report", "Those of them that the reports give as lost."},
	"client_purposes_passed":     {Detail, "Test purposes passed", "Test purposes and procedures that a client passed."},
	"client_purposes_failed":     {Fault, "Test purposes failed", "Test purposes and procedures that a client failed."},
	"client_media_without_floor": {Fault, "Media without the floor", "A client sent media without permission."},
	"client_wrong_ssrc":          {Fault, "Wrong SSRC", "A client sent media under another SSRC than it was granted."},
	"client_missing_ack":         {Fault, "Missing acknowledgement", "A client did not acknowledge a message that asked for it."},
	"client_malformed":           {Fault, "Malformed packet from a client", "A client sent something that cannot be read."},
	"client_unauthenticated":     {Fault, "Unauthenticated packet", "A client sent a packet that none of its keys authenticates."},
}

// Title returns a figure's name as a heading.
func Title(name string) string {
	if title := words[name].title; title != "" {
		return title
	}
	if _, known := words[name]; !known {
		return name
	}
	return strings.ToUpper(name[:1]) + strings.ReplaceAll(name[1:], "_", " ")
}

// Meaning returns a sentence on what a figure is, or "" for an unknown name.
func Meaning(name string) string { return words[name].meaning }

// Is reports whether a figure has one of the roles.
func Is(name string, roles ...Role) bool { return slices.Contains(roles, words[name].role) }

var allNames = slices.Concat(LatencyNames(), CounterNames(), ViolationNames())

// Ordered returns the keys of the maps in the order of the lists. Names that
// only a later version knows come last.
func Ordered[V any](figures ...map[string]V) (names []string) {
	for _, m := range figures {
		names = slices.AppendSeq(names, maps.Keys(m))
	}
	rank := func(name string) uint { return uint(slices.Index(allNames, name)) }
	slices.SortFunc(names, func(a, b string) int { return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a, b)) })
	return slices.Compact(names)
}

// OfClients reports whether a figure is one that serve measures of outside clients.
func OfClients(name string) bool { return strings.HasPrefix(name, "client_") }
