package mcdata

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"time"
)

const (
	protectedBit       = 0x40
	algorithmGCM       = 1
	functionPayloadKey = 0x53 // TS 33.180 F.1.5
	purposePCK         = 1

	ivSize         = 16
	tagSize        = 16
	associatedSize = 32
	maxSealed      = math.MaxUint16 - 1 - tagSize
)

// Overhead is how many octets protection adds.
const Overhead = associatedSize + 4 + tagSize

// Key protects payloads. It is safe for concurrent use.
type Key struct {
	id  uint32
	gcm cipher.AEAD
}

// NewKey derives the payload key (DPCK) from a CSK, GMK or PCK and its ID.
func NewKey(id uint32, secret [16]byte) *Key {
	mac := hmac.New(sha256.New, secret[:])
	mac.Write(append(binary.BigEndian.AppendUint32([]byte{functionPayloadKey}, id), 0, 4))
	block, _ := aes.NewCipher(mac.Sum(nil)[16:]) // the sizes are constant, so neither can fail
	gcm, _ := cipher.NewGCMWithNonceSize(block, ivSize)
	return &Key{id, gcm}
}

// Format prints the key's ID alone, whatever the verb.
func (k *Key) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "payload key %08x", k.id) }

func (k *Key) private() bool { return k.id>>28 == purposePCK }

// envelope is the clear head of a protected payload (TS 36.579-1 5.5.3.10):
//
//	type | time (5) | payload ID (4) | sequence | algorithm | IV (16) | key ID (4) |
//	IEI | length (2) | content type | ciphertext | tag (16)
//
// The first line is the associated data.
type envelope struct {
	Type      byte
	Time      time.Time
	PayloadID uint32
	Sequence  uint8
	IV        [ivSize]byte // never the same for two plaintexts under one key
}

func newEnvelope(t Type) envelope {
	e := envelope{Type: byte(t) | protectedBit, Time: time.Now(), PayloadID: 1, Sequence: 1}
	_, _ = rand.Read(e.IV[:]) // it never fails
	return e
}

// FileSealer protects one file as a row of portions, each of which [Open] reads.
// It is safe for concurrent use.
type FileSealer struct {
	key   *Key
	first envelope
}

// NewFileSealer returns a sealer with IVs of its own.
func NewFileSealer(key *Key) *FileSealer { return &FileSealer{key, newEnvelope(DataPayload)} }

// Append appends the portion of this number, counted from 0, which holds at most
// 65,518 octets. A number decides the IV, so it must always come with the same
// octets. plain must not overlap dst's capacity.
func (s *FileSealer) Append(dst []byte, number int64, plain []byte) ([]byte, error) {
	e := s.first
	e.Sequence += uint8(number)
	binary.BigEndian.PutUint64(e.IV[:], binary.BigEndian.Uint64(e.IV[:])+uint64(number))
	return s.key.seal(dst, e, plain)
}

func (k *Key) seal(dst []byte, e envelope, plain []byte) ([]byte, error) {
	if len(plain) > maxSealed {
		return dst, fmt.Errorf("mcdata: %d octets to protect are over %d", len(plain), maxSealed)
	}
	start := len(dst)
	dst = slices.Grow(dst, Overhead+len(plain))
	dst = binary.BigEndian.AppendUint32(appendTime(append(dst, e.Type), e.Time), e.PayloadID)
	dst = binary.BigEndian.AppendUint32(append(append(dst, e.Sequence, algorithmGCM), e.IV[:]...), k.id)
	dst = append(appendHeader(dst, ieiPayload, 1+len(plain)+tagSize), byte(Binary))
	associated := dst[start:][:associatedSize]
	return k.gcm.Seal(dst, associated[associatedSize-4-ivSize:][:ivSize], plain, associated), nil
}

// Open appends to dst the content of the protected payload that data starts
// with, and returns what follows it. If data ends too soon, the error is also an
// io.ErrUnexpectedEOF. Nil keys are ignored.
func Open(dst, data []byte, keys ...*Key) (plain, rest []byte, err error) {
	r := reader{data: data}
	r.take(1 + timeSize + 4 + 1)
	if algorithm := r.octet(); algorithm != algorithmGCM {
		r.fail("payload algorithm %d", algorithm)
	}
	iv, id := r.take(ivSize), r.uint32()
	r.octet() // the IEI, on which senders differ
	content := r.sized()
	if r.err != nil {
		return nil, nil, r.err
	}
	for _, k := range keys {
		if k == nil || k.id != id {
			continue
		}
		// Some senders leave the content type out, and only the tag tells.
		for skip := min(1, len(content)); skip >= 0; skip-- {
			if plain, err := k.gcm.Open(dst, iv, content[skip:], data[:associatedSize]); err == nil {
				return plain, data[r.at:], nil
			}
		}
		return nil, nil, ErrUnauthentic
	}
	return nil, nil, unknownKey(id)
}

// unknownKey is cheap to make, for callers that parse without a key to learn
// whether a message is protected.
type unknownKey uint32

func (id unknownKey) Error() string { return fmt.Sprintf("%v %08x", ErrUnknownKey, uint32(id)) }
func (unknownKey) Unwrap() error    { return ErrUnknownKey }
