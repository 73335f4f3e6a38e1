package h264

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"
	avc "github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

const (
	typeMask      = 0x1f
	referenceBits = 0x60
	forbiddenBit  = 0x80

	maxSPS, maxPPS = 32, 256 // H.264 7.4.2
	// maxSets bounds what is repeated with each key frame, in octets.
	maxSets = 4096
	// headerOctets holds the start of any slice header, up to its picture order count.
	headerOctets = 48
)

func unitType(unit []byte) avc.NALUType { return avc.NALUType(unit[0] & typeMask) }

// assembler groups NAL units into frames (H.264 7.4.1.2).
type assembler struct {
	video     Video
	sets      map[uint32][]byte // an SPS by its ID, a PPS by maxSPS plus its ID
	sequences map[uint32]*avc.SPS
	pictures  map[uint32]uint32 // the SPS ID of each PPS
	pending   [][]byte          // what precedes the next frame's first slice
	counts    []int             // picture order, by frame
	slices    []int             // how many, by frame
	reference int               // picture order of the last reference frame
}

func assemble(units [][]byte) (*Video, error) {
	a := assembler{sets: map[uint32][]byte{}, sequences: map[uint32]*avc.SPS{}, pictures: map[uint32]uint32{}}
	for i, unit := range units {
		if err := a.add(unit); err != nil {
			cause := ErrNotH264
			if i == len(units)-1 && unit[0]&forbiddenBit == 0 && (i > 0 || unitType(unit) == avc.NALUTypeSPS) {
				cause = ErrTruncated
			}
			return nil, fmt.Errorf("%w: NAL unit %d: %w", cause, i+1, err)
		}
	}
	last := len(a.slices) - 1
	switch {
	case len(a.sequences) == 0 && !slices.ContainsFunc(units, func(u []byte) bool { return unitType(u) == avc.NALUTypeNonIDR }):
		return nil, fmt.Errorf("%w: it has no sequence parameter set", ErrNotH264)
	case last < 0:
		return nil, ErrNoKeyFrame
	case slices.ContainsFunc(a.pending, isParameterSet):
		return nil, fmt.Errorf("%w: no frame follows the last parameter set", ErrTruncated)
	case last >= 10 && a.slices[last] < a.slices[0] && slices.Min(a.slices[:last]) == slices.Max(a.slices[:last]):
		return nil, fmt.Errorf("%w: the last frame has %d slices and every other %d", ErrTruncated, a.slices[last], a.slices[0])
	}
	a.reorder()
	return &a.video, nil
}

func isParameterSet(unit []byte) bool {
	return unitType(unit) == avc.NALUTypeSPS || unitType(unit) == avc.NALUTypePPS
}

func (a *assembler) add(unit []byte) error {
	if unit[0]&forbiddenBit != 0 {
		return errors.New("the forbidden bit is set")
	}
	switch unitType(unit) {
	case avc.NALUTypeSPS:
		sps := new(avc.SPS)
		if err := sps.Unmarshal(unit); err != nil {
			return fmt.Errorf("bad sequence parameter set: %w", err)
		}
		if sps.ID >= maxSPS || sps.Log2MaxFrameNumMinus4 > 12 || sps.Log2MaxPicOrderCntLsbMinus4 > 12 {
			return errors.New("a sequence parameter set is out of range")
		}
		a.sequences[sps.ID] = sps
		return a.addSet(sps.ID, unit)
	case avc.NALUTypePPS:
		r := newReader(unit)
		id, sps := r.golomb(), r.golomb()
		if r.err != nil || id >= maxPPS {
			return errors.New("bad picture parameter set")
		}
		a.pictures[id] = sps
		return a.addSet(maxSPS+id, unit)
	case avc.NALUTypeSEI:
		a.pending = append(a.pending, unit)
	case avc.NALUTypeIDR, avc.NALUTypeNonIDR:
		return a.addSlice(unit)
	case avc.NALUTypeDataPartitionA:
		return errors.New("data partitioning is not supported")
	}
	return nil // delimiters, filler and extensions are not needed to decode
}

