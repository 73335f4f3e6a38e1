// Package amrwb packs single-channel AMR-WB speech into RTP payloads and .amr
// files, and takes it out again (RFC 4867). It neither encodes nor decodes sound.
package amrwb

import (
	"errors"
	"fmt"
	"time"
)

// The timing of every frame, whatever its type.
const (
	FrameDuration = 20 * time.Millisecond
	ClockRate     = 16000 // RTP timestamp units a second
	FrameSamples  = 320   // RTP timestamp units a frame
)

// ErrMalformed is wrapped by every error about a bad frame, payload or file.
var ErrMalformed = errors.New("malformed AMR-WB")

// FrameType is the FT field. Types 0 to 8 are the speech modes, from 6.60 to
// 23.85 kbit/s; 10 to 13 are reserved.
type FrameType uint8

// The frame types that hold no speech.
const (
	SID        FrameType = 9 // comfort noise
	SpeechLost FrameType = 14
	NoData     FrameType = 15
)

// frameBits is table 1a of TS 26.201.
var frameBits = [16]int{132, 177, 253, 285, 317, 365, 397, 461, 477, SID: 40}

func (t FrameType) valid() bool { return t <= SID || t == SpeechLost || t == NoData }
func (t FrameType) bits() int   { return frameBits[t] }
func (t FrameType) octets() int { return (t.bits() + 7) / 8 }

// Frame is 20 ms of coded sound.
type Frame struct {
	Type    FrameType
	Damaged bool   // the Q bit is clear
	Data    []byte // the type's bits, padded with zeros to whole octets
}

// entry returns FT and Q, the five bits that describe a frame everywhere.
func (f Frame) entry() byte {
	if f.Damaged {
		return byte(f.Type) << 1
	}
	return byte(f.Type)<<1 | 1
}

func frameOf(entry byte) Frame {
	return Frame{Type: FrameType(entry >> 1 & 15), Damaged: entry&1 == 0}
}

func checkFrames(frames []Frame) error {
	if len(frames) == 0 {
		return fmt.Errorf("%w: no frames", ErrMalformed)
	}
	for i, f := range frames {
		if !f.Type.valid() {
			return fmt.Errorf("%w: frame %d has the undefined type %d", ErrMalformed, i+1, f.Type)
		}
		if len(f.Data) != f.Type.octets() {
			return fmt.Errorf("%w: frame %d has %d octets, but type %d takes %d", ErrMalformed, i+1, len(f.Data), f.Type, f.Type.octets())
		}
	}
	return nil
}
