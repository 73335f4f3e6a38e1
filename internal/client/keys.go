package client

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/keyring"
	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/mikey"
)

const (
	mostKeysHeld = 64
	// rekeyPatience is how long the drain waits for keys that were ordered.
	rekeyPatience = 30 * time.Second
)

var errNoPCK = errors.New("keys: the private call came without a PCK")

// keyState is what a user has of keys that change.
type keyState struct {
	ring *keyring.Ring // nil with static keys
	// holds has the IDs of its GMKs and PCKs, the newest last.
	holds []uint32
	// keyless says that it lacked the key of the latest burst at its start.
	keyless    bool
	openingPCK bool
	activation time.Time // of the GMK that it talks under
	retired    *engine.Keys
	awaited    []span // a key for each re-key ordered
}

func (u *user) openRing(m Member, groups []string) {
	if g := u.group; g.config.Keys != nil {
		u.ring = g.config.Keys.New(g.fleet.life, keyring.User{
			ID: m.ID, Name: m.PrivateID, Password: m.Password, Token: m.Token, RefreshToken: m.RefreshToken, Service: m.Service, Groups: groups,
		}, ringOwner{u}, &g.known)
	}
}

// ringOwner takes what a user's keyring says to the loop.
type ringOwner struct{ *user }

func (o ringOwner) Timed(l figure.Latency, took time.Duration, err error) {
	if !errors.Is(err, context.Canceled) {
		o.group.loop.Post(func() { o.group.timeAnswer(l, span{0, true}, err, took) })
	}
}

func (o ringOwner) Count(c figure.Counter) { o.group.loop.Post(func() { o.group.count(c) }) }

func (o ringOwner) Failed(err error) { o.group.loop.Post(func() { o.fail(err) }) }

func (o ringOwner) UseCSK(csk mikey.Key) {
	if o.data != nil {
		o.data.Keys.UseCSK(csk)
		return
	}
	keys := mediaplane.ControlKeys(o.group.kind.Service, &csk)
	o.group.loop.Do(func() { o.setControlKeys(keys) })
}

func (o ringOwner) UseGMK(gmk mikey.Key, activation time.Time) {
	if o.data != nil {
		o.data.Keys.UseGMK(gmk, activation)
	}
	g, keys, at := o.group, mediaplane.GroupKeys(o.group.kind.Service, &gmk, o.id), o.group.loop.Now()
	activate := func() {
		if !activation.Before(o.activation) {
			o.activation = activation
			o.setMediaKeys(keys)
		}
	}
	g.loop.Post(func() {
		if o.hold(gmk.ID) && len(o.awaited) > 0 {
			g.record(figure.KeyDelivery, o.awaited[0], at)
			o.awaited = o.awaited[1:]
		}
		if wait := time.Until(activation); wait > 0 {
			g.after(g.loop.Now()+wait, activate)
		} else {
			activate()
		}
	})
}

func (u *user) setControlKeys(keys *engine.Keys) {
	u.sealer.SetKeys(keys)
	u.opener.SetKeys(keys)
}

// setMediaKeys takes effect at the user's next burst.
func (u *user) setMediaKeys(keys *engine.Keys) {
	if keys != nil && u.source.Keys != nil && bytes.Equal(keys.MKI, u.source.Keys.MKI) {
		return
	}
	if u.retired != nil {
		delete(u.group.reportOpeners, u.group.reportName(u.member, u.retired.MKI))
	}
	u.reportSealer.SetKeys(keys)
	u.retired, u.source.Keys = u.source.Keys, keys
	u.group.expectReports(u.member, keys)
}

// hold reports whether the key is new to the user.
func (u *user) hold(id uint32) bool {
	fresh := !slices.Contains(u.holds, id)
	if fresh {
		u.holds = append(u.holds[max(0, len(u.holds)-mostKeysHeld+1):], id)
	}
	return fresh
}

