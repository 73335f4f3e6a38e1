package signalling

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Values of a Profile's settings.
const (
	ReferOutsideDialog = "outside" // a dialog of its own, with Target-Dialog
	ReferInsideDialog  = "inside"  // within the pre-established session

	LeaveByRefer   = "refer"   // REFER with method=BYE, which keeps the session
	LeaveByRelease = "release" // BYE, and then a new session

	CallUpOnConnect = "connect" // the MCPC Connect
	CallUpOnRefer   = "refer"   // the 200 to REFER, for servers without MCPC

	TalkerSSRCGranted = "granted" // assigned in Floor Granted
	TalkerSSRCRequest = "request" // equal to the Floor Request's header SSRC

	ControlSSRCAny  = "any"  // the sender's choice
	ControlSSRCPeer = "peer" // the peer's mc_floor_ssrc

	AffiliationSubscribe = "subscribe" // SUBSCRIBE, PUBLISH, then wait for the NOTIFY that says affiliated
	AffiliationPublish   = "publish"   // PUBLISH alone; its 200 is taken as success
	AffiliationNone      = "none"      // the server affiliates its users itself

	RefreshUpdate = "update"
	RefreshInvite = "invite"

	RefresherAny    = "any" // the server's choice
	RefresherClient = "client"
	RefresherServer = "server"

	LargeRequestsUDP = "udp" // sent as one datagram, which IP fragments
	LargeRequestsTCP = "tcp" // RFC 3261 18.1.1: by TCP, and by UDP if the server refuses the connection

	XMLNone    = "none"
	XMLEncrypt = "encrypt"
	XMLSign    = "sign"
	XMLBoth    = "both"

	MapEmpty   = "empty"
	MapGeneric = "generic"
	MapSRTP    = "srtp"
)

// Profile holds the choices on which servers differ. It governs what is sent;
// every known form is accepted on receipt.
type Profile struct {
	// Refer places the REFER that starts or leaves a call: outside | inside the session's dialog.
	Refer string `yaml:"refer" json:"refer"`
	// ReferMultipart wraps the REFER's resource list in multipart/mixed even when it is the only body.
	ReferMultipart bool `yaml:"refer_multipart" json:"refer_multipart"`
	// ReferBare lists the callee's URI alone, without the header fields that carry the call's type and urgency.
	ReferBare bool `yaml:"refer_bare" json:"refer_bare"`
	// Leave is how a call on a pre-established session is left: refer | release.
	Leave string `yaml:"leave" json:"leave"`
	// CallUpOn says what makes a call by REFER established: connect | refer.
	CallUpOn string `yaml:"call_up_on" json:"call_up_on"`
	// TalkerSSRC says where a talker's RTP SSRC comes from: granted | request.
	TalkerSSRC string `yaml:"talker_ssrc" json:"talker_ssrc"`
	// ControlSSRC says what goes in the header of a control message: any | peer.
	ControlSSRC string `yaml:"control_ssrc" json:"control_ssrc"`
	// ReleaseAck asks for a Floor Ack to each Floor Release.
	ReleaseAck bool `yaml:"release_ack" json:"release_ack"`
	// PublishSettings sends the service settings, with the answer mode, after registering.
	PublishSettings bool `yaml:"publish_settings" json:"publish_settings"`
	// Affiliation is how users affiliate to their groups: subscribe | publish | none.
	Affiliation string `yaml:"affiliation" json:"affiliation"`
	// Refresh is the method that refreshes a session: update | invite.
	Refresh string `yaml:"refresh" json:"refresh"`
	// Refresher is the end that the client asks to refresh a session: any | client | server.
	Refresher string `yaml:"refresher" json:"refresher"`
	// LargeRequests carries requests over 1,300 bytes when the transport is UDP: udp | tcp.
	LargeRequests string `yaml:"large_requests" json:"large_requests"`
	// Ping is the interval of the OPTIONS request, one for all users, that notices a lost server. Zero sends none.
	Ping time.Duration `yaml:"ping" json:"ping"`
	// XMLProtection is what is done to XML bodies under an uploaded CSK: none | encrypt | sign | both.
	XMLProtection string `yaml:"xml_protection" json:"xml_protection"`
	// MIKEYMap is the CS ID map of I_MESSAGEs: empty | generic | srtp.
	MIKEYMap string `yaml:"mikey_map" json:"mikey_map"`
	// MIKEYUIDs names the parties of an I_MESSAGE by UID rather than by URI.
	MIKEYUIDs bool `yaml:"mikey_uids" json:"mikey_uids"`
	// MIKEYBare frames a GMK's parameters as Streamwide's library does.
	MIKEYBare bool `yaml:"mikey_bare" json:"mikey_bare"`
	// These choose among the forms of transmission control: see transmission.Dialect.
	VideoSSRC24 bool `yaml:"video_ssrc_24" json:"video_ssrc_24"`
	ResultFirst bool `yaml:"result_first" json:"result_first"`
	UserIDOnly  bool `yaml:"user_id_only" json:"user_id_only"`
}

