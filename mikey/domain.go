package mikey

import (
	"crypto/sha256"
	"fmt"
	"math/big"
	"time"

	"github.com/mcxload/mcxload/internal/kdf"
	"github.com/mcxload/mcxload/mikey/eccsi"
	"github.com/mcxload/mcxload/mikey/sakke"
)

// secondsBeforeUnix lie between 1900, when NTP time starts, and 1970.
const secondsBeforeUnix = 2_208_988_800

// UID is the identity that SAKKE and ECCSI know a user by in one key period.
type UID [32]byte

// Certificate is what a KMS publishes (TS 33.180 D.3.2).
type Certificate struct {
	KMS               string // the KMS's URI
	Period            uint64 // seconds that a user's keys last
	Offset            uint64 // seconds from 1900 to the start of period 0
	EncryptionKey     []byte // SAKKE's Z
	AuthenticationKey []byte // ECCSI's KPAK
}

// UID returns the UID of a URI in a key period (TS 33.180 F.2.1).
func (c Certificate) UID(uri string, period uint64) UID {
	number := func(n uint64) []byte {
		if n == 0 {
			return []byte{0}
		}
		return new(big.Int).SetUint64(n).Bytes()
	}
	return sha256.Sum256(kdf.Input(0, []byte("MIKEY-SAKKE-UID"), []byte(uri), []byte(c.KMS),
		number(c.Period), number(c.Offset), number(period)))
}

// Domain is a checked Certificate. It holds large tables: make one for each KMS
// and share it.
type Domain struct {
	certificate    Certificate
	encryption     *sakke.PublicKey
	authentication *eccsi.PublicKey
}

// NewDomain checks a certificate and keeps it.
func NewDomain(c Certificate) (*Domain, error) {
	if c.Period == 0 {
		return nil, fmt.Errorf("%w: the KMS's key period is zero", ErrKeySet)
	}
	encryption, err := sakke.ParsePublicKey(c.EncryptionKey)
	if err != nil {
		return nil, classify(err, ErrKeySet, "the KMS's encryption key")
	}
	authentication, err := eccsi.ParsePublicKey(c.AuthenticationKey)
	if err != nil {
		return nil, classify(err, ErrKeySet, "the KMS's authentication key")
	}
	return &Domain{c, encryption, authentication}, nil
}

// Certificate returns the domain's certificate, whose keys must not be changed.
func (d *Domain) Certificate() Certificate { return d.certificate }

// PeriodAt returns the number of the key period that holds t.
func (d *Domain) PeriodAt(t time.Time) uint64 {
	seconds := uint64(max(0, t.Unix()+secondsBeforeUnix))
	return (seconds - min(seconds, d.certificate.Offset)) / d.certificate.Period
}

// KeySet is what a KMS issues to one URI for one key period (TS 33.180 D.3.3).
// Formatting it, or encoding it as JSON, leaves the secrets out.
type KeySet struct {
	URI    string
	Period uint64
	RSK    []byte `json:"-"` // SAKKE receiver secret key
	SSK    []byte `json:"-"` // ECCSI secret signing key
	PVT    []byte // ECCSI public validation token
}

// Format prints the URI and period alone, whatever the verb.
func (s KeySet) Format(f fmt.State, _ rune) {
	fmt.Fprintf(f, "key set of %q for period %d", s.URI, s.Period)
}

// KMS holds the master secrets of a domain.
type KMS struct {
	domain         *Domain
	encryption     *sakke.MasterKey
	authentication *eccsi.MasterKey
}

// NewKMS returns a KMS with random secrets. Its key periods last whole seconds,
// at least one, and one of them begins at start.
func NewKMS(uri string, period time.Duration, start time.Time) *KMS {
	encryption, authentication := sakke.GenerateMasterKey(), eccsi.GenerateMasterKey()
	seconds := uint64(max(1, period/time.Second))
	certificate := Certificate{
		KMS: uri, Period: seconds, Offset: uint64(max(0, start.Unix()+secondsBeforeUnix)) % seconds,
		EncryptionKey: encryption.Public().Bytes(), AuthenticationKey: authentication.Public().Bytes(),
	}
	return &KMS{&Domain{certificate, encryption.Public(), authentication.Public()}, encryption, authentication}
}

// Domain returns the KMS's public side.
func (k *KMS) Domain() *Domain { return k.domain }

// Issue returns the keys of a URI for a key period.
func (k *KMS) Issue(uri string, period uint64) (KeySet, error) {
	uid := k.domain.certificate.UID(uri, period)
	rsk, err := k.encryption.Extract(uid[:])
	if err != nil {
		return KeySet{}, classify(err, ErrKeySet, "RSK")
	}
	ssk, pvt := k.authentication.Issue(uid[:])
	return KeySet{URI: uri, Period: period, RSK: rsk, SSK: ssk, PVT: pvt}, nil
}
