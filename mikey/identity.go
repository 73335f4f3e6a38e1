package mikey

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/mcxload/mcxload/mikey/eccsi"
	"github.com/mcxload/mcxload/mikey/sakke"
)

// Identity is a user or server with its keys for one or more key periods.
type Identity struct {
	domain  *Domain
	uri     string
	periods map[uint64]*periodKeys
}

type periodKeys struct {
	signing   *eccsi.SigningKey
	receiving *sakke.ReceiverKey
}

// NewIdentity takes key sets that were all issued to one URI. It checks the
// signing keys in full, and that the receiver keys lie on the curve.
func NewIdentity(d *Domain, sets ...KeySet) (*Identity, error) {
	if len(sets) == 0 {
		return nil, fmt.Errorf("%w: no key set", ErrKeySet)
	}
	id := &Identity{d, sets[0].URI, map[uint64]*periodKeys{}}
	for _, set := range sets {
		uid := d.certificate.UID(id.uri, set.Period)
		signing, err := eccsi.NewSigningKey(d.authentication, uid[:], set.SSK, set.PVT)
		if err != nil {
			return nil, classify(err, ErrKeySet, fmt.Sprint(set))
		}
		receiving, err := sakke.NewReceiverKey(d.encryption, uid[:], set.RSK)
		if err != nil {
			return nil, classify(err, ErrKeySet, fmt.Sprint(set))
		}
		id.periods[set.Period] = &periodKeys{signing, receiving}
	}
	return id, nil
}

// URI returns whose keys these are.
func (id *Identity) URI() string { return id.uri }

// Validate checks the receiver keys in full. Each costs about as much as Open,
// which fails on a wrong one anyway.
func (id *Identity) Validate() error {
	for period, keys := range id.periods {
		if err := keys.receiving.Validate(); err != nil {
			return classify(err, ErrKeySet, fmt.Sprintf("RSK for period %d", period))
		}
	}
	return nil
}

// Precompute spends 350 kB a key period to more than halve the time of Open. It
// suits a server, which opens a message from every user.
func (id *Identity) Precompute() {
	for _, keys := range id.periods {
		keys.receiving.Precompute()
	}
}

func (id *Identity) keysAt(t time.Time) (*periodKeys, error) {
	period := id.domain.PeriodAt(t)
	if keys := id.periods[period]; keys != nil {
		return keys, nil
	}
	return nil, fmt.Errorf("%w: %s lies in period %d, but the keys of %q are for %d",
		ErrKeyPeriod, t.UTC().Format(time.RFC3339), period, id.uri, slices.Sorted(maps.Keys(id.periods)))
}

// Envelope says how Seal addresses and describes a key.
type Envelope struct {
	To         string    // the recipient's URI
	Time       time.Time // the timestamp, which picks the key period
	UIDs       bool      // name both parties by UID, not by URI
	Map        MapType
	Sessions   []Session   // none for EmptyMap
	Parameters *Parameters // required with a GMK, otherwise optional
}

// Seal returns a signed I_MESSAGE that delivers a key. The key's ID gives its
// purpose, and a GMK goes under the recipient's GUK-ID.
func (id *Identity) Seal(key Key, e Envelope) ([]byte, error) {
	keys, err := id.keysAt(e.Time)
	if err != nil {
		return nil, err
	}
	certificate, period := id.domain.certificate, id.domain.PeriodAt(e.Time)
	m := Message{
		CSBID: key.ID, Map: e.Map, Sessions: e.Sessions, Time: e.Time, Rand: key.Rand,
		Sender:    Party{URI: id.uri, KMS: certificate.KMS},
		Recipient: Party{URI: e.To, KMS: certificate.KMS},
	}
	to := certificate.UID(e.To, period)
	if e.UIDs {
		m.Sender = Party{UID: certificate.UID(id.uri, period), KMS: certificate.KMS}
		m.Recipient = Party{UID: to, KMS: certificate.KMS}
	}
	if key.Purpose() == GMK {
		m.CSBID = key.GUKID(e.To)
	}
	switch {
	case e.To == "":
		return nil, fmt.Errorf("%w: no recipient", ErrMalformed)
	case e.Parameters != nil:
		if m.parameters, err = e.Parameters.seal(key, m.CSBID, e.Time); err != nil {
			return nil, err
		}
	case key.Purpose() == GMK:
		return nil, fmt.Errorf("%w: a GMK needs key parameters", ErrMalformed)
	}
	if m.encapsulation, err = id.domain.encryption.Encapsulate(to[:], key.Secret); err != nil {
		return nil, classify(err, ErrRecipient, "SAKKE payload")
	}
	signed, err := m.signedPart()
	if err != nil {
		return nil, err
	}
	return append(signed, keys.signing.Sign(signed)...), nil
}

// Verify checks all that can be checked without unwrapping the key: the
// signature, the sender, the key period, the recipient and the SAKKE point.
//
// from is the URI that must have signed. If it is empty, anyone with keys from
// the KMS may have.
func (id *Identity) Verify(m *Message, from string) error {
	_, err := id.verify(m, from)
	return err
}

func (id *Identity) verify(m *Message, from string) (*periodKeys, error) {
	certificate, period := id.domain.certificate, id.domain.PeriodAt(m.Time)
	uidOf := func(p Party) UID {
		if p.URI == "" {
			return p.UID
		}
		return certificate.UID(p.URI, period)
	}
	// The signature goes first, so that damage to any field is reported as such.
	signer := uidOf(m.Sender)
	if err := id.domain.authentication.Verify(signer[:], m.signed, m.signature); err != nil {
		return nil, classify(err, ErrSignature, fmt.Sprintf("from %s, checked under KMS %q", m.Sender, certificate.KMS))
	}
	if from != "" && signer != certificate.UID(from, period) {
		return nil, fmt.Errorf("%w: %s, not %q", ErrSender, m.Sender, from)
	}
	keys, err := id.keysAt(m.Time)
	if err != nil {
		return nil, err
	}
	if uidOf(m.Recipient) != certificate.UID(id.uri, period) {
		return nil, fmt.Errorf("%w: %s, not %q", ErrRecipient, m.Recipient, id.uri)
	}
	if err := sakke.Check(m.encapsulation); err != nil {
		return nil, classify(err, ErrMalformed, "SAKKE payload")
	}
	return keys, nil
}

// Open does what Verify does, and returns the key and its parameters, which are
// nil if the message has none. A GMK's ID is the GMK-ID. Whether to use a
// revoked or expired key is left to the caller.
func (id *Identity) Open(m *Message, from string) (Key, *Parameters, error) {
	keys, err := id.verify(m, from)
	if err != nil {
		return Key{}, nil, err
	}
	key := Key{ID: m.CSBID, Rand: slices.Clone(m.Rand)}
	if key.Secret, err = keys.receiving.Decapsulate(m.encapsulation); err != nil {
		return Key{}, nil, classify(err, ErrUnwrap, "SAKKE payload")
	}
	if key.Purpose() == GMK {
		key.ID = key.GUKID(id.uri) // the user salt undoes itself
	}
	if m.parameters == nil {
		return key, nil, nil
	}
	parameters, err := openParameters(m.parameters, key)
	if err != nil {
		return Key{}, nil, err
	}
	return key, parameters, nil
}
