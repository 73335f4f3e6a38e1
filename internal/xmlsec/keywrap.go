package xmlsec

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/beevik/etree"
)

const (
	algorithmWrap       = namespaceEncryption + "kw-aes256"                // RFC 3394
	algorithmPaddedWrap = "http://www.w3.org/2009/xmlenc11#kw-aes-256-pad" // RFC 5649

	wordSize   = 8
	wrapRounds = 6
	wrapCheck  = 0xA6A6A6A6A6A6A6A6
	padCheck   = 0xA65959A6 << 32 // the length goes in the lower half
)

// WrapKey appends an EncryptedKey that holds a secret of more than 8 octets. The
// Key must come from From256. Only a secret that needs padding gets the padded wrap.
func (k *Key) WrapKey(parent *etree.Element, secret []byte) {
	algorithm, check := algorithmWrap, uint64(wrapCheck)
	padding := -len(secret) & (wordSize - 1)
	if padding > 0 {
		algorithm, check = algorithmPaddedWrap, padCheck|uint64(len(secret))
	}
	k.addCipher(parent, "EncryptedKey", algorithm, k.wrap(check, slices.Concat(secret, make([]byte, padding))))
}

// UnwrapKey returns the secret of size octets in an EncryptedKey. It takes the
// padded wrap, and the plain one with padding at the end or zeros in front.
func (k *Key) UnwrapKey(encryptedKey *etree.Element, size int) ([]byte, error) {
	algorithm, wrapped, err := k.cipherOf(encryptedKey)
	if err != nil {
		return nil, err
	}
	if algorithm != algorithmWrap && algorithm != algorithmPaddedWrap {
		return nil, fmt.Errorf("%w: unsupported key wrap %.80q", ErrDecryption, algorithm)
	}
	padding := len(wrapped) - wordSize - size
	if len(wrapped)%wordSize != 0 || padding < 0 || padding >= 2*wordSize {
		return nil, fmt.Errorf("%w: %d octets cannot wrap a key of %d", ErrDecryption, len(wrapped), size)
	}
	check, secret := k.unwrap(wrapped)
	switch {
	case check == wrapCheck && bytes.HasPrefix(secret, make([]byte, padding)):
		return secret[padding:], nil
	case check == wrapCheck || check == padCheck|uint64(size):
		return secret[:size], nil
	}
	return nil, fmt.Errorf("%w: the wrapped key is damaged, or the transport key is wrong", ErrDecryption)
}

// wrap is RFC 3394 2.2.1.
func (k *Key) wrap(check uint64, words []byte) []byte {
	var block [2 * wordSize]byte
	n := len(words) / wordSize
	for step := range wrapRounds * n {
		word := words[step%n*wordSize:][:wordSize]
		binary.BigEndian.PutUint64(block[:], check)
		copy(block[wordSize:], word)
		k.block.Encrypt(block[:], block[:])
		check = binary.BigEndian.Uint64(block[:]) ^ uint64(step+1)
		copy(word, block[wordSize:])
	}
	return append(binary.BigEndian.AppendUint64(nil, check), words...)
}

func (k *Key) unwrap(wrapped []byte) (check uint64, words []byte) {
	var block [2 * wordSize]byte
	check, words = binary.BigEndian.Uint64(wrapped), wrapped[wordSize:]
	n := len(words) / wordSize
	for step := wrapRounds*n - 1; step >= 0; step-- {
		word := words[step%n*wordSize:][:wordSize]
		binary.BigEndian.PutUint64(block[:], check^uint64(step+1))
		copy(block[wordSize:], word)
		k.block.Decrypt(block[:], block[:])
		check = binary.BigEndian.Uint64(block[:])
		copy(word, block[wordSize:])
	}
	return check, words
}
