// Package eccsi signs messages in the name of an identity, by RFC 6507 on P-256
// with SHA-256. All keys are safe for concurrent use.
//
// The curve arithmetic is constant-time, but that on secret scalars is not. Use
// the package with test keys only.
package eccsi

import (
	"bytes"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/big"
	"slices"

	"filippo.io/nistec"
)

const (
	scalarSize = 32
	pointSize  = 1 + 2*scalarSize

	// SignatureSize is the length in octets of r, s and the signer's PVT.
	SignatureSize = 2*scalarSize + pointSize
)

var (
	// ErrPoint reports a public key or PVT that is not a point of the curve.
	ErrPoint = errors.New("not an uncompressed point of P-256")
	// ErrKey reports a signing key that the KMS did not issue to the identity.
	ErrKey = errors.New("the ECCSI signing key does not fit this identity and KMS")
	// ErrSignature reports a signature that does not verify.
	ErrSignature = errors.New("the ECCSI signature does not verify")
)

var (
	order     = elliptic.P256().Params().N
	generator = nistec.NewP256Point().SetGenerator().Bytes()
)

// MasterKey is a KMS's secret authentication key (KSAK).
type MasterKey struct {
	secret *big.Int
	public *PublicKey
}

// GenerateMasterKey returns a random master key.
func GenerateMasterKey() *MasterKey { return newMasterKey(randomScalar()) }

func newMasterKey(ksak *big.Int) *MasterKey {
	kpak := baseMultiple(ksak)
	return &MasterKey{ksak, &PublicKey{kpak, kpak.Bytes()}}
}

// Public returns the KMS's public key.
func (m *MasterKey) Public() *PublicKey { return m.public }

// Issue returns a new secret signing key and public validation token for an
// identity (RFC 6507 5.1.1).
func (m *MasterKey) Issue(id []byte) (ssk, pvt []byte) {
	for ssk == nil {
		ssk, pvt = m.issue(id, randomScalar())
	}
	return ssk, pvt
}

// issue returns nil if v is unusable.
func (m *MasterKey) issue(id []byte, v *big.Int) (ssk, pvt []byte) {
	pvt = baseMultiple(v).Bytes()
	hs := scalarOf(m.public.identityHash(id, pvt))
	k := new(big.Int).Mul(hs, v)
	if k.Add(k, m.secret).Mod(k, order).Sign() == 0 || hs.Sign() == 0 {
		return nil, nil
	}
	return scalarBytes(k), pvt
}

// PublicKey is a KMS's public authentication key (KPAK).
type PublicKey struct {
	point   *nistec.P256Point
	encoded []byte
}

// ParsePublicKey reads an uncompressed point.
func ParsePublicKey(b []byte) (*PublicKey, error) {
	point, err := parsePoint(b)
	if err != nil {
		return nil, err
	}
	return &PublicKey{point, slices.Clone(b)}, nil
}

// Bytes returns the key as an uncompressed point.
func (p *PublicKey) Bytes() []byte { return slices.Clone(p.encoded) }

func (p *PublicKey) identityHash(id, pvt []byte) []byte { return hash(generator, p.encoded, id, pvt) }

// signerPoint returns HS and Y = [HS]PVT + KPAK, which is [SSK]G.
func (p *PublicKey) signerPoint(id, pvt []byte) (hs []byte, y *nistec.P256Point, err error) {
	token, err := parsePoint(pvt)
	if err != nil {
		return nil, nil, fmt.Errorf("PVT: %w", err)
	}
	hs = p.identityHash(id, pvt)
	y = multiple(token, scalarOf(hs))
	return hs, y.Add(y, p.point), nil
}

// Verify checks that an identity signed a message (RFC 6507 5.2.2).
func (p *PublicKey) Verify(id, message, signature []byte) error {
	if len(signature) != SignatureSize {
		return fmt.Errorf("%w: it has %d octets, not %d", ErrSignature, len(signature), SignatureSize)
	}
	r, s, pvt := signature[:scalarSize], signature[scalarSize:2*scalarSize], signature[2*scalarSize:]
	hs, y, err := p.signerPoint(id, pvt)
	if err != nil {
		return err
	}
	// J = [s·HE]G + [s·r]Y
	j := baseMultiple(new(big.Int).Mul(scalarOf(s), scalarOf(hash(hs, r, message))))
	j.Add(j, multiple(y, new(big.Int).Mul(scalarOf(s), scalarOf(r))))
	if x, err := j.BytesX(); err != nil || !bytes.Equal(x, r) || scalarOf(r).Sign() == 0 {
		return ErrSignature
	}
	return nil
}

// SigningKey is the SSK and PVT of one identity.
type SigningKey struct {
	ssk     *big.Int
	hs, pvt []byte
}

// NewSigningKey checks that the KMS issued a pair to an identity (RFC 6507
// 5.1.2). The SSK may lack leading zeros.
func NewSigningKey(kms *PublicKey, id, ssk, pvt []byte) (*SigningKey, error) {
	hs, y, err := kms.signerPoint(id, pvt)
	if err != nil {
		return nil, err
	}
	if len(ssk) > scalarSize || scalarOf(ssk).Sign() == 0 || !bytes.Equal(baseMultiple(scalarOf(ssk)).Bytes(), y.Bytes()) {
		return nil, ErrKey
	}
	return &SigningKey{scalarOf(ssk), hs, slices.Clone(pvt)}, nil
}

// Sign returns a signature of the message (RFC 6507 5.2.1).
func (k *SigningKey) Sign(message []byte) (signature []byte) {
	for signature == nil {
		signature = k.sign(message, randomScalar())
	}
	return signature
}

// sign returns nil if j is unusable.
func (k *SigningKey) sign(message []byte, j *big.Int) []byte {
	r := baseMultiple(j).Bytes()[1 : 1+scalarSize]
	s := new(big.Int).Mul(scalarOf(r), k.ssk)
	if s.ModInverse(s.Add(s, scalarOf(hash(k.hs, r, message))), order) == nil {
		return nil
	}
	return slices.Concat(r, scalarBytes(s.Mul(s, j)), k.pvt)
}

func parsePoint(b []byte) (*nistec.P256Point, error) {
	point, err := nistec.NewP256Point().SetBytes(b)
	if err != nil || len(b) != pointSize {
		return nil, ErrPoint
	}
	return point, nil
}

// baseMultiple and multiple cannot fail: nistec refuses only a scalar of the
// wrong length.
func baseMultiple(k *big.Int) *nistec.P256Point {
	product, _ := nistec.NewP256Point().ScalarBaseMult(scalarBytes(k))
	return product
}

func multiple(p *nistec.P256Point, k *big.Int) *nistec.P256Point {
	product, _ := nistec.NewP256Point().ScalarMult(p, scalarBytes(k))
	return product
}

func scalarOf(b []byte) *big.Int {
	k := new(big.Int).SetBytes(b)
	return k.Mod(k, order)
}

func scalarBytes(k *big.Int) []byte {
	return new(big.Int).Mod(k, order).FillBytes(make([]byte, scalarSize))
}

// randomScalar returns a number from 1 to q-1.
func randomScalar() *big.Int {
	one := big.NewInt(1)
	k, _ := rand.Int(rand.Reader, new(big.Int).Sub(order, one)) // the system's source does not fail
	return k.Add(k, one)
}

func hash(parts ...[]byte) []byte {
	sum := sha256.Sum256(slices.Concat(parts...))
	return sum[:]
}
