package client

import (
	"bytes"
	"net/netip"
	"time"
)

// Faults are what users do wrong on purpose, to prove what serve measures of them.
// docs/scenario.md describes them.
type Faults struct {
	ReactionDelay                     time.Duration
	WithoutFloor, WrongSSRC, SkipAcks bool
	Malformed, Unauthenticated        bool
}

// onControlLate is onControl for a slow user, who keeps the order of messages.
func (u *user) onControlLate(data []byte, from netip.AddrPort, at time.Duration) {
	due := at + u.group.config.Faults.ReactionDelay
	u.unread = append(u.unread, bytes.Clone(data))
	u.group.after(due, func() {
		next := u.unread[0]
		u.unread = u.unread[1:]
		u.onControl(next, from, due)
	})
}

// sendSpoiled follows the message that the loop has just encoded with bad copies.
func (u *user) sendSpoiled() {
	const lengthOctet, lastSSRCOctet = 3, 7
	g := u.group
	if g.config.Faults.Malformed {
		overlong := bytes.Clone(g.encoded)
		overlong[lengthOctet]++
		if wire, err := u.sealer.Seal(g.sealed, overlong); err == nil {
			u.control.Send(u.remote.Control, wire)
		}
	}
	if g.config.Faults.Unauthenticated {
		if wire, err := u.sealer.Seal(g.sealed, g.encoded); err == nil {
			wire[lastSSRCOctet+1] ^= 1
			u.control.Send(u.remote.Control, wire)
		}
	}
}
