package engine

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/pion/srtp/v2"
)

const (
	tagLength      = 16
	rolloverLength = 4
	rtcpHeader     = 8
	srtcpIndex     = 4

	// A pion context never forgets an SSRC, so it is replaced after this many.
	ssrcsPerContext = 64
	replaySources   = 8
)

// Why a protected packet was refused.
var (
	ErrTruncated      = errors.New("too short for a protected packet")
	ErrUnknownKey     = errors.New("the MKI names another key")
	ErrAuthentication = errors.New("authentication failed")
	ErrReplayed       = errors.New("replayed")
)

// Keys is a master key for AEAD_AES_128_GCM (RFC 7714).
type Keys struct {
	Key  [16]byte
	Salt [12]byte
	MKI  []byte
	// RolloverTrailer ends each SRTP packet with its rollover counter, after the
	// MKI (RFC 4771, mode 3), so that a late joiner can decrypt it.
	RolloverTrailer bool
}

func (k *Keys) context() *srtp.Context {
	c, err := srtp.CreateContext(k.Key[:], k.Salt[:], srtp.ProtectionProfileAeadAes128Gcm, srtp.MasterKeyIndicator(k.MKI))
	if err != nil {
		panic("engine: SRTP refused a key of the right size") // the only error it has
	}
	return c
}

// rtcpContext is a pion context whose memory stays bounded as SSRCs come and go.
type rtcpContext struct {
	keys    *Keys
	context *srtp.Context
	ssrcs   int
}

func (c *rtcpContext) forSSRC(ssrc uint32) *srtp.Context {
	if c.context != nil {
		if _, known := c.context.Index(ssrc); known {
			return c.context
		}
	}
	if c.context == nil || c.ssrcs == ssrcsPerContext {
		c.context, c.ssrcs = c.keys.context(), 0
	}
	c.ssrcs++
	return c.context
}

// Sealer protects RTCP packets. Its index runs on across SSRCs and keys, so it
// never repeats a nonce; two sealers with one key must use different SSRCs.
// The zero value sends in the clear.
type Sealer struct {
	rtcpContext
	index uint32
}

// SetKeys changes the key; nil turns protection off.
func (s *Sealer) SetKeys(keys *Keys) { s.rtcpContext = rtcpContext{keys: keys} }

// Seal returns the packet as SRTCP, in scratch if that is large enough.
func (s *Sealer) Seal(scratch, packet []byte) ([]byte, error) {
	if s.keys == nil {
		return packet, nil
	}
	if len(packet) < rtcpHeader {
		return nil, ErrTruncated
	}
	ssrc := binary.BigEndian.Uint32(packet[4:])
	c := s.forSSRC(ssrc)
	c.SetIndex(ssrc, s.index)
	sealed, err := c.EncryptRTCP(scratch, packet, nil)
	if err == nil { // pion refuses once the index is used up
		s.index++
	}
	return sealed, err
}

// Opener authenticates and decrypts SRTCP, and refuses replays. The zero value
// takes packets in the clear.
type Opener struct {
	current, previous rtcpContext
	windows           []replayWindow // most recent source first
}

// SetKeys changes the key; nil turns protection off. Packets under the key
// before it are still accepted, as some may be on their way.
func (o *Opener) SetKeys(keys *Keys) { o.current, o.previous = rtcpContext{keys: keys}, o.current }

// Open returns the plain packet, in scratch if that is large enough.
func (o *Opener) Open(scratch, wire []byte) ([]byte, error) {
	c := &o.current
	if c.keys == nil {
		return wire, nil
	}
	if len(wire) < rtcpHeader+tagLength+srtcpIndex+len(c.keys.MKI) {
		return nil, ErrTruncated
	}
	if !bytes.HasSuffix(wire, c.keys.MKI) {
		if c = &o.previous; c.keys == nil || !bytes.HasSuffix(wire, c.keys.MKI) {
			return nil, ErrUnknownKey
		}
	}
	ssrc := binary.BigEndian.Uint32(wire[4:])
	plain, err := c.forSSRC(ssrc).DecryptRTCP(scratch, wire, nil)
	if err != nil {
		return nil, ErrAuthentication
	}
	// The index counts only now that it is known to be the sender's.
	index := binary.BigEndian.Uint32(wire[len(wire)-len(c.keys.MKI)-srtcpIndex:]) &^ (1 << 31)
	if !o.window(c.keys, ssrc).accept(index) {
		return nil, ErrReplayed
	}
	return plain, nil
}

func (o *Opener) window(keys *Keys, ssrc uint32) *replayWindow {
	for i := range o.windows {
		if w := &o.windows[i]; w.ssrc == ssrc && w.keys == keys {
			return w
		}
	}
	o.windows = slices.Insert(o.windows[:min(len(o.windows), replaySources-1)], 0, replayWindow{keys: keys, ssrc: ssrc})
	return &o.windows[0]
}

// replayWindow is the list of RFC 3711 3.3.2. pion has one, but its error cannot
// be told from a forgery.
type replayWindow struct {
	keys          *Keys
	ssrc, highest uint32
	seen          uint64 // bit n stands for highest-n
}

func (w *replayWindow) accept(index uint32) bool {
	if index > w.highest {
		w.seen, w.highest = w.seen<<(index-w.highest), index
	}
	bit := uint64(1) << (w.highest - index)
	fresh := bit != 0 && w.seen&bit == 0
	w.seen |= bit
	return fresh
}
