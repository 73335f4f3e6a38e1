package mikey

import (
	"crypto/rand"
	"encoding/binary"
	"fmt"

	"github.com/mcxload/mcxload/internal/kdf"
)

// Key is a GMK, PCK, CSK or one of their kin. Formatting it, or encoding it as
// JSON, leaves the secret out.
type Key struct {
	ID     uint32   // a 4-bit purpose tag, then 28 random bits
	Secret [16]byte `json:"-"`
	Rand   []byte   // the RAND of the message that delivered the key
}

// Purpose is the tag in the top four bits of a key's ID.
type Purpose uint8

// The kinds of key (TS 33.180 annex G).
const (
	GMK   Purpose = iota // group media
	PCK                  // a private call's media
	CSK                  // control and XML between a client and its server
	SPK                  // the same between servers
	MKFC                 // multicast floor control, in older releases
	MSCCK                // MBMS subchannel control
	MuSiK                // multicast floor and transmission control
)

func (p Purpose) String() string {
	if p > MuSiK {
		return fmt.Sprintf("purpose %d", uint8(p))
	}
	return [...]string{"GMK", "PCK", "CSK", "SPK", "MKFC", "MSCCK", "MuSiK"}[p]
}

// NewKey returns a key with a random ID, secret and RAND.
func NewKey(p Purpose) Key {
	return Key{
		ID:     uint32(p)<<idBits | binary.BigEndian.Uint32(random(4))&(1<<idBits-1),
		Secret: [16]byte(random(16)),
		Rand:   random(16),
	}
}

// Purpose returns the kind of key that the ID names.
func (k Key) Purpose() Purpose { return Purpose(k.ID >> idBits) }

// CryptoSession is a CS ID: it tells apart the streams that share a key.
type CryptoSession uint8

// The crypto sessions of MCPTT and MCVideo (TS 33.180 annex E).
const (
	VoiceFromInitiator CryptoSession = 0
	VoiceFromReceiver  CryptoSession = 1
	VideoFromInitiator CryptoSession = 2
	VideoFromReceiver  CryptoSession = 3
	VoiceGroup         CryptoSession = 4
	VideoGroup         CryptoSession = 5
	VoiceControl       CryptoSession = 6
	VideoControl       CryptoSession = 8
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
	salt := kdf.Derive(k.Secret[:], functionUserSalt, []byte(userURI))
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
	return kdf.MAC(k.Secret[:], append(kdf.MAC(k.Secret[:], label), label...))
}

func random(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // documented never to fail
	return b
}
