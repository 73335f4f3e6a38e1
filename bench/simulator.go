package bench

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/server"
	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/signalling"
)

const spareConnections = 256

var challenges = map[string]string{"md5": signalling.AuthMD5, "sha256": signalling.AuthSHA256, "aka": signalling.AuthAKA}

// checkExposure keeps a simulator that anybody may log in to off the network.
func checkExposure(s *spec.Scenario, listen string) error {
	at, err := net.ResolveUDPAddr("udp", listen)
	if err != nil {
		return fmt.Errorf("simulator.listen: %w", err)
	}
	const waiver = "or, on a network that you trust, simulator.allow_anonymous: true"
	switch {
	case at.IP.IsLoopback() || s.Simulator.Anonymous:
	case s.Simulator.Challenge == "none":
		return fmt.Errorf("simulator.listen: %s is not loopback, so users need credentials; set simulator.challenge and users.password, %s", listen, waiver)
	case s.Security == spec.SecurityMIKEY && slices.ContainsFunc(s.Roster.Users, func(u spec.User) bool { return u.Password == "" }):
		return fmt.Errorf("simulator.listen: %s is not loopback, so the identity server needs passwords; set users.password, %s", listen, waiver)
	}
	return nil
}

type simulator struct {
	*server.Server
	address     netip.AddrPort // for the scenario's transport
	certificate *tls.Certificate
	capture     *recorder // or nil
}

// Close ends the capture too.
func (sim *simulator) Close() (server.Account, error) {
	account, err := sim.Server.Close()
	return account, errors.Join(err, sim.capture.close())
}

func startSimulator(s *spec.Scenario, listen string, loops int, adjust func(*server.Config)) (*simulator, error) {
	if err := checkExposure(s, listen); err != nil {
		return nil, err
	}
	config := server.Config{
		SIP: signalling.ServerConfig{
			Address: listen, Domain: s.Server.Domain, PSI: s.Server.PSI, VideoPSI: s.Server.VideoPSI, DataPSI: s.Server.DataPSI, Auth: challenges[s.Simulator.Challenge],
			SessionExpiry: s.Server.SessionExpires, Timeout: s.Server.Timeout, DSCP: uint8(s.Server.DSCP), XMLProtection: s.Server.Profile.XMLProtection,
			MaxConnections: 2*len(s.Roster.Users) + spareConnections,
		},
		Profile: s.Server.Profile, Loops: loops, CSK: staticKey(s, s.CSK), Seed: s.Seed, DSCP: uint8(s.Media.DSCP),
		TalkLimit: s.Simulator.TalkLimit, Acks: s.Simulator.Acks, VideoMode: uint8(s.Simulator.VideoMode), Faults: s.Simulator.Faults,
		Epoch: time.Now(),
	}
	for _, g := range s.Roster.Groups {
		e := s.Entries[g.Entry]
		config.Groups = append(config.Groups, server.Group{
			ID: g.ID, Members: append([]int(nil), g.Members...), Private: e.Type == spec.Private, Talkers: e.Talkers, Priority: uint8(e.Priority),
			Video: e.Service == service.Video, Automatic: !e.Video.Manual,
		})
	}
	for i, u := range s.Roster.Users {
		config.Users = append(config.Users, sipIdentity(s, u))
		for _, also := range u.Also {
			config.Groups[also].Members = append(config.Groups[also].Members, i)
		}
	}
	sim := &simulator{}
	secure := s.Server.Transport == signalling.TLS
	host, _, err := net.SplitHostPort(listen)
	if err == nil {
		sim.certificate, err = simulatorCertificate(s, host)
	}
	if err != nil {
		return nil, err
	}
	config.Certificate, config.WebPort = sim.certificate, uint16(s.Simulator.WebPort)
	config.Data, config.StorageSize = simulatorData(s, sim.certificate), s.Simulator.Data.Storage
	if s.Security == spec.SecurityMIKEY {
		config.Keys = simulatorKeys(s, sim.certificate)
		config.SIP.Authorised = s.SecurityStated && s.Login.Authorisation != "none"
	}
	if secure {
		config.SIP.Address, config.SIP.TLSAddress = net.JoinHostPort(host, "0"), listen
		config.SIP.TLS = &tls.Config{Certificates: []tls.Certificate{*sim.certificate}}
	}
	if adjust != nil {
		adjust(&config)
	}
	if sim.Server, err = server.Start(config); err != nil {
		return nil, fmt.Errorf("the simulator cannot listen on %s: %w", listen, err)
	}
	if sim.address = sim.SIP().Addr(); secure {
		sim.address = sim.SIP().TLSAddr()
	}
	return sim, nil
}

func describeAccount(s *spec.Scenario, a server.Account) *result.Simulator {
	return &result.Simulator{MediaForwarded: a.MediaForwarded, MediaWithheld: a.MediaWithheld, Drops: a.Drops, BadPackets: a.BadPackets, Data: dataCopies(s, a.Data)}
}
