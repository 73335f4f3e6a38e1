package spec

import (
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/mcxload/mcxload/bench/internal/traffic"
	"github.com/mcxload/mcxload/internal/relay"
	"github.com/mcxload/mcxload/internal/server"
	"github.com/mcxload/mcxload/internal/service"
)

func readSimulator(s *section) Simulator {
	simulator := Simulator{
		Listen:        get(s, "listen", "", hostPort(s.scenario.Server.defaultPort(), 0)),
		WebPort:       get(s, "https_port", "0", integer(0, math.MaxUint16)),
		TokenLifetime: get(s, "token_lifetime", "2h", multiple(time.Second, time.Second, traffic.Longest)),
		// Floor Granted carries the limit as 16 bits of seconds.
		TalkLimit: get(s, "talk_limit", "30s", duration(100*time.Millisecond, math.MaxUint16*time.Second)),
		VideoMode: get(s, "packetization", "1", integer(0, 1)),
		Acks:      get(s, "acks", strconv.FormatBool(s.scenario.HasOutsiders()), boolean),
		Anonymous: get(s, "allow_anonymous", "false", boolean),
		Challenge: get(s, "challenge", "none", oneOf("none", "md5", "sha256", "aka")),
	}
	simulator.Cert, simulator.Key = s.sub("tls").keyPair()
	faults := s.sub("faults")
	simulator.Faults, simulator.Data = readFaults(faults), readDataServer(s, faults)
	if len(s.problems) == 0 { // or else an entry may be missing
		hasVideo := slices.ContainsFunc(s.scenario.Entries, func(e Entry) bool { return e.Service == service.Video })
		faults.refuse(simulator.Faults.UnaskedVideo && !hasVideo, "unasked_video", "needs a group with service: video")
		s.refuse(simulator.Data.Faults != relay.Faults{} && !s.scenario.HasData(), "faults", "those that begin with data_ need a group with service: data")
	}
	return simulator
}

func readFaults(s *section) server.Faults {
	delay, count := duration(0, time.Minute), integer(0, math.MaxInt32)
	f := server.Faults{
		GrantDelay:        get(s, "grant_delay", "0ms", delay),
		MediaDelay:        get(s, "media_delay", "0ms", delay),
		Jitter:            get(s, "jitter", "0ms", delay),
		MediaLoss:         get(s, "media_loss", "0%", share),
		Reorder:           get(s, "reorder", "0%", share),
		ControlLoss:       get(s, "control_loss", "0%", share),
		IgnoreRequests:    get(s, "ignore_requests", "0%", share),
		MaxTalkers:        get(s, "max_talkers", "0", count),
		LoseTail:          get(s, "lose_tail", "0", count),
		DeafListeners:     get(s, "deaf_listeners", "0", count),
		RewriteHeaders:    get(s, "rewrite_headers", "false", boolean),
		UnaskedVideo:      get(s, "unasked_video", "false", boolean),
		DoubleGrant:       get(s, "double_grant", "0%", share),
		MediaLeak:         get(s, "media_leak", "0%", share),
		SkipTaken:         get(s, "skip_taken", "0%", share),
		SkipConnect:       get(s, "skip_connect", "0%", share),
		PriorityInversion: get(s, "priority_inversion", "0%", share),
		StuckFloor:        get(s, "stuck_floor", "0%", share),
		Garbage:           get(s, "garbage", "0%", share),
	}
	key := s.sub("bad_key")
	if f.BadKey = get(key, "kind", "", oneOf(server.FlippedBit, server.WrongRecipient, server.OffCurve, server.ExpiredPeriod, server.Truncated)); s.has("bad_key") {
		key.require("kind")
		key.refuse(s.scenario.Security != SecurityMIKEY, "kind", "needs security: mikey")
	}
	if f.BadKeyUsers = get(key, "users", "1", count); f.BadKey == "" {
		f.BadKeyUsers = 0
		delete(s.public, "bad_key")
	}
	stall := s.sub("stall")
	f.StallAt = get(stall, "at", "0s", duration(0, traffic.Longest))
	f.StallLength = get(stall, "length", "0s", duration(0, time.Hour))
	stall.refuse(f.StallAt > 0 && !stall.has("length"), "length", "is required with at")
	s.refuse(f.RewriteHeaders && s.scenario.Security != SecurityNone, "rewrite_headers", "needs security: none, as SRTP authenticates the header")
	return f
}

// checkCredentials makes sure that every user can meet the simulator's challenge.
func checkCredentials(s *section) {
	challenge := s.scenario.Simulator.Challenge
	for _, user := range s.scenario.Roster.Users {
		switch {
		case challenge == "aka" && user.AKA.K == nil:
			s.fail("challenge", "aka needs keys, and %s has none; set users.aka or give them in the users file", user.ID)
			return
		case (challenge == "md5" || challenge == "sha256") && user.Password == "":
			s.fail("challenge", "%s needs passwords, and %s has none; set users.password or give them in the users file", challenge, user.ID)
			return
		}
	}
}
