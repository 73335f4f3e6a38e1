package mcdata

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/mcxload/mcxload/internal/protected"
)

const purposePCK = 1

// Overhead is how many octets protection adds.
const Overhead = protected.Overhead

// Key protects payloads. It is safe for concurrent use.
type Key struct{ inner protected.Key }

// NewKey derives the payload key (DPCK) from a CSK, GMK or PCK and its ID.
func NewKey(id uint32, secret [16]byte) *Key { return &Key{protected.NewKey(id, secret)} }

// Format prints the key's ID alone, whatever the verb.
func (k *Key) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "payload key %08x", k.inner.ID) }

func (k *Key) private() bool { return k.inner.ID>>28 == purposePCK }

// newEnvelope has the values of TS 36.579-1 5.5.3.10.
func newEnvelope(t Type) protected.Envelope {
	e := protected.NewEnvelope(byte(t), time.Now())
	e.PayloadID, e.Sequence = 1, 1
	return e
}

// FileSealer protects one file as a row of portions, each of which [Open] reads.
// It is safe for concurrent use.
type FileSealer struct {
	key   *Key
	first protected.Envelope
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

func (k *Key) seal(dst []byte, e protected.Envelope, plain []byte) ([]byte, error) {
	dst, err := k.inner.Seal(dst, e, plain)
	if err != nil {
		return dst, fmt.Errorf("mcdata: %w", err)
	}
	return dst, nil
}

// Open appends to dst the content of the protected payload that data starts
// with, and returns what follows it. If data ends too soon, the error is also an
// io.ErrUnexpectedEOF. Nil keys are ignored.
func Open(dst, data []byte, keys ...*Key) (plain, rest []byte, err error) {
	r := newReader(data, "protected payload")
	payload := protected.Read(&r)
	if r.Err != nil {
		return nil, nil, r.Err
	}
	for _, k := range keys {
		if k == nil || k.inner.ID != payload.KeyID {
			continue
		}
		if plain, _, ok := k.inner.Open(dst, payload); ok {
			return plain, data[r.At:], nil
		}
		return nil, nil, ErrUnauthentic
	}
	return nil, nil, unknownKey(payload.KeyID)
}

// unknownKey is cheap to make, for callers that parse without a key to learn
// whether a message is protected.
type unknownKey uint32

func (id unknownKey) Error() string { return fmt.Sprintf("%v %08x", ErrUnknownKey, uint32(id)) }
func (unknownKey) Unwrap() error    { return ErrUnknownKey }
