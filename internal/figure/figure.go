// Package figure names everything that a run measures. The names are the keys
// of result.json and the words of thresholds, so none may ever change.
package figure

import "slices"

// Latency identifies a distribution of durations.
type Latency uint8

// The latencies, in the order in which reports list them. docs/measurement.md
// defines each.
const (
	AccessTime Latency = iota
	EndToEndAccess
	MediaDelay
	LateEntry
	FloorResponse
	FloorGrant
	FloorTaken
	FloorRelease
	QueueWait
	Preemption
	Jitter
	TransmissionResponse
	TransmissionGrant
	TransmissionRelease
	ReceptionGrant
	FirstPicture
	FrameDelay
	SDSDelivery
	FileDelivery
	Notification
	MSRPResponse
	StorageDiscovery
	Login
	SessionSetup
	SessionModify
	CallSetup
	CallUpgrade
	CallRelease
	LocationReport
	Recovery
	Authentication
	TokenRefresh
	KMSInit
	KeyProvisioning
	ServiceAuthorisation
	Configuration
	GroupConfiguration
	KeyDelivery
	ClientConnectAck
	ClientFloorAck
	ClientFirstMedia
	ClientRevokeStop
	ClientSIPResponse
	ClientMSRPResponse
	ClientPacingError
	ClientJitter
	ClientReportedJitter
	ClientRequestRepeat
	ClientReleaseRepeat
	ClientSIPRepeat
	Latencies // the number of them
)

var latencyNames = [Latencies]string{
	AccessTime:           "access_time",
	EndToEndAccess:       "end_to_end_access",
	MediaDelay:           "media_delay",
	LateEntry:            "late_entry",
	FloorResponse:        "floor_response",
	FloorGrant:           "floor_grant",
	FloorTaken:           "floor_taken",
	FloorRelease:         "floor_release",
	QueueWait:            "queue_wait",
	Preemption:           "preemption",
	Jitter:               "jitter",
	TransmissionResponse: "transmission_response",
	TransmissionGrant:    "transmission_grant",
	TransmissionRelease:  "transmission_release",
	ReceptionGrant:       "reception_grant",
	FirstPicture:         "first_picture",
	FrameDelay:           "frame_delay",
	SDSDelivery:          "sds_delivery",
	FileDelivery:         "file_delivery",
	Notification:         "notification",
	MSRPResponse:         "msrp_response",
	StorageDiscovery:     "storage_discovery",
	Login:                "login",
	SessionSetup:         "session_setup",
	SessionModify:        "session_modify",
	CallSetup:            "call_setup",
	CallUpgrade:          "call_upgrade",
	CallRelease:          "call_release",
	LocationReport:       "location_report",
	Recovery:             "recovery",
	Authentication:       "authentication",
	TokenRefresh:         "token_refresh",
	KMSInit:              "kms_init",
	KeyProvisioning:      "key_provisioning",
	ServiceAuthorisation: "service_authorisation",
	Configuration:        "configuration",
	GroupConfiguration:   "group_configuration",
	KeyDelivery:          "key_delivery",
	ClientConnectAck:     "client_connect_ack",
	ClientFloorAck:       "client_floor_ack",
	ClientFirstMedia:     "client_first_media",
	ClientRevokeStop:     "client_revoke_stop",
	ClientSIPResponse:    "client_sip_response",
	ClientMSRPResponse:   "client_msrp_response",
	ClientPacingError:    "client_pacing_error",
	ClientJitter:         "client_jitter",
	ClientReportedJitter: "client_reported_jitter",
	ClientRequestRepeat:  "client_request_repeat",
	ClientReleaseRepeat:  "client_release_repeat",
	ClientSIPRepeat:      "client_sip_repeat",
}

func (l Latency) String() string { return latencyNames[l] }

// Counter identifies a count of events.
type Counter uint8

// The counters.
const (
	Users Counter = iota
	UsersReady
	CallsStarted
	CallsFailed
	CallsDeclined
	Presses
	PressesBlocked
	FloorRequests
	FloorRepeats
	FloorGranted
	FloorQueued
	FloorDenied
	FloorUnanswered
	FloorRevoked
	MediaSent
	MediaExpected
	MediaReceived
	MediaLost
	MediaAuthFailed
	MediaCorrupt
	MediaDuplicated
	MediaReordered
	MediaUnexpected
	SpeechFramesSent
	SpeechFramesReceived
	TransmissionRequests
	TransmissionRepeats
	TransmissionGranted
	TransmissionQueued
	TransmissionRejected
	TransmissionUnanswered
	TransmissionRevoked
	ReceptionRequests
	ReceptionRejected
	FramesSent
	FramesExpected
	FramesReceived
	FramesDamaged
	FreezeMilliseconds
	VideoBytesSent
	VideoBytesReceived
	KeyFramesAsked
	KeyFramesHonoured
	ControlAuthFailed
	ControlReplayed
	PacketsMalformed
	PacketsUnknown
	RTCPSent
	RTCPReceived
	MessagesSent
	MessagesExpected
	MessagesDelivered
	MessagesLost
	MessagesCorrupt
	MessagesDuplicated
	MessagesLate
	MessagesUnexpected
	MessagesBlocked
	DataBytesSent
	DataBytesDelivered
	Goodput
	MSRPSendsFailed
	MSRPIncomplete
	MSRPDisconnects
	SessionsChurned
	LoginsChurned
	KeysUnwrapped
	KeysVerified
	KeysRefused
	ClientPacketsSent
	ClientPacketsOffered
	ClientPacketsImpaired
	ClientReportedExpected
	ClientReportedLost
	ClientPurposesPassed
	ClientPurposesFailed
	Counters // the number of them
)

