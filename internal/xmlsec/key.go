// Package xmlsec encrypts and signs the XML of mission-critical signalling under
// keys derived from a CSK or a KMS transport key (TS 33.180 9.3, TS 36.579-1
// 5.5.13). A sender encrypts and then signs; a receiver verifies and then decrypts.
package xmlsec

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/mcxload/mcxload/internal/kdf"
	"github.com/mcxload/mcxload/mikey"
)

// Every error of this package wraps one of these.
var (
	ErrMalformed  = errors.New("malformed XML")
	ErrUnknownKey = errors.New("XML protected under another key")
	ErrDecryption = errors.New("XML does not decrypt")
	ErrSignature  = errors.New("bad XML signature")
)

// The FC values of TS 33.180 F.1.4.
const (
	functionConfidentiality = 0x51
	functionIntegrity       = 0x52
)

// Key is an XML protection key (XPK) bound to a user. It is safe for concurrent use.
type Key struct {
	id        uint32
	block     cipher.Block
	gcm       cipher.AEAD // puts its random IV before the ciphertext
	integrity []byte
}

// FromCSK returns the key of the hop between a user and the server. Both
// directions use the user's URI.
func FromCSK(csk mikey.Key, userURI string) *Key {
	return derive(csk.ID, csk.Secret[:], userURI)
}

// From256 returns the key derived from a KMS's transport or integrity key.
func From256(id uint32, secret [32]byte, userURI string) *Key {
	return derive(id, secret[:], userURI)
}

func derive(id uint32, secret []byte, userURI string) *Key {
	block, _ := aes.NewCipher(subkey(functionConfidentiality, id, secret, userURI)) // 16 or 32 octets, so neither can fail
	gcm, _ := cipher.NewGCMWithRandomNonce(block)
	return &Key{id, block, gcm, subkey(functionIntegrity, id, secret, userURI)}
}

// subkey is as long as the secret.
func subkey(function byte, id uint32, secret []byte, userURI string) []byte {
	key := kdf.Derive(secret, function, []byte(userURI), binary.BigEndian.AppendUint32(nil, id))
	return key[len(key)-len(secret):]
}

// Format prints the key's ID alone, whatever the verb.
func (k *Key) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "XML key %08x", k.id) }

func (k *Key) name() string { return encode(binary.BigEndian.AppendUint32(nil, k.id)) }

// checkName accepts this key's name, and none: a sender may leave it out.
func (k *Key) checkName(name string) error {
	if name == "" {
		return nil
	}
	id := decode(name)
	if len(id) != 4 {
		return fmt.Errorf("%w: %.40q is not a 32-bit key ID in base64", ErrUnknownKey, name)
	}
	if binary.BigEndian.Uint32(id) != k.id {
		return fmt.Errorf("%w: %x, not %08x", ErrUnknownKey, id, k.id)
	}
	return nil
}

func encode(b []byte) string { return base64.StdEncoding.EncodeToString(b) }

var base64Variants = strings.NewReplacer("-", "+", "_", "/", "=", "", " ", "", "\t", "")

// decode reads either base64 alphabet, padded or not. It returns nil for other text.
func decode(s string) []byte {
	b, err := base64.RawStdEncoding.DecodeString(base64Variants.Replace(s))
	if err != nil {
		return nil
	}
	return b
}
