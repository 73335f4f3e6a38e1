package h264

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	avc "github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/pion/rtp/codecs"
)

// Mode is the SDP parameter packetization-mode.
type Mode uint8

// The modes of RFC 6184 6.2 and 6.3.
const (
	SingleUnit     Mode = 0
	NonInterleaved Mode = 1
)

const (
	minPayload       = 16
	fragmentStart    = 0x80
	fragmentEnd      = 0x40
	aggregatedLength = 2 // octets before each unit of a STAP-A
)

var (
	// ErrUnitTooLarge means that a NAL unit does not fit a packet of mode 0, or
	// that fragments add up to more than 8 MiB.
	ErrUnitTooLarge = errors.New("NAL unit too large")
	// ErrIncomplete means that a fragment came without the one before it.
	ErrIncomplete = errors.New("a fragment of a NAL unit is missing")
)

// Packetise returns the RTP payloads of each frame, none above size octets.
// They may alias the video.
func (v *Video) Packetise(mode Mode, size int) ([][][]byte, error) {
	if mode > NonInterleaved {
		return nil, fmt.Errorf("packetisation mode %d is not supported; 0 and 1 are", mode)
	}
	if size < minPayload || size > math.MaxUint16 {
		return nil, fmt.Errorf("a payload size of %d is outside %d to %d", size, minPayload, math.MaxUint16)
	}
	frames := make([][][]byte, len(v.Frames))
	for i, f := range v.Frames {
		if mode == NonInterleaved {
			frames[i] = joinAndSplit(f.Units, size)
			continue
		}
		for _, unit := range f.Units {
			if len(unit) > size {
				return nil, fmt.Errorf("%w: frame %d has one of %d octets, and packetisation mode 0 carries %d at most; use mode 1, or encode with smaller slices (x264: slice-max-size=%[4]d)",
					ErrUnitTooLarge, i+1, len(unit), size)
			}
		}
		frames[i] = f.Units
	}
	return frames, nil
}

// joinAndSplit joins small units as STAP-A and splits large ones as FU-A. pion
// would join only one SPS and one PPS, and drop any other.
func joinAndSplit(units [][]byte, size int) (payloads [][]byte) {
	fragmenter := codecs.H264Payloader{DisableStapA: true}
	for len(units) > 0 {
		n := 0
		for room := size - 1; n < len(units) && aggregatedLength+len(units[n]) <= room; n++ {
			room -= aggregatedLength + len(units[n])
		}
		if n < 2 {
			payloads, units = append(payloads, fragmenter.Payload(uint16(size), units[0])...), units[1:]
			continue
		}
		joined := []byte{0}
		for _, unit := range units[:n] {
			joined[0] = max(joined[0], unit[0]&referenceBits|byte(avc.NALUTypeSTAPA))
			joined = append(binary.BigEndian.AppendUint16(joined, uint16(len(unit))), unit...)
		}
		payloads, units = append(payloads, joined), units[n:]
	}
	return payloads
}

// Depacketiser turns the payloads of one stream, in either mode, back into
// Annex B. The zero value is ready.
type Depacketiser struct {
	packet   codecs.H264Packet
	held     int // octets of an unfinished unit
	sequence uint16
}

// Append adds to dst the NAL units that a payload completes. Payloads must come
// in order. A unit that lacks a fragment is left out, and its later fragments
// return ErrIncomplete; after any error the next payload can still be given.
func (d *Depacketiser) Append(dst []byte, sequence uint16, payload []byte) ([]byte, error) {
	held, follows := d.held, sequence == d.sequence+1
	d.held, d.sequence = 0, sequence
	if len(payload) >= 2 && unitType(payload) == avc.NALUTypeFUA {
		switch {
		case payload[1]&fragmentStart != 0:
			d.packet, held = codecs.H264Packet{}, 0
		case held == 0 || !follows:
			return dst, ErrIncomplete
		case held > avc.MaxAccessUnitSize:
			return dst, ErrUnitTooLarge
		}
		if payload[1]&fragmentEnd == 0 {
			d.held = held + len(payload)
		}
	}
	units, err := d.packet.Unmarshal(payload)
	if err != nil {
		return dst, fmt.Errorf("bad H.264 payload: %w", err)
	}
	return append(dst, units...), nil
}
