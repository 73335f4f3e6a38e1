// Package h264 reads H.264 video from Annex B and MP4 files, and carries it in
// RTP payloads (RFC 6184). It decodes no pictures.
package h264

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
)

const (
	// ClockRate is that of RTP timestamps, in Hz.
	ClockRate = 90000

	maxFile  = 256 << 20
	maxUnits = 1 << 21
)

// Why a file is refused.
var (
	ErrNotH264    = errors.New("not H.264 in an Annex B or MP4 file")
	ErrTruncated  = errors.New("cut short")
	ErrNoKeyFrame = errors.New("no key frame (an IDR picture after its parameter sets)")
	ErrTooLarge   = errors.New("too large")
)

var (
	startCode       = []byte{0, 0, 1}
	errTooManyUnits = fmt.Errorf("%w: the limit is %d NAL units", ErrTooLarge, maxUnits)
)

// Video is a file's frames in decoding order, from its first key frame on.
type Video struct {
	Frames        []Frame
	Width, Height int
	// FrameRate is in frames a second, or 0 if the file does not say. A rate
	// that varies is given by its mean.
	FrameRate float64

	parameterSets [][]byte // of the first frame, each SPS before any PPS
}

// Frame is one access unit.
type Frame struct {
	// Units are NAL units without start codes. Those of a key frame begin with
	// the parameter sets.
	Units [][]byte
	Key   bool
	// Disposable means that no other frame refers to this one.
	Disposable bool
	// Reorder is the frame's place in display order less its place in decoding
	// order. It is 0 throughout a video without B frames.
	Reorder int
}

// Read reads an Annex B or MP4 file of up to 256 MiB.
//
// Annex B has no lengths, so a cut inside the data of the last frame shows only
// if that frame lacks slices that all the others have.
func Read(r io.Reader) (*Video, error) {
	tooLarge := fmt.Errorf("%w: the limit is %d MiB", ErrTooLarge, maxFile>>20)
	if file, ok := r.(fs.File); ok { // so that it is refused unread
		if info, err := file.Stat(); err == nil && info.Size() > maxFile {
			return nil, tooLarge
		}
	}
	file, err := io.ReadAll(io.LimitReader(r, maxFile+1))
	if err != nil {
		return nil, err
	}
	if len(file) > maxFile {
		return nil, tooLarge
	}
	var (
		units [][]byte
		rate  float64
	)
	if len(file) >= 8 && string(file[4:8]) == "ftyp" {
		units, rate, err = splitMP4(file)
	} else {
		units, err = splitAnnexB(file)
	}
	if err != nil {
		return nil, err
	}
	v, err := assemble(units)
	if err == nil && rate > 0 {
		v.FrameRate = rate
	}
	return v, err
}

// splitAnnexB is ours because mediacommon's takes one access unit, not a file.
func splitAnnexB(file []byte) (units [][]byte, err error) {
	lead, rest, more := bytes.Cut(file, startCode)
	if !more || len(bytes.TrimLeft(lead, "\x00")) > 0 {
		return nil, fmt.Errorf("%w: it begins with neither a start code nor an ftyp box", ErrNotH264)
	}
	for more {
		var unit []byte
		unit, rest, more = bytes.Cut(rest, startCode)
		switch unit = bytes.TrimRight(unit, "\x00"); {
		case len(units) == maxUnits:
			return nil, errTooManyUnits
		case len(unit) > 0:
			units = append(units, unit)
		case !more:
			return nil, fmt.Errorf("%w: it ends with a start code", ErrTruncated)
		}
	}
	return units, nil
}

// ProfileLevelID returns the SDP parameter profile-level-id. Like ParameterSets,
// it is empty for a video that was not read from a file.
func (v *Video) ProfileLevelID() string {
	if len(v.parameterSets) == 0 {
		return ""
	}
	return hex.EncodeToString(v.parameterSets[0][1:4])
}

// ParameterSets returns the SDP parameter sprop-parameter-sets.
func (v *Video) ParameterSets() string {
	sets := make([]string, len(v.parameterSets))
	for i, set := range v.parameterSets {
		sets[i] = base64.StdEncoding.EncodeToString(set)
	}
	return strings.Join(sets, ",")
}
