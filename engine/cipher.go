package engine

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"reflect"
	"unsafe"
)

// Labels of the key derivation, RFC 3711 4.3.2.
const (
	labelRTPKey  = 0
	labelRTPSalt = 2
)

// mediaCipher is AEAD_AES_128_GCM for the RTP packets of one stream (RFC 7714 8).
// pion's contexts give the same bytes, but allocate for each packet and keep
// per-SSRC state that a stream already has.
type mediaCipher struct {
	aead    cipher.AEAD // nil for plain RTP
	salt    [12]byte
	nonce   [12]byte // here, as a local one would escape to the heap
	trailer bool
	mki     []byte
	// state is the memory behind aead, to be prefetched.
	state     unsafe.Pointer
	stateSize uintptr
}

func newMediaCipher(k *Keys) mediaCipher {
	master, _ := aes.NewCipher(k.Key[:]) // these fail only for sizes other than AES-128's
	derive := func(label byte) []byte {
		block := make([]byte, aes.BlockSize)
		copy(block, k.Salt[:])
		block[7] ^= label
		master.Encrypt(block, block)
		return block
	}
	session, _ := aes.NewCipher(derive(labelRTPKey))
	aead, _ := cipher.NewGCM(session)
	c := mediaCipher{aead: aead, salt: [12]byte(derive(labelRTPSalt)), trailer: k.RolloverTrailer, mki: k.MKI}
	if state := reflect.ValueOf(aead); state.Kind() == reflect.Pointer {
		c.state, c.stateSize = state.UnsafePointer(), state.Type().Elem().Size()
	}
	return c
}

func (c *mediaCipher) nonceFor(header []byte, rollover uint32) []byte {
	order := binary.BigEndian
	order.PutUint16(c.nonce[:], order.Uint16(c.salt[:]))
	order.PutUint32(c.nonce[2:], order.Uint32(c.salt[2:])^order.Uint32(header[8:]))
	order.PutUint32(c.nonce[6:], order.Uint32(c.salt[6:])^rollover)
	order.PutUint16(c.nonce[10:], order.Uint16(c.salt[10:])^order.Uint16(header[2:]))
	return c.nonce[:]
}

// seal appends the protected form of a packet whose header has no options.
func (c *mediaCipher) seal(dst, plain []byte, rollover uint32) []byte {
	header := plain[:rtpHeader]
	dst = append(c.aead.Seal(append(dst, header...), c.nonceFor(header, rollover), plain[rtpHeader:], header), c.mki...)
	if c.trailer {
		dst = binary.BigEndian.AppendUint32(dst, rollover)
	}
	return dst
}

// open appends the plain form of a packet that seal made. A trailer overrides
// rollover. A header with options fails, as the tag covers another.
func (c *mediaCipher) open(dst, wire []byte, rollover uint32) (plain []byte, ok bool) {
	if end := len(wire) - rolloverLength; c.trailer && end >= 0 {
		wire, rollover = wire[:end], binary.BigEndian.Uint32(wire[end:])
	}
	wire, ok = bytes.CutSuffix(wire, c.mki)
	if !ok || len(wire) < rtpHeader+tagLength {
		return nil, false
	}
	header := wire[:rtpHeader]
	plain, err := c.aead.Open(append(dst, header...), c.nonceFor(header, rollover), wire[rtpHeader:], header)
	return plain, err == nil
}
