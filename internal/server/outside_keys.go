package server

import (
	"errors"
	"net/netip"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/mikey"
)

// pcksKept covers calls that cross, each with a key of its own.
const pcksKept = 4

// privateKey is the key of one of an outsider's private calls.
type privateKey struct {
	mikey.Key
	initiator bool
}

// mediaKeys lists what the client may protect its media with. A real server never
// sees these keys; this one is the KMS too.
func (o *Outsider) mediaKeys() []*engine.Keys {
	u, s := o.user, o.user.shard.server
	keys := []*engine.Keys{mediaplane.GroupKeys(u.Service, s.config.GMK, u.ID)}
	if s.keys == nil {
		return keys
	}
	s.keys.mu.Lock()
	for _, g := range u.groups {
		for _, gmk := range s.keys.gmks[g.ID] {
			keys = append(keys, mediaplane.GroupKeys(u.Service, &gmk.Key, u.ID))
		}
	}
	s.keys.mu.Unlock()
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, pck := range o.pcks {
		keys = append(keys, mediaplane.PrivateKeys(u.Service, pck.Key, pck.initiator))
	}
	return keys
}

// learnPCK opens the key of a private call that has an outsider at either end. One
// that does not open shows as unauthenticated media. It runs off the loops.
func (s *Server) learnPCK(call signalling.Call) {
	caller, callee := s.outsider(call.Caller), s.outsider(call.Target)
	if s.keys == nil || call.KeyMessage == "" || caller == nil && callee == nil || s.byID[call.Target] == nil {
		return
	}
	m, parsing := mikey.Parse([]byte(call.KeyMessage))
	recipient, issuing := s.keys.web.Identity(call.Target)
	if errors.Join(parsing, issuing) != nil {
		return
	}
	pck, _, err := recipient.Open(m, call.Caller)
	for _, o := range [...]*Outsider{caller, callee} {
		if o != nil && err == nil {
			o.mu.Lock()
			o.pcks = append(o.pcks[max(0, len(o.pcks)-pcksKept+1):], privateKey{pck, o == caller})
			o.mu.Unlock()
		}
	}
}

// ExportKeys returns the KMS's certificate and these users' key sets, as its XML.
func (s *Server) ExportKeys(users []string) (certificate, keySets []byte, err error) {
	return s.keys.web.Export(users)
}

// MSRPPort is the TCP port of the data server, which must exist.
func (s *Server) MSRPPort() uint16 { return s.data.Port() }

// MediaPorts lists the UDP ports that clients must be able to reach, besides SIP's.
func (s *Server) MediaPorts() (addresses []netip.AddrPort) {
	for _, sh := range s.shards {
		for _, e := range sh.endpoints {
			addresses = append(addresses, e.Addr())
		}
	}
	return addresses
}