var counterNames = [Counters]string{
	Users:                  "users",
	UsersReady:             "users_ready",
	CallsStarted:           "calls_started",
	CallsFailed:            "calls_failed",
	CallsDeclined:          "calls_declined",
	Presses:                "presses",
	PressesBlocked:         "presses_blocked",
	FloorRequests:          "floor_requests",
	FloorRepeats:           "floor_repeats",
	FloorGranted:           "floor_granted",
	FloorQueued:            "floor_queued",
	FloorDenied:            "floor_denied",
	FloorUnanswered:        "floor_unanswered",
	FloorRevoked:           "floor_revoked",
	MediaSent:              "media_sent",
	MediaExpected:          "media_expected",
	MediaReceived:          "media_received",
	MediaLost:              "media_lost",
	MediaAuthFailed:        "media_auth_failed",
	MediaCorrupt:           "media_corrupt",
	MediaDuplicated:        "media_duplicated",
	MediaReordered:         "media_reordered",
	MediaUnexpected:        "media_unexpected",
	SpeechFramesSent:       "speech_frames_sent",
	SpeechFramesReceived:   "speech_frames_received",
	TransmissionRequests:   "transmission_requests",
	TransmissionRepeats:    "transmission_repeats",
	TransmissionGranted:    "transmission_granted",
	TransmissionQueued:     "transmission_queued",
	TransmissionRejected:   "transmission_rejected",
	TransmissionUnanswered: "transmission_unanswered",
	TransmissionRevoked:    "transmission_revoked",
	ReceptionRequests:      "reception_requests",
	ReceptionRejected:      "reception_rejected",
	FramesSent:             "frames_sent",
	FramesExpected:         "frames_expected",
	FramesReceived:         "frames_received",
	FramesDamaged:          "frames_damaged",
	FreezeMilliseconds:     "freeze_ms",
	VideoBytesSent:         "video_bytes_sent",
	VideoBytesReceived:     "video_bytes_received",
	KeyFramesAsked:         "key_frames_asked",
	KeyFramesHonoured:      "key_frames_honoured",
	ControlAuthFailed:      "control_auth_failed",
	ControlReplayed:        "control_replayed",
	PacketsMalformed:       "packets_malformed",
	PacketsUnknown:         "packets_unknown",
	RTCPSent:               "rtcp_sent",
	RTCPReceived:           "rtcp_received",
	MessagesSent:           "messages_sent",
	MessagesExpected:       "messages_expected",
	MessagesDelivered:      "messages_delivered",
	MessagesLost:           "messages_lost",
	MessagesCorrupt:        "messages_corrupt",
	MessagesDuplicated:     "messages_duplicated",
	MessagesLate:           "messages_late",
	MessagesUnexpected:     "messages_unexpected",
	MessagesBlocked:        "messages_blocked",
	DataBytesSent:          "data_bytes_sent",
	DataBytesDelivered:     "data_bytes_delivered",
	Goodput:                "goodput",
	MSRPSendsFailed:        "msrp_sends_failed",
	MSRPIncomplete:         "msrp_incomplete",
	MSRPDisconnects:        "msrp_disconnects",
	SessionsChurned:        "sessions_churned",
	LoginsChurned:          "logins_churned",
	KeysUnwrapped:          "keys_unwrapped",
	KeysVerified:           "keys_verified",
	KeysRefused:            "keys_refused",
	ClientPacketsSent:      "client_packets_sent",
	ClientPacketsOffered:   "client_packets_offered",
	ClientPacketsImpaired:  "client_packets_impaired",
	ClientReportedExpected: "client_reported_expected",
	ClientReportedLost:     "client_reported_lost",
	ClientPurposesPassed:   "client_purposes_passed",
	ClientPurposesFailed:   "client_purposes_failed",
}

func (c Counter) String() string { return counterNames[c] }

// Violation identifies something that a correct server or client never does.
type Violation uint8

// The violations.
const (
	DoubleGrant Violation = iota
	MediaLeak
	MissedTaken
	MissedConnect
	PriorityInversion
	StuckFloor
	Malformed
	TooManyTransmitters
	UnrequestedVideo
	ClientMediaWithoutFloor
	ClientWrongSSRC
	ClientMissingAck
	ClientMalformed
	ClientUnauthenticated
	Violations // the number of them
)

var violationNames = [Violations]string{
	DoubleGrant:             "double_grant",
	MediaLeak:               "media_leak",
	MissedTaken:             "missed_taken",
	MissedConnect:           "missed_connect",
	PriorityInversion:       "priority_inversion",
	StuckFloor:              "stuck_floor",
	Malformed:               "malformed",
	TooManyTransmitters:     "too_many_transmitters",
	UnrequestedVideo:        "unrequested_video",
	ClientMediaWithoutFloor: "client_media_without_floor",
	ClientWrongSSRC:         "client_wrong_ssrc",
	ClientMissingAck:        "client_missing_ack",
	ClientMalformed:         "client_malformed",
	ClientUnauthenticated:   "client_unauthenticated",
}

func (v Violation) String() string { return violationNames[v] }

// LatencyNames lists the latencies in order.
func LatencyNames() []string { return slices.Clone(latencyNames[:]) }

// CounterNames lists the counters in order.
func CounterNames() []string { return slices.Clone(counterNames[:]) }

// ViolationNames lists the violations in order.
func ViolationNames() []string { return slices.Clone(violationNames[:]) }
