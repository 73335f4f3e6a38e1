package mediaplane

import (
	"crypto/rand"
	"encoding/binary"
	"sync/atomic"
)

// A static CSK is shared by all users and both directions, so only the SSRC
// keeps one sender's GCM nonces from another's. SSRCs are counted up from a
// random start, and the top bit tells the two ends apart.
const serverBit = 1 << 31

var lastSSRC atomic.Uint32

func init() {
	var start [4]byte
	_, _ = rand.Read(start[:]) // documented never to fail
	lastSSRC.Store(binary.BigEndian.Uint32(start[:]) >> 2)
}

// ClientSSRC returns an SSRC, never 0, that this process has not used.
func ClientSSRC() uint32 { return lastSSRC.Add(1) &^ serverBit }

// ServerSSRC is ClientSSRC for the other end.
func ServerSSRC() uint32 { return lastSSRC.Add(1) | serverBit }