// Profiles holds the built-in profiles by name. That of openmcx has not been tried against the server.
var Profiles = map[string]Profile{
	"3gpp": {
		Refer: ReferOutsideDialog, ReferMultipart: true, Leave: LeaveByRefer, CallUpOn: CallUpOnConnect, TalkerSSRC: TalkerSSRCGranted, ControlSSRC: ControlSSRCAny,
		PublishSettings: true, Affiliation: AffiliationSubscribe, Refresh: RefreshUpdate, Refresher: RefresherAny,
		LargeRequests: LargeRequestsUDP, Ping: 2 * time.Second, XMLProtection: XMLBoth, MIKEYMap: MapEmpty,
	},
	"vectorcore": {
		Refer: ReferInsideDialog, ReferMultipart: true, ReferBare: true, Leave: LeaveByRelease, CallUpOn: CallUpOnRefer, TalkerSSRC: TalkerSSRCRequest, ControlSSRC: ControlSSRCAny,
		PublishSettings: true, Affiliation: AffiliationPublish, Refresh: RefreshUpdate, Refresher: RefresherAny,
		LargeRequests: LargeRequestsUDP, Ping: 2 * time.Second, XMLProtection: XMLNone, MIKEYMap: MapEmpty,
	},
	"openmcx": {
		Refer: ReferOutsideDialog, Leave: LeaveByRefer, CallUpOn: CallUpOnConnect, TalkerSSRC: TalkerSSRCGranted, ControlSSRC: ControlSSRCPeer,
		PublishSettings: true, Affiliation: AffiliationSubscribe, Refresh: RefreshUpdate, Refresher: RefresherServer, ResultFirst: true,
		LargeRequests: LargeRequestsUDP, Ping: 2 * time.Second, XMLProtection: XMLNone, MIKEYMap: MapEmpty,
	},
}

// minPing keeps the ping from becoming a load of its own.
const minPing = 50 * time.Millisecond

// SettingError is a bad value of one setting.
type SettingError struct {
	Key     string // as in YAML
	Problem string
}

func (e *SettingError) Error() string { return e.Key + ": " + e.Problem }

// Validate returns a *SettingError for each bad setting, joined by errors.Join.
func (p Profile) Validate() error {
	var problems []error
	oneOf := func(key, value string, allowed ...string) {
		if !slices.Contains(allowed, value) {
			problems = append(problems, &SettingError{key, fmt.Sprintf("%q is not one of %s", value, strings.Join(allowed, ", "))})
		}
	}
	oneOf("refer", p.Refer, ReferOutsideDialog, ReferInsideDialog)
	oneOf("leave", p.Leave, LeaveByRefer, LeaveByRelease)
	oneOf("call_up_on", p.CallUpOn, CallUpOnConnect, CallUpOnRefer)
	oneOf("talker_ssrc", p.TalkerSSRC, TalkerSSRCGranted, TalkerSSRCRequest)
	oneOf("control_ssrc", p.ControlSSRC, ControlSSRCAny, ControlSSRCPeer)
	oneOf("affiliation", p.Affiliation, AffiliationSubscribe, AffiliationPublish, AffiliationNone)
	oneOf("refresh", p.Refresh, RefreshUpdate, RefreshInvite)
	oneOf("refresher", p.Refresher, RefresherAny, RefresherClient, RefresherServer)
	oneOf("large_requests", p.LargeRequests, LargeRequestsUDP, LargeRequestsTCP)
	oneOf("xml_protection", p.XMLProtection, XMLNone, XMLEncrypt, XMLSign, XMLBoth)
	oneOf("mikey_map", p.MIKEYMap, MapEmpty, MapGeneric, MapSRTP)
	if p.Ping != 0 && p.Ping < minPing {
		problems = append(problems, &SettingError{"ping", fmt.Sprintf("%v is neither 0s nor at least %v", p.Ping, minPing)})
	}
	return errors.Join(problems...)
}
