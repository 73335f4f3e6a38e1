package client

import (
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/dataclient"
	"github.com/mcxload/mcxload/internal/keyring"
	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/mikey"
)

// Config describes a fleet.
type Config struct {
	// Loops share out the groups. They must not have started.
	Loops   []*engine.Loop
	Stack   *signalling.Stack
	Profile signalling.Profile
	Kinds   []Kind
	Groups  []Group
	// GMK and CSK are nil for a run in the clear.
	GMK, CSK *mikey.Key
	// Keys, if set, has users get keys at login, which replace those above.
	Keys *keyring.Config
	// Data is set if any kind has Data.
	Data *dataclient.Config
	// LoginsAtOnce, unless zero, bounds the logins under way.
	LoginsAtOnce int
	// Pooled says that each user has an address of its own, so sockets can be shared.
	Pooled    bool
	LoginRate float64 // per second
	Seed      uint64
	// Drain is how long a packet is waited for.
	Drain  time.Duration
	Media  Media
	Floor  Floor
	Faults Faults
	// Trace, if set, is shown each control message in the clear. It runs on a loop.
	Trace func(user string, sent bool, packet []byte)
}

// Media describes the speech streams.
type Media struct {
	Clip       *engine.Clip
	OctetAlign bool
	DSCP       uint8
	ICE        bool
	// Reports and Keepalive are intervals; zero is off.
	Reports, Keepalive time.Duration
}

// Floor holds the participant's settings.
type Floor struct {
	Queueing   bool
	T100, T101 time.Duration
	C100, C101 int
}

// Kind is what a number of groups have in common. Figures are kept by kind.
type Kind struct {
	Service service.Kind
	// Data is set for data users. Their Timeline has no steps.
	Data *dataclient.Kind
	// Call has no Target.
	Call     signalling.Call
	OnDemand bool
	// Hold sets the call up before the clock starts.
	Hold bool
	// LateLogin has the users log in once the clock has started.
	LateLogin   bool
	AnswerDelay time.Duration
	Talkers     int
	Video       *Video // nil unless the service is video
	// Priority is that of an ordinary press. A pre-emptive one has the next.
	Priority uint8
}

// Video describes the pictures of a kind of group, and who watches them.
type Video struct {
	// Clips has the clip by packetisation mode. For a mode that cannot carry it, Unfit says why.
	Clips [2]*engine.Clip
	Unfit error
	// Offer has no addresses.
	Offer signalling.Video
	// Together has all streams send their key frames at once.
	Together bool
	// Manual has a stream come only to those who ask: the first Viewers members,
	// for Watch or, if that is zero, to its end.
	Manual  bool
	Viewers int
	Watch   time.Duration
	// Feedback asks for key frames; with Full, by FIR after damage too.
	Feedback, Full bool
}

// Group is a talk group, or the two ends of a private call.
type Group struct {
	ID       string
	Kind     int // index of Config.Kinds
	Members  []Member
	Timeline Timeline
	// Others has the IDs of members who are not in this fleet.
	Others []string
}

// Member is a user who has selected a group.
type Member struct {
	signalling.Identity
	Token, RefreshToken string
	Address             netip.Addr
	// Also has the further groups that the user is affiliated to.
	Also   []string
	Tapped bool
}
