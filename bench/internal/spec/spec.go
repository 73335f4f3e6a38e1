// Package spec reads scenarios and holds their resolved form: every default
// filled in, every path absolute, every user assigned to a group.
package spec

import (
	"encoding/json"
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/dataclient"
	"github.com/mcxload/mcxload/internal/server"
	"github.com/mcxload/mcxload/internal/signalling"
)

// Values of Scenario.Security.
const (
	SecurityMIKEY  = "mikey"
	SecurityStatic = "static"
	SecurityNone   = "none"
)

// Scenario is a valid scenario. It is read-only once loaded. Shares run from 0
// to 1 and rates are per second.
type Scenario struct {
	Name                    string // the built-in's name or the file's base name
	Seed                    uint64
	Warmup, Duration, Drain time.Duration
	FailFast                time.Duration // measured before a failed threshold ends the run; zero is off
	Rest                    time.Duration // between the steps of a capacity search
	Generator               Generator
	Server                  Server
	Security                string
	SecurityStated          bool // and not a default, which the other end may take differently
	GMK, CSK                Key  // filled in whatever the Security
	Login                   Login
	Rekey                   Rekey
	Users                   Users
	Media                   Media
	Floor                   Floor
	Data                    dataclient.Settings
	Entries                 []Entry
	Simulator               Simulator
	Clients                 Clients
	Thresholds              []result.Threshold
	ThresholdTexts          []string // in step with Thresholds
	Roster                  Roster
	// JSON is the resolved scenario without its secrets.
	JSON json.RawMessage

	tree  *node    // as written, for Pack
	share *portion // nil unless it is a shard
}

// Sealed carries a Scenario through a public type without showing its fields.
type Sealed struct{ scenario *Scenario }

// Seal hides s.
func Seal(s *Scenario) Sealed { return Sealed{s} }

// Open returns what was sealed, or nil for the zero value.
func (s Sealed) Open() *Scenario { return s.scenario }

// Generator holds the limits past which a measurement is invalid.
type Generator struct {
	MaxSendLateness   time.Duration // of the 99th percentile
	MaxStall          time.Duration
	MaxLocalDrops     int
	MaxDroppedPresses int
}

// Server says where the server is and how to speak to it.
type Server struct {
	Address           string // host:port; empty for the simulator
	Transport         string // udp | tcp | tls
	Domain            string
	PSI               string
	SessionPSI        string
	VideoPSI, DataPSI string
	ProfileName       string
	Profile           signalling.Profile // with the scenario's overrides
	Proxy             string             // host:port, or empty
	PerUser           bool               // a SIP connection for each user
	TLS               ClientTLS
	// Headers are added to requests, by upper-case method.
	Headers                               map[string][]Header
	Registration, SessionExpires, Timeout time.Duration
	DSCP                                  int
}

// Simulated reports whether the run starts its own server.
func (s Server) Simulated() bool { return s.Address == "" }

// Header is an extra SIP header. Neither part holds a line break.
type Header = signalling.Header

// ClientTLS names PEM files; any may be empty.
type ClientTLS struct {
	CA, Cert, Key string
	ServerName    string
	Insecure      bool
}

// Key is a static key. The top four bits of ID are its purpose tag.
type Key struct {
	ID        uint32
	Key, Rand []byte
}

// Users holds what is common to all users; the Roster holds the rest.
type Users struct {
	Addresses    netip.Prefix // not valid if there is no pool
	LocalAddress netip.Addr   // not valid if the route to the server decides
	LoginRate    float64
	// These are over all users together; zero is off.
	SessionChurn, LoginChurn, ModificationChurn, LocationRate float64
}

// Media describes the speech streams.
type Media struct {
	File       string // an .amr file that exists; empty for the built-in clip
	OctetAlign bool
	Ptime      time.Duration // a multiple of 20 ms
	RTCP       time.Duration // zero is off
	DSCP       int
	Keepalive  time.Duration // zero is off
	ICE        bool
}

// Floor holds the participant's settings.
type Floor struct {
	Queueing   bool
	T100, T101 time.Duration
	C100, C101 int
}

// Simulator configures the built-in server.
type Simulator struct {
	Listen        string // host:port; empty if the scenario leaves the choice open
	WebPort       int
	TokenLifetime time.Duration
	TalkLimit     time.Duration
	VideoMode     int
	Acks          bool
	Anonymous     bool   // users need no credentials, wherever it listens
	Challenge     string // none | md5 | sha256 | aka
	Cert, Key     string // PEM files, both or neither
	Faults        server.Faults
	Data          DataServer
}
