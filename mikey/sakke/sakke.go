// Package sakke encapsulates a 128-bit secret for an identity, by RFC 6508 with
// parameter set 1 of RFC 6509. All keys are safe for concurrent use.
//
// The arithmetic is not constant-time: its timing and memory accesses depend on
// secrets. It is built for speed in load tests. Use it with test keys only.
package sakke

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"sync"
	"sync/atomic"
)

const secretSize = 16

// EncapsulationSize is the length in octets of a point and the masked secret.
const EncapsulationSize = pointSize + secretSize

var (
	// ErrPoint reports octets that are not a point of the curve, or a key that
	// is outside the subgroup of order q.
	ErrPoint = errors.New("not a point of the SAKKE curve")
	// ErrMismatch reports a key or an encapsulation that is damaged, or was made
	// for another identity or KMS.
	ErrMismatch = errors.New("SAKKE data does not fit this identity and KMS")

	errOrder    = fmt.Errorf("%w: its order is not q", ErrPoint)
	errIdentity = fmt.Errorf("%w: the identity cancels the master secret", ErrMismatch)
)

// MasterKey is a KMS's secret z.
type MasterKey struct {
	secret *big.Int
	public *PublicKey
}

// GenerateMasterKey returns a random master key.
func GenerateMasterKey() *MasterKey {
	two := big.NewInt(2)
	z, _ := rand.Int(rand.Reader, new(big.Int).Sub(order, two)) // the system's source does not fail
	return newMasterKey(z.Add(z, two))
}

func newMasterKey(z *big.Int) *MasterKey {
	return &MasterKey{z, newPublicKey(baseMultiple(z))}
}

func baseMultiple(k *big.Int) *point {
	return sum(baseTable().appendTerms(make([]point, 0, places), k))
}

// Public returns the KMS's public key.
func (m *MasterKey) Public() *PublicKey { return m.public }

// Extract returns the receiver secret key (RSK) of an identity.
func (m *MasterKey) Extract(id []byte) ([]byte, error) {
	k := new(big.Int).SetBytes(id)
	if k.ModInverse(k.Add(k, m.secret), order) == nil {
		return nil, errIdentity
	}
	return baseMultiple(k).bytes(), nil
}

// PublicKey is a KMS's point Z. Its first use builds a table of 2.4 MB, so
// share one PublicKey among all the users of a KMS.
type PublicKey struct {
	z     point
	table func() *pointTable
}

func newPublicKey(z *point) *PublicKey {
	p := &PublicKey{z: *z}
	p.table = sync.OnceValue(func() *pointTable { return newPointTable(&p.z) })
	return p
}

// ParsePublicKey reads an uncompressed point and checks its order.
func ParsePublicKey(b []byte) (*PublicKey, error) {
	z, err := parsePoint(b)
	if err != nil {
		return nil, err
	}
	if !walk(z, func(int, *line) {}) {
		return nil, errOrder
	}
	return newPublicKey(z), nil
}

// Bytes returns the key as an uncompressed point.
func (p *PublicKey) Bytes() []byte { return p.z.bytes() }

// Encapsulate wraps a secret for an identity (RFC 6508 6.2.1).
func (p *PublicKey) Encapsulate(id []byte, secret [16]byte) ([]byte, error) {
	r := ephemeral(secret, id)
	rb := p.identityMultiple(id, r)
	if rb == nil {
		return nil, errIdentity
	}
	hint := mask(secret, gTable().power(r))
	return append(rb.bytes(), hint[:]...), nil
}

// identityMultiple returns [r]([id]P + Z), as [r·id]P + [r]Z so that both
// bases are fixed.
func (p *PublicKey) identityMultiple(id []byte, r *big.Int) *point {
	k := new(big.Int).SetBytes(id)
	k.Mul(k, r).Mod(k, order)
	terms := baseTable().appendTerms(make([]point, 0, 2*places), k)
	return sum(p.table().appendTerms(terms, r))
}

// ReceiverKey is the RSK of one identity.
type ReceiverKey struct {
	kms   *PublicKey
	id    []byte
	k     *point
	lines atomic.Pointer[lineTable]
}

// NewReceiverKey reads an RSK. It checks only that it lies on the curve.
func NewReceiverKey(kms *PublicKey, id, rsk []byte) (*ReceiverKey, error) {
	k, err := parsePoint(rsk)
	if err != nil {
		return nil, err
	}
	return &ReceiverKey{kms: kms, id: slices.Clone(id), k: k}, nil
}

// Validate checks that the KMS issued this key to this identity (RFC 6508
// 6.1.2). It costs about as much as Decapsulate.
func (r *ReceiverKey) Validate() error {
	unit := big.NewInt(1)
	identity := r.kms.identityMultiple(r.id, unit)
	if identity == nil {
		return errIdentity
	}
	w, err := r.pair(identity)
	if err == nil && w != gTable().power(unit) {
		return ErrMismatch
	}
	return err
}

// Precompute spends one pairing and 350 kB to more than halve the time of every
// later Decapsulate. It suits a server's key.
func (r *ReceiverKey) Precompute() { r.lines.Store(newLineTable(r.k)) }

func (r *ReceiverKey) pair(q *point) (element, error) {
	if lines := r.lines.Load(); lines != nil {
		return lines.pair(q), nil
	}
	w, ok := pair(r.k, q)
	if !ok {
		return element{}, errOrder
	}
	return w, nil
}

// Decapsulate returns the secret in an encapsulation (RFC 6508 6.2.2).
func (r *ReceiverKey) Decapsulate(encapsulation []byte) (secret [16]byte, err error) {
	rb, err := parseEncapsulation(encapsulation)
	if err != nil {
		return secret, err
	}
	w, err := r.pair(rb)
	if err != nil {
		return secret, err
	}
	candidate := mask([16]byte(encapsulation[pointSize:]), w)
	if test := r.kms.identityMultiple(r.id, ephemeral(candidate, r.id)); test == nil || *test != *rb {
		return secret, ErrMismatch
	}
	return candidate, nil
}

// Check tests what can be tested of an encapsulation without a key: its length,
// and that its point lies on the curve.
func Check(encapsulation []byte) error {
	_, err := parseEncapsulation(encapsulation)
	return err
}

func parseEncapsulation(b []byte) (*point, error) {
	if len(b) != EncapsulationSize {
		return nil, fmt.Errorf("%w: the encapsulation has %d octets, not %d", ErrPoint, len(b), EncapsulationSize)
	}
	return parsePoint(b[:pointSize])
}

func ephemeral(secret [16]byte, id []byte) *big.Int {
	r := new(big.Int).SetBytes(expand(slices.Concat(secret[:], id), elementSize/sha256.Size))
	return r.Mod(r, order)
}

func mask(value [16]byte, w element) [16]byte {
	subtle.XORBytes(value[:], value[:], expand(w.appendTo(nil), 1)[sha256.Size-secretSize:])
	return value
}

// expand is HashToIntegerRange (RFC 6508 5.1) short of its final reduction.
func expand(s []byte, blocks int) (v []byte) {
	a := sha256.Sum256(s)
	var h [sha256.Size]byte
	for range blocks {
		h = sha256.Sum256(h[:])
		block := sha256.Sum256(append(h[:], a[:]...))
		v = append(v, block[:]...)
	}
	return v
}
