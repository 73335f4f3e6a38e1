// Package protected is the protected payload of TS 33.180 8.5.4, which carries
// MCData's messages and MIKEY's key parameters:
//
//	type | time (5) | payload ID (4) | sequence | algorithm | IV (16) | key ID (4) |
//	IEI | length (2) | content type | ciphertext | tag (16)
//
// The first line is the associated data.
package protected

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/mcxload/mcxload/internal/kdf"
	"github.com/mcxload/mcxload/internal/octets"
)

const (
	// Bit is set in the type of a protected message.
	Bit = 0x40
	// Overhead is how many octets protection adds.
	Overhead = associatedSize + 4 + tagSize
	// MaxPlain is the most octets that one payload protects.
	MaxPlain = math.MaxUint16 - 1 - tagSize
	// TimeSize is that of a time in seconds, here and in the messages.
	TimeSize = 5
)

const (
	functionPayloadKey = 0x53 // TS 33.180 F.1.5
	algorithmGCM       = 1
	ieiPayload         = 0x78
	contentBinary      = 2

	ivSize         = 16
	tagSize        = 16
	associatedSize = 32
)

// Key is AES-GCM under a payload key (DPCK), with the whole IV as its nonce.
type Key struct {
	ID  uint32
	gcm cipher.AEAD
}

// NewKey derives the payload key from a CSK, GMK or PCK and its ID.
func NewKey(id uint32, secret [16]byte) Key {
	dpck := kdf.Derive(secret[:], functionPayloadKey, binary.BigEndian.AppendUint32(nil, id))
	block, _ := aes.NewCipher(dpck[16:]) // the sizes are constant, so neither can fail
	gcm, _ := cipher.NewGCMWithNonceSize(block, ivSize)
	return Key{id, gcm}
}

// Envelope is what a sender chooses of the part in clear.
type Envelope struct {
	Type      byte
	Time      time.Time
	PayloadID uint32
	Sequence  uint8
	IV        [ivSize]byte // never the same for two plaintexts under one key
	// Bare sends an IEI of zero and no content type.
	Bare bool
}

// NewEnvelope returns one with a random IV.
func NewEnvelope(messageType byte, at time.Time) Envelope {
	e := Envelope{Type: messageType | Bit, Time: at}
	_, _ = rand.Read(e.IV[:]) // it never fails
	return e
}

// AppendTime appends whole seconds since 1970, or zero for an earlier time.
func AppendTime(dst []byte, t time.Time) []byte {
	seconds := max(t.Unix(), 0)
	return binary.BigEndian.AppendUint32(append(dst, byte(seconds>>32)), uint32(seconds))
}

// Seal appends a protected payload. plain must not overlap dst's capacity.
func (k Key) Seal(dst []byte, e Envelope, plain []byte) ([]byte, error) {
	if len(plain) > MaxPlain {
		return dst, fmt.Errorf("%d octets to protect are over %d", len(plain), MaxPlain)
	}
	start, sealed := len(dst), uint16(len(plain)+tagSize)
	dst = slices.Grow(dst, Overhead+len(plain))
	dst = binary.BigEndian.AppendUint32(AppendTime(append(dst, e.Type), e.Time), e.PayloadID)
	dst = binary.BigEndian.AppendUint32(append(append(dst, e.Sequence, algorithmGCM), e.IV[:]...), k.ID)
	if e.Bare {
		dst = binary.BigEndian.AppendUint16(append(dst, 0), sealed)
	} else {
		dst = append(binary.BigEndian.AppendUint16(append(dst, ieiPayload), 1+sealed), contentBinary)
	}
	associated := dst[start:][:associatedSize]
	return k.gcm.Seal(dst, ivOf(associated), plain, associated), nil
}

func ivOf(associated []byte) []byte { return associated[associatedSize-4-ivSize:][:ivSize] }

// Payload is one that has been read and not yet opened.
type Payload struct {
	KeyID               uint32
	associated, content []byte
}

// Read takes a payload, which is of no use if r then has an error.
func Read(r *octets.Reader) (p Payload) {
	start := r.At
	r.Take(1 + TimeSize + 4 + 1)
	r.Expect("the algorithm", algorithmGCM)
	r.Take(ivSize)
	p.KeyID = uint32(r.Number(4))
	p.associated = r.Data[start:r.At]
	r.Octet() // the IEI, on which senders differ
	p.content = r.Sized(2)
	return p
}

// Open appends a payload's plaintext to dst. It is bare if the sender left out the
// content type, which only the tag tells, as a ciphertext may start like one.
func (k Key) Open(dst []byte, p Payload) (plain []byte, bare, ok bool) {
	for skip := min(1, len(p.content)); skip >= 0; skip-- {
		if plain, err := k.gcm.Open(dst, ivOf(p.associated), p.content[skip:], p.associated); err == nil {
			return plain, skip == 0, true
		}
	}
	return nil, false, false
}
