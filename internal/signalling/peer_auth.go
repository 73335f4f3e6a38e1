package signalling

import (
	"bytes"
	"crypto/rand"
	"crypto/subtle"
	"encoding/binary"
	"time"

	"github.com/icholy/digest"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// challenge is the last one sent to a user.
type challenge struct {
	digest.Challenge
	password string
	count    int    // the highest nonce count seen
	sqn      uint64 // of AKA
}

var errWrongCredentials = &Refusal{Status: 403, Warning: "101 user authorisation failed"}

// authenticate reports whether a REGISTER may go on. If not, it has sent a challenge or returns a refusal.
func (p *peer) authenticate(in *sipnet.Incoming) (bool, error) {
	if p.server.config.Auth == AuthNone {
		return true, nil
	}
	p.mu.Lock()
	passed, stale, err := p.challenge.verify(in, p.id.PrivateID)
	if !passed && err == nil {
		err = p.challenge.renew(p.server.config, p.id, stale)
	}
	next := p.challenge.Challenge
	p.mu.Unlock()
	if !passed && err == nil {
		in.Reply(401, header("WWW-Authenticate", next.String()))
	}
	return passed, err
}

// verify finds the answer to the challenge. stale means an answer to an older one, or a replay.
func (c *challenge) verify(in *sipnet.Incoming, username string) (passed, stale bool, err error) {
	for _, value := range in.All("Authorization") {
		got, err := digest.ParseCredentials(normalDigest(value))
		if err != nil || got.Response == "" {
			continue
		}
		if got.Nonce != c.Nonce || c.Nonce == "" || got.Nc <= c.count {
			stale = true
			continue
		}
		want, err := digestOf(c.Challenge, digest.Options{
			Method: in.Method, URI: got.URI, Count: got.Nc, Cnonce: got.Cnonce, Username: username, Password: c.password,
		}, in.Body)
		if err != nil || subtle.ConstantTimeCompare([]byte(want.Response), []byte(got.Response)) != 1 {
			return false, false, errWrongCredentials
		}
		c.count = got.Nc
		return true, false, nil
	}
	return false, stale, nil
}

func (c *challenge) renew(config ServerConfig, id Identity, stale bool) error {
	nonce, password := rand.Text(), id.Password
	if config.Auth == AuthAKA {
		subscriber, err := id.subscriber()
		if err != nil {
			return &Refusal{Status: 403, Warning: err.Error()}
		}
		// The clock keeps the sequence rising across restarts; its low five bits are an index (TS 33.102 C.3.2).
		c.sqn = max(c.sqn+32, uint64(time.Now().Unix())<<5)
		sqn := [6]byte(binary.BigEndian.AppendUint64(nil, c.sqn)[2:])
		var res []byte
		// Clients that take RES for a C string, as SIPp does, stop at a zero byte.
		for res == nil || bytes.IndexByte(res, 0) >= 0 {
			var random [16]byte
			_, _ = rand.Read(random[:]) // it never fails
			nonce, res = subscriber.Challenge(random, sqn, [2]byte{})
		}
		password = string(res)
	}
	c.Challenge = digest.Challenge{Realm: config.Domain, Nonce: nonce, Algorithm: config.Auth, QOP: []string{"auth"}, Stale: stale}
	c.password, c.count = password, 0
	return nil
}
