package mikey

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
)

// Key is a GMK, PCK, CSK or one of their kin. Formatting it, or encoding it as
// JSON, leaves the secret out.
type Key struct {
	ID     uint32   // a 4-bit purpose tag, then 28 random bits
	Secret [16]byte `json:"-"`
	Rand   []byte   // the RAND of the message that delivered the key
}

// CryptoSession is a CS ID: it tells apart the streams that share a key.
type CryptoSession uint8

// The crypto sessions of MCPTT (TS 33.180 annex E).
const (
	VoiceFromInitiator CryptoSession = 0
	VoiceFromReceiver  CryptoSession = 1
	VoiceGroup         CryptoSession = 4
	VoiceControl       CryptoSession = 6
)

const (
	idBits = 28 // of a key ID, below the purpose tag

	functionUserSalt = 0x50 // TS 33.180 F.1.3

	labelMasterKey  = 0x2AD01C64 // RFC 3830 4.1.3
	labelMasterSalt = 0x39A2C14B
)

// Format prints the key's ID alone, whatever the verb.
func (k Key) Format(f fmt.State, _ rune) {
	fmt.Fprintf(f, "key %08x", k.ID)
}

// GUKID returns the ID under which one user knows this group key.
func (k Key) GUKID(userURI string) uint32 {
	salt := mac(k.Secret[:], kdfInput(functionUserSalt, []byte(userURI)))
	return k.ID ^ binary.BigEndian.Uint32(salt[len(salt)-4:])&(1<<idBits-1)
}

// Master returns the SRTP master key and salt of a crypto session. csbID is
// the talker's GUK-ID for group media, and otherwise the key's own ID.
func (k Key) Master(cs CryptoSession, csbID uint32) (key [16]byte, salt [12]byte) {
	return [16]byte(k.prf(labelMasterKey, cs, csbID)), [12]byte(k.prf(labelMasterSalt, cs, csbID))
}

// prf returns the first block of PRF-HMAC-SHA-256 (RFC 6043 6.1).
func (k Key) prf(constant uint32, cs CryptoSession, csbID uint32) []byte {
	label := binary.BigEndian.AppendUint32(nil, constant)
	label = append(label, byte(cs))
	label = binary.BigEndian.AppendUint32(label, csbID)
	label = append(label, k.Rand...)
	return mac(k.Secret[:], append(mac(k.Secret[:], label), label...))
}

// kdfInput is the string S of TS 33.220 B.2: each length follows its value.
func kdfInput(function byte, parameters ...[]byte) []byte {
	s := []byte{function}
	for _, p := range parameters {
		s = binary.BigEndian.AppendUint16(append(s, p...), uint16(len(p)))
	}
	return s
}

func mac(key, message []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(message)
	return h.Sum(nil)
}
