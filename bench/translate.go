package bench

import (
	"fmt"
	"net/netip"
	"os"
	"slices"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/codecs/amrwb"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/client"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/internal/text"
	"github.com/mcxload/mcxload/mikey"
)

var (
	callTypes = map[string]signalling.CallType{
		spec.Prearranged: signalling.Prearranged, spec.Chat: signalling.Chat, spec.Broadcast: signalling.Broadcast, spec.Private: signalling.Private,
	}
	urgencies = map[string]signalling.Urgency{
		spec.Normal: signalling.Normal, spec.ImminentPeril: signalling.ImminentPeril, spec.Emergency: signalling.Emergency,
	}
)

// staticKey returns nil for a run in the clear.
func staticKey(s *spec.Scenario, key spec.Key) *mikey.Key {
	if s.Security == spec.SecurityNone {
		return nil
	}
	return &mikey.Key{ID: key.ID, Secret: [16]byte(key.Key), Rand: key.Rand}
}

func sipIdentity(s *spec.Scenario, u spec.User) signalling.Identity {
	return signalling.Identity{
		ID: u.ID, PublicID: u.PublicID, PrivateID: u.PrivateID, Password: u.Password, K: u.AKA.K, OP: u.AKA.OP, OPc: u.AKA.OPc,
		Service: s.Entries[s.Roster.Groups[u.Group].Entry].Service,
	}
}

func loadClip(m spec.Media) (*engine.Clip, error) {
	frames := amrwb.Speech()
	if m.File != "" {
		file, err := os.Open(m.File)
		if err != nil {
			return nil, fmt.Errorf("media.file: %w", err)
		}
		defer func() { _ = file.Close() }()
		if frames, err = amrwb.Read(file); err != nil {
			return nil, fmt.Errorf("media.file %s: %w", m.File, err)
		}
	}
	packing := amrwb.BandwidthEfficient
	if m.OctetAlign {
		packing = amrwb.OctetAligned
	}
	payloads, err := packing.Payloads(frames, int(m.Ptime/amrwb.FrameDuration))
	if err != nil {
		return nil, fmt.Errorf("media.file %s: %w", m.File, err)
	}
	return &engine.Clip{Payloads: payloads, Interval: m.Ptime, ClockRate: amrwb.ClockRate}, nil
}

// fleetConfig leaves out the loops and the SIP stack.
func fleetConfig(s *spec.Scenario, clip *engine.Clip, local netip.Addr, tapped func(user string) bool) client.Config {
	config := client.Config{
		Profile: s.Server.Profile, GMK: staticKey(s, s.GMK), CSK: staticKey(s, s.CSK),
		Pooled: s.Users.Addresses.IsValid(), LoginRate: s.Users.LoginRate, Seed: s.Seed, Drain: s.Drain,
		Media: client.Media{
			Clip: clip, OctetAlign: s.Media.OctetAlign, DSCP: uint8(s.Media.DSCP), ICE: s.Media.ICE, Reports: s.Media.RTCP, Keepalive: s.Media.Keepalive,
		},
		Floor: client.Floor(s.Floor), Faults: s.Clients.Faults,
	}
	if s.Security == spec.SecurityMIKEY {
		if config.LoginsAtOnce = secureLoginsAtOnce; s.Server.Simulated() {
			config.LoginsAtOnce = simulatedLoginsAtOnce
		}
	}
	for _, e := range s.Entries {
		config.Kinds = append(config.Kinds, client.Kind{
			Call: signalling.Call{
				Type: callTypes[e.Type], Urgency: urgencies[e.Urgency], NoFloorControl: !e.FloorControl, ImplicitRequest: e.ImplicitRequest, ManualAnswer: e.ManualAnswer,
			},
			Data: dataKind(e), OnDemand: e.OnDemand, Service: e.Service, Hold: e.Traffic.Call == nil, LateLogin: e.LateLogin, AnswerDelay: e.AnswerDelay, Talkers: e.Talkers, Priority: uint8(e.Priority),
		})
	}
	for i, g := range s.Roster.Groups {
		if len(g.Members) == 0 {
			continue
		}
		group := client.Group{ID: g.ID, Kind: g.Entry, Timeline: s.Timeline(i), Others: g.Others}
		for _, index := range g.Members {
			u := s.Roster.Users[index]
			member := client.Member{Identity: sipIdentity(s, u), Token: u.Token, RefreshToken: u.RefreshToken, Address: local, Tapped: tapped(u.ID)}
			if u.Address.IsValid() {
				member.Address = u.Address
			}
			for _, also := range u.Also {
				member.Also = append(member.Also, s.Roster.Groups[also].ID)
			}
			group.Members = append(group.Members, member)
		}
		config.Groups = append(config.Groups, group)
	}
	return config
}

// captureFilter says whose packets go into the capture.
func captureFilter(s *spec.Scenario, chosen []string) (func(user string) bool, error) {
	ids := make([]string, len(s.Roster.Users))
	for i, u := range s.Roster.Users {
		ids[i] = u.ID
	}
	wanted := map[string]bool{}
	for _, name := range chosen {
		i := slices.IndexFunc(ids, func(id string) bool { return spec.Names(name, id) })
		if i < 0 {
			return nil, fmt.Errorf("the scenario has no user %q to capture%s", name, text.Suggest(name, ids))
		}
		wanted[ids[i]] = true
	}
	return func(user string) bool { return len(wanted) == 0 || wanted[user] }, nil
}
