package keyring

import (
	"bytes"
	"errors"
	"fmt"
	"sync"

	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/heavy"
	"github.com/mcxload/mcxload/internal/identity"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/internal/xmlsec"
	"github.com/mcxload/mcxload/mikey"
)

const knownKeys = 16

// Known holds the latest keys of one group, so that its members need not all unwrap them.
type Known struct {
	mu   sync.Mutex
	keys []knownKey
}

type knownKey struct {
	mikey.Key
	parameters *mikey.Parameters
}

// Add notes a key that a member has made.
func (k *Known) Add(key mikey.Key) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.add(knownKey{Key: key})
}

func (k *Known) add(key knownKey) { k.keys = append(k.keys[max(0, len(k.keys)-knownKeys+1):], key) }

// find returns the key that a message to this user names by its ID and RAND.
func (k *Known) find(m *mikey.Message, user string) (knownKey, bool) {
	for _, key := range k.keys {
		if bytes.Equal(key.Rand, m.Rand) && (key.ID == m.CSBID && m.Purpose() != mikey.GMK || key.GUKID(user) == m.CSBID) {
			return key, true
		}
	}
	return knownKey{}, false
}

// parse reads a message that must bring a certain kind of key.
func parse(message []byte, want mikey.Purpose) (*mikey.Message, error) {
	m, err := mikey.Parse(message)
	if err == nil && m.Purpose() != want {
		err = fmt.Errorf("%w: it has a %v in place of a %v", mikey.ErrMalformed, m.Purpose(), want)
	}
	return m, err
}

// open returns the key in a message. One that the group knows is only verified.
func (r *Ring) open(message []byte, want mikey.Purpose, from string) (key knownKey, err error) {
	m, err := parse(message, want)
	if err != nil {
		return key, r.account(figure.KeysRefused, err)
	}
	shared := !r.config.UnwrapEach && want != mikey.CSK
	if shared {
		r.known.mu.Lock() // held over an unwrapping, which the other members wait for
		if key, found := r.known.find(m, r.user.ID); found {
			r.known.mu.Unlock()
			return key, r.account(figure.KeysVerified, r.checkSignature(m, from))
		}
		defer r.known.mu.Unlock()
	}
	end := heavy.Begin()
	key.Key, key.parameters, err = r.self.Load().Open(m, from)
	if end(); err == nil && shared {
		r.known.add(key)
	}
	return key, r.account(figure.KeysUnwrapped, err)
}

// verify checks a GMK that the user has no use for.
func (r *Ring) verify(message []byte) error {
	m, err := parse(message, mikey.GMK)
	if err == nil {
		err = r.checkSignature(m, r.config.GMKSigner)
	}
	return r.account(figure.KeysVerified, err)
}

func (r *Ring) checkSignature(m *mikey.Message, from string) error {
	defer heavy.Begin()()
	return r.self.Load().Verify(m, from)
}

func (r *Ring) account(success figure.Counter, err error) error {
	if err != nil {
		success = figure.KeysRefused
	}
	r.owner.Count(success)
	return describe(err)
}

// OpenPCK returns the key of a private call.
func (r *Ring) OpenPCK(message []byte, caller string) (mikey.Key, error) {
	key, err := r.open(message, mikey.PCK, caller)
	return key.Key, err
}

func (r *Ring) download(message []byte) (mikey.Key, error) {
	key, err := r.open(message, mikey.CSK, r.config.CSKRecipient)
	if err != nil {
		r.owner.Failed(err)
	} else {
		r.owner.UseCSK(key.Key)
	}
	return key.Key, err
}

var causes = []error{
	mikey.ErrTruncated, mikey.ErrMalformed, mikey.ErrSignature, mikey.ErrSender, mikey.ErrRecipient, mikey.ErrPoint, mikey.ErrKeyPeriod,
	mikey.ErrUnwrap, mikey.ErrKeySet, xmlsec.ErrMalformed, xmlsec.ErrUnknownKey, xmlsec.ErrDecryption, xmlsec.ErrSignature, identity.ErrRefused,
}

// describe gives an error a cause to be counted by.
func describe(err error) error {
	if err == nil {
		return nil
	}
	return failure(err)
}

func failure(err error) *signalling.Failure {
	if f, ok := errors.AsType[*signalling.Failure](err); ok {
		return f
	}
	f := &signalling.Failure{Step: signalling.StepKeys, Cause: "failed", Err: err}
	if web, ok := errors.AsType[*identity.Error](err); ok {
		f.Step, f.Err = signalling.Step(web.Step), web.Cause
	}
	for _, cause := range causes {
		if errors.Is(err, cause) {
			f.Cause = cause.Error()
		}
	}
	return f
}
