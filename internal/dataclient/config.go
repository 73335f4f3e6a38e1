// Package dataclient plays what MCData users do once they are logged in
// (TS 36.579-1 5.3C), and checks each delivery against what was sent. It runs on
// goroutines and MSRP's event loops, and never on an engine loop.
package dataclient

import (
	"context"
	"crypto/tls"
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/mikey"
)

// Procedure is a way to send.
type Procedure string

// The procedures, by their names in scenarios.
const (
	ShortBySIP   Procedure = "sds_sip"
	ShortByMSRP  Procedure = "sds_msrp"
	ShortSession Procedure = "sds_session"
	FileByMSRP   Procedure = "file_msrp"
	FileByHTTP   Procedure = "file_http"
)

// SendsFiles tells the procedures for files from those for short data.
func (p Procedure) SendsFiles() bool { return p == FileByMSRP || p == FileByHTTP }

// UsesMSRP reports whether the procedure has calls.
func (p Procedure) UsesMSRP() bool { return p != ShortBySIP && p != FileByHTTP }

// Settings are what a scenario says of all data users.
type Settings struct {
	ChunkSize int
	TLS       bool // for MSRP
	// Passive has users let the server connect, where its offer leaves the choice.
	Passive bool
	// StorageURL, if set, stands in for discovery.
	StorageURL string
}

// Config describes a fleet.
type Config struct {
	Settings
	// Local is where users take MSRP connections.
	Local netip.Addr
	Loops int
	// Trust verifies the server, for MSRP and HTTPS.
	Trust *tls.Config
	// ServerHosts are the names and addresses at which discovered storage may be.
	ServerHosts []string
	// GMK and CSK are nil for a run in the clear. Keys from a login replace them.
	GMK, CSK *mikey.Key
	// PCKs gives each one-to-one message or call a key of its own.
	PCKs bool
	// Timeout bounds the wait for a step of a call.
	Timeout time.Duration
}

// Kind is what a number of groups have in common.
type Kind struct {
	Procedure      Procedure
	Private        bool
	PreEstablished bool
	Want           mcdata.Request
	// Patience is how long after its planned time a message is lost.
	Patience time.Duration
	// File, if set, is the content of every message.
	File string
	// Plan starts the plan for so many groups.
	Plan func(groups int) Plan
}

// Step is one planned message.
type Step struct {
	At            time.Duration // since the start of the warm-up
	Group, Member int           // among the kind's groups, and in that one
	Size          int64
	Seed          uint64 // of the content
}

// Plan yields steps in order of time, from the seed alone.
type Plan interface {
	Next() (step Step, ok bool)
}

// Owner is the side of a user that logs in and keeps figures. It is called on any
// goroutine, and may block.
type Owner interface {
	Timed(l figure.Latency, took time.Duration, err error)
	Count(figure.Counter)
	Failed(error)
	// SealPCK and OpenPCK are called only with Config.PCKs.
	SealPCK(pck mikey.Key, to string) ([]byte, error)
	OpenPCK(message []byte) (mikey.Key, error)
	// Token is empty for a user who has none.
	Token(context.Context) (string, error)
}