func (a *assembler) addSet(key uint32, unit []byte) error {
	a.sets[key], a.pending = unit, append(a.pending, unit)
	size := 0
	for _, set := range a.sets {
		size += len(set)
	}
	if size > maxSets {
		return fmt.Errorf("the parameter sets have %d octets; the limit is %d", size, maxSets)
	}
	return nil
}

func (a *assembler) addSlice(unit []byte) error {
	r, key, v := newReader(unit), unitType(unit) == avc.NALUTypeIDR, &a.video
	firstBlock, _, picture := r.golomb(), r.golomb(), r.golomb()
	id, known := a.pictures[picture]
	sps := a.sequences[id]
	switch known = known && sps != nil; {
	case r.err != nil:
		return errors.New("bad slice header")
	case len(v.Frames) == 0 && (!key || !known || firstBlock != 0):
		a.pending = nil
		return nil
	case !known:
		return fmt.Errorf("a slice needs picture parameter set %d, which has not come", picture)
	case firstBlock == 0:
		a.begin(Frame{Key: key, Disposable: unit[0]&referenceBits == 0}, sps, &r)
	}
	f := &v.Frames[len(v.Frames)-1]
	f.Units, a.pending = append(append(f.Units, a.pending...), unit), nil
	a.slices[len(a.slices)-1]++
	return r.err
}

func (a *assembler) begin(f Frame, sps *avc.SPS, header *reader) {
	v := &a.video
	if f.Key {
		for _, key := range slices.Sorted(maps.Keys(a.sets)) {
			f.Units = append(f.Units, a.sets[key])
		}
		a.pending, a.reference = slices.DeleteFunc(a.pending, isParameterSet), 0
	}
	if len(v.Frames) == 0 {
		v.Width, v.Height, v.parameterSets = sps.Width(), sps.Height(), slices.Clone(f.Units)
		if sps.VUI != nil && sps.VUI.TimingInfo != nil && sps.VUI.TimingInfo.NumUnitsInTick > 0 {
			v.FrameRate = sps.FPS()
		}
	}
	v.Frames, a.slices, a.counts = append(v.Frames, f), append(a.slices, 0), append(a.counts, a.orderCount(f, sps, header))
}

// orderCount reads the rest of a slice header (H.264 7.3.3, 8.2.1.1). Only
// counts of type 0 are in use for B frames; the others give decoding order.
func (a *assembler) orderCount(f Frame, sps *avc.SPS, r *reader) int {
	if sps.PicOrderCntType != 0 {
		return len(a.counts)
	}
	if sps.SeparateColourPlaneFlag {
		r.bits(2)
	}
	r.bits(sps.Log2MaxFrameNumMinus4 + 4)
	if !sps.FrameMbsOnlyFlag && r.bits(1) == 1 {
		r.bits(1)
	}
	if f.Key {
		r.golomb()
	}
	width := sps.Log2MaxPicOrderCntLsbMinus4 + 4
	period := 1 << width
	step := (r.bits(width) - a.reference) & (period - 1)
	if step > period/2 && !f.Key {
		step -= period
	}
	count := a.reference + step
	if !f.Disposable {
		a.reference = count
	}
	return count
}

// reorder ranks the frames from each key frame to the next by picture order.
func (a *assembler) reorder() {
	frames := a.video.Frames
	for start := 0; start < len(frames); {
		shown := []int{start}
		for i := start + 1; i < len(frames) && !frames[i].Key; i++ {
			shown = append(shown, i)
		}
		slices.SortStableFunc(shown, func(i, j int) int { return cmp.Compare(a.counts[i], a.counts[j]) })
		for place, i := range shown {
			frames[i].Reorder = start + place - i
		}
		start += len(shown)
	}
}

// reader reads the first fields of a NAL unit. The first error sticks.
type reader struct {
	data     []byte
	position int
	err      error
}

func newReader(unit []byte) reader {
	return reader{data: avc.EmulationPreventionRemove(unit[1:min(len(unit), headerOctets)])}
}

func (r *reader) golomb() uint32 {
	v, err := bits.ReadGolombUnsigned(r.data, &r.position)
	r.err = cmp.Or(r.err, err)
	return v
}

func (r *reader) bits(n uint32) int {
	v, err := bits.ReadBits(r.data, &r.position, int(n))
	r.err = cmp.Or(r.err, err)
	return int(v)
}
