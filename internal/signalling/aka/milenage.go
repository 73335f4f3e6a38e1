// Package aka makes and answers the challenges of AKAv1-MD5 (RFC 3310) with
// Milenage (3GPP TS 35.206).
package aka

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/subtle"
	"encoding/base64"
	"errors"
)

// Why a challenge cannot be answered.
var (
	ErrNonce   = errors.New("the AKA nonce is not RAND and AUTN in base64")
	ErrNetwork = errors.New("the AKA challenge was not made with this user's K and OP")
)

type block = [aes.BlockSize]byte

// Subscriber holds one user's keys.
type Subscriber struct {
	k   cipher.Block
	opc block
}

// New takes K and either OP or OPc, 16 bytes each.
func New(k, op, opc []byte) (*Subscriber, error) {
	if len(k) != aes.BlockSize || len(op) != aes.BlockSize && len(opc) != aes.BlockSize {
		return nil, errors.New("AKA needs K, and OP or OPc, of 16 bytes each")
	}
	cipherK, err := aes.NewCipher(k)
	if err != nil {
		return nil, err
	}
	s := &Subscriber{k: cipherK}
	if len(opc) == aes.BlockSize {
		s.opc = block(opc)
	} else {
		s.opc = xor(s.encrypt(block(op)), block(op))
	}
	return s, nil
}

// Challenge returns the nonce to send, and the digest password that answers it.
func (s *Subscriber) Challenge(rand [16]byte, sqn [6]byte, amf [2]byte) (nonce string, res []byte) {
	res, ak := s.f2f5(rand)
	subtle.XORBytes(ak, ak, sqn[:])
	// RAND (16) | SQN xor AK (6) | AMF (2) | MAC (8)
	raw := append(append(append(rand[:], ak...), amf[:]...), s.f1(rand, sqn, amf)...)
	return base64.StdEncoding.EncodeToString(raw), res
}

// Answer checks that the nonce comes from the user's network and returns the
// digest password. It takes any sequence number, having none stored.
func (s *Subscriber) Answer(nonce string) (res []byte, err error) {
	raw, err := base64.StdEncoding.DecodeString(nonce)
	if err != nil {
		raw, err = base64.RawStdEncoding.DecodeString(nonce)
	}
	if err != nil || len(raw) < 32 {
		return nil, ErrNonce
	}
	rand := block(raw)
	res, ak := s.f2f5(rand)
	var sqn [6]byte
	subtle.XORBytes(sqn[:], raw[16:22], ak)
	if subtle.ConstantTimeCompare(s.f1(rand, sqn, [2]byte(raw[22:])), raw[24:32]) != 1 {
		return nil, ErrNetwork
	}
	return res, nil
}

// f1 is the network's MAC: r1 = 64 bits, c1 = 0.
func (s *Subscriber) f1(rand block, sqn [6]byte, amf [2]byte) []byte {
	half := append(sqn[:], amf[:]...)
	in := xor(block(append(half, half...)), s.opc)
	rotated := block(append(in[8:], in[:8]...))
	out := xor(s.encrypt(xor(s.encrypt(xor(rand, s.opc)), rotated)), s.opc)
	return out[:8]
}

// f2f5 gives the response and the anonymity key: r2 = 0, c2 = 1.
func (s *Subscriber) f2f5(rand block) (res, ak []byte) {
	in := xor(s.encrypt(xor(rand, s.opc)), s.opc)
	in[15] ^= 1
	out := xor(s.encrypt(in), s.opc)
	return out[8:], out[:6]
}

func (s *Subscriber) encrypt(in block) block {
	s.k.Encrypt(in[:], in[:])
	return in
}

func xor(a, b block) block {
	subtle.XORBytes(a[:], a[:], b[:])
	return a
}
