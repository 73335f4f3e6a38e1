// Package kdf is the key derivation function of TS 33.220 annex B.2.
package kdf

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
)

// Derive returns a key of 256 bits, with function as the FC. A shorter key is the
// end of it.
func Derive(key []byte, function byte, parameters ...[]byte) [32]byte {
	return [32]byte(MAC(key, Input(function, parameters...)))
}

// Input is the string S: each length follows its value.
func Input(function byte, parameters ...[]byte) []byte {
	s := []byte{function}
	for _, p := range parameters {
		s = binary.BigEndian.AppendUint16(append(s, p...), uint16(len(p)))
	}
	return s
}

// MAC is HMAC-SHA-256.
func MAC(key, message []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(message)
	return h.Sum(nil)
}