// markKeyless finds the members who could not decrypt a burst under these keys.
// The audience would take their packets, as it decrypts with the talker's key.
func (g *group) markKeyless(talker *user) {
	if len(talker.holds) > 0 {
		id := binary.BigEndian.Uint32(talker.source.Keys.MKI)
		for _, u := range g.users {
			u.keyless = !slices.Contains(u.holds, id)
		}
	}
}

func (u *user) lacksKeyFor(packet []byte) bool {
	idAt := len(packet) - 12 // GMK-ID, GUK-ID and rollover counter
	if u.group.kind.Call.Type == signalling.Private {
		idAt = len(packet) - 4
	}
	return idAt >= rtpHeader && packet[0]>>6 == 2 && !slices.Contains(u.holds, binary.BigEndian.Uint32(packet[idAt:]))
}

func (u *user) usesPCK() bool { return u.ring != nil && u.group.kind.Call.Type == signalling.Private }

func (u *user) usePCK(pck mikey.Key, initiator bool) {
	if u.hold(pck.ID) {
		u.setMediaKeys(mediaplane.PrivateKeys(u.group.kind.Service, pck, initiator))
	}
}

// keyCall makes the PCK of a call that needs one. What it returns adds the
// I_MESSAGE, off the loop.
func (u *user) keyCall(call signalling.Call) func() (signalling.Call, error) {
	if !u.usesPCK() {
		return func() (signalling.Call, error) { return call, nil }
	}
	pck := mikey.NewKey(mikey.PCK)
	u.usePCK(pck, true)
	return func() (signalling.Call, error) {
		u.group.known.Add(pck)
		message, err := u.ring.Seal(pck, call.Target)
		call.KeyMessage = string(message)
		return call, err
	}
}

// openPCK runs off the loop.
func (u *user) openPCK(message []byte) (mikey.Key, error) {
	if len(message) == 0 {
		return mikey.Key{}, errNoPCK
	}
	return u.ring.OpenPCK(message, u.peer())
}

// answerKeyedConnect answers once the PCK is open. Repeats that come meanwhile are dropped.
func (u *user) answerKeyedConnect(m *floor.Message) {
	connect := floor.Message{Type: m.Type, AckRequired: m.AckRequired, SessionID: slices.Clone(m.SessionID), PCKMessage: slices.Clone(m.PCKMessage)}
	if u.openingPCK {
		return
	}
	u.openingPCK = true
	var pck mikey.Key
	u.signal(func(context.Context) (err error) {
		pck, err = u.openPCK(connect.PCKMessage)
		return err
	}, func(err error, at time.Duration) {
		answer := floor.KeyAuthenticationFailed
		if u.openingPCK = false; err == nil {
			answer = floor.Accepted
			u.usePCK(pck, false)
		}
		if u.session != nil {
			u.answerSessionControl(&connect, answer, at)
		}
	})
}

// Rekey orders new keys for all groups, as planned for the given instant.
func (f *Fleet) Rekey(ctx context.Context, planned time.Duration) {
	var orderer *user
	f.eachGroup(func(g *group) {
		for _, u := range g.users {
			if u.ready {
				if orderer = u; g.kind.Call.Type != signalling.Private {
					u.awaited = append(u.awaited, span{planned, g.loop.Window.Contains(planned)})
				}
			}
		}
	})
	if orderer != nil {
		if err := orderer.ring.OrderRekey(ctx); err != nil && ctx.Err() == nil {
			ringOwner{orderer}.Failed(err)
			f.eachGroup(func(g *group) { g.missKeys(planned) })
		}
	}
}

// missKeys gives up on the keys that were ordered at or after an instant.
func (g *group) missKeys(since time.Duration) {
	for _, u := range g.users {
		for n := len(u.awaited); n > 0 && u.awaited[n-1].from >= since; n-- {
			g.unanswered(figure.KeyDelivery, u.awaited[n-1])
			u.awaited = u.awaited[:n-1]
		}
	}
}

func (g *group) awaitsKeys() bool {
	return slices.ContainsFunc(g.users, func(u *user) bool { return len(u.awaited) > 0 })
}
