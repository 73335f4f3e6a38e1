package observe

import (
	"bytes"
	"encoding/binary"
	"errors"
	"time"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v2"

	"github.com/mcxload/mcxload/codecs/amrwb"
	"github.com/mcxload/mcxload/codecs/h264"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/figure"
)

const rolloverLength = 4

var clockRates = [streams]time.Duration{Speech: amrwb.ClockRate, Video: h264.ClockRate}

func (s Stream) duration(ticks int64) time.Duration {
	return time.Duration(ticks) * time.Second / clockRates[s]
}

// source is what is known of one of the client's streams.
type source struct {
	keys    *engine.Keys
	context *srtp.Context // for keys and ssrc
	ssrc    uint32
	// These are of the last packet.
	sequence  uint16
	timestamp uint32
	arrival   time.Duration
	jitter    time.Duration
}

// keyFor finds the keys whose MKI ends the packet, or comes before its rollover counter.
func keyFor(wire []byte, current *engine.Keys, all Keys) *engine.Keys {
	names := func(k *engine.Keys) bool {
		return k != nil && (bytes.HasSuffix(wire, k.MKI) || bytes.HasSuffix(wire[:max(0, len(wire)-rolloverLength)], k.MKI))
	}
	if names(current) {
		return current
	}
	for _, k := range all() {
		if names(k) {
			return k
		}
	}
	return nil
}

func (s *source) open(scratch, wire []byte, ssrc uint32, all Keys) (plain []byte, err error) {
	keys, context := keyFor(wire, s.keys, all), s.context
	if keys == nil {
		return nil, engine.ErrUnknownKey
	}
	if keys != s.keys || ssrc != s.ssrc {
		context, err = srtp.CreateContext(keys.Key[:], keys.Salt[:], srtp.ProtectionProfileAeadAes128Gcm, srtp.MasterKeyIndicator(keys.MKI))
		if err != nil {
			return nil, err
		}
	}
	if end := len(wire) - rolloverLength; !bytes.HasSuffix(wire, keys.MKI) {
		context.SetROC(ssrc, binary.BigEndian.Uint32(wire[end:]))
		wire = wire[:end]
	}
	if plain, err = context.DecryptRTP(scratch, wire, nil); err != nil {
		return nil, engine.ErrAuthentication
	}
	s.keys, s.context = keys, context
	return plain, nil
}

// GotMedia is told of an RTP packet from the client.
func (c *Client) GotMedia(s Stream, wire []byte, at time.Duration, keys Keys) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var h rtp.Header
	_, err := h.Unmarshal(wire)
	if err != nil || h.Version != 2 {
		c.violate(figure.ClientMalformed, at, "media that is not RTP")
		return
	}
	src, plain := &c.media[s], wire
	if keys != nil {
		if plain, err = src.open(c.scratch, wire, h.SSRC, keys); err != nil {
			c.violate(figure.ClientUnauthenticated, at, "media: "+err.Error())
			return
		}
	}
	c.config.Sink.Count(figure.ClientPacketsSent, 1)
	c.judge(s, h.SSRC, at)
	if s == Speech && h.SSRC == src.ssrc && h.SequenceNumber == src.sequence+1 && src.arrival >= c.permit.from && at-src.arrival < straggling {
		off := (at - src.arrival - s.duration(int64(int32(h.Timestamp-src.timestamp)))).Abs()
		src.jitter += (off - src.jitter) / 16 // RFC 3550 6.4.1
		c.config.Sink.Record(figure.ClientPacingError, off)
		c.config.Sink.Record(figure.ClientJitter, src.jitter)
	}
	src.ssrc, src.sequence, src.timestamp, src.arrival = h.SSRC, h.SequenceNumber, h.Timestamp, at
	if c.config.Save != nil {
		c.config.Save(s, at, plain)
	}
}

// Unopened is told of a protected packet that an opener refused.
func (c *Client) Unopened(what string, err error, at time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.unopened(what, err, at)
}

func (c *Client) unopened(what string, err error, at time.Duration) {
	switch {
	case errors.Is(err, engine.ErrReplayed): // a network may repeat a packet
	case errors.Is(err, engine.ErrTruncated):
		c.violate(figure.ClientMalformed, at, what+": "+err.Error())
	default:
		c.violate(figure.ClientUnauthenticated, at, what+": "+err.Error())
	}
}
