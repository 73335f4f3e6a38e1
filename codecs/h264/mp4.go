package h264

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/abema/go-mp4"
)

// track is the boxes that lead to the samples of one track.
type track struct {
	config *mp4.AVCDecoderConfiguration
	header *mp4.Mdhd
	times  *mp4.Stts
	sizes  *mp4.Stsz
	runs   *mp4.Stsc
	chunks []uint64 // offsets in the file
}

// splitMP4 returns the NAL units of the first H.264 track, and its frame rate.
func splitMP4(file []byte) (units [][]byte, rate float64, err error) {
	if err := checkBoxes(file); err != nil {
		return nil, 0, err
	}
	r := bytes.NewReader(file)
	traks, err := mp4.ExtractBox(r, nil, mp4.BoxPath{mp4.BoxTypeMoov(), mp4.BoxTypeTrak()})
	if err != nil {
		return nil, 0, fmt.Errorf("%w: the MP4 index is damaged: %w", ErrNotH264, err)
	}
	for _, trak := range traks {
		t, err := readTrack(r, trak)
		if err != nil {
			return nil, 0, fmt.Errorf("%w: an MP4 track is damaged: %w", ErrNotH264, err)
		}
		if t.config != nil && t.header != nil && t.times != nil && t.sizes != nil && t.runs != nil {
			units, err = t.units(file)
			return units, t.rate(), err
		}
	}
	return nil, 0, fmt.Errorf("%w: the MP4 file has no H.264 track", ErrNotH264)
}

// checkBoxes walks the top level, where a cut shows.
func checkBoxes(file []byte) error {
	indexed := false
	for r := bytes.NewReader(file); r.Len() > 0; {
		box, err := mp4.ReadBoxInfo(r)
		switch {
		case err != nil:
			return fmt.Errorf("%w: it ends in the header of an MP4 box", ErrTruncated)
		case box.Size < box.HeaderSize:
			return fmt.Errorf("%w: the MP4 box at octet %d is smaller than its header", ErrNotH264, box.Offset)
		case box.Size > uint64(len(file))-box.Offset:
			return fmt.Errorf("%w: the MP4 box at octet %d claims %d octets and there are %d", ErrTruncated, box.Offset, box.Size, uint64(len(file))-box.Offset)
		case box.Type == mp4.BoxTypeMoof():
			return fmt.Errorf("%w: fragmented MP4 is not read; convert it with ffmpeg -i IN -c copy OUT.mp4", ErrNotH264)
		}
		indexed = indexed || box.Type == mp4.BoxTypeMoov()
		if _, err := box.SeekToEnd(r); err != nil {
			return err
		}
	}
	if !indexed {
		return fmt.Errorf("%w: the MP4 file has no index (moov)", ErrTruncated)
	}
	return nil
}

func readTrack(r *bytes.Reader, trak *mp4.BoxInfo) (t track, err error) {
	table := func(path ...mp4.BoxType) mp4.BoxPath {
		return append(mp4.BoxPath{mp4.BoxTypeMdia(), mp4.BoxTypeMinf(), mp4.BoxTypeStbl()}, path...)
	}
	boxes, err := mp4.ExtractBoxesWithPayload(r, trak, []mp4.BoxPath{
		{mp4.BoxTypeMdia(), mp4.BoxTypeMdhd()}, table(mp4.BoxTypeStsd(), mp4.BoxTypeAvc1(), mp4.BoxTypeAvcC()),
		table(mp4.BoxTypeStts()), table(mp4.BoxTypeStsz()), table(mp4.BoxTypeStsc()), table(mp4.BoxTypeStco()), table(mp4.BoxTypeCo64()),
	})
	for _, box := range boxes {
		switch b := box.Payload.(type) {
		case *mp4.AVCDecoderConfiguration:
			t.config = b
		case *mp4.Mdhd:
			t.header = b
		case *mp4.Stts:
			t.times = b
		case *mp4.Stsz:
			t.sizes = b
		case *mp4.Stsc:
			t.runs = b
		case *mp4.Co64:
			t.chunks = b.ChunkOffset
		case *mp4.Stco:
			for _, offset := range b.ChunkOffset {
				t.chunks = append(t.chunks, uint64(offset))
			}
		}
	}
	return t, err
}

func (t *track) rate() float64 {
	var samples, ticks float64
	for _, run := range t.times.Entries {
		samples += float64(run.SampleCount)
		ticks += float64(run.SampleCount) * float64(run.SampleDelta)
	}
	if ticks == 0 {
		return 0
	}
	return samples * float64(t.header.Timescale) / ticks
}

func (t *track) units(file []byte) (units [][]byte, err error) {
	if t.sizes.SampleCount > maxUnits {
		return nil, errTooManyUnits
	}
	for _, set := range append(t.config.SequenceParameterSets, t.config.PictureParameterSets...) {
		if len(set.NALUnit) > 0 {
			units = append(units, set.NALUnit)
		}
	}
	sample, runs, total := uint32(0), t.runs.Entries, uint64(0)
	for chunk, offset := range t.chunks {
		for len(runs) > 1 && int(runs[1].FirstChunk) <= chunk+1 {
			runs = runs[1:]
		}
		for i := uint32(0); len(runs) > 0 && i < runs[0].SamplesPerChunk && sample < t.sizes.SampleCount; i++ {
			size := uint64(t.sizes.SampleSize)
			if size == 0 {
				size = uint64(t.sizes.EntrySize[sample])
			}
			sample++
			if total += size; offset > uint64(len(file)) || max(offset+size, total) > uint64(len(file)) {
				return nil, fmt.Errorf("%w: frame %d lies past the end of the file", ErrTruncated, sample)
			}
			if units, err = t.appendSample(units, file[offset:offset+size]); err != nil {
				return nil, fmt.Errorf("frame %d: %w", sample, err)
			}
			offset += size
		}
	}
	return units, nil
}

// appendSample splits a sample, in which each NAL unit follows its length.
func (t *track) appendSample(units [][]byte, sample []byte) ([][]byte, error) {
	for width := int(t.config.LengthSizeMinusOne) + 1; len(sample) > 0; {
		var length [4]byte
		sample = sample[copy(length[4-width:], sample):]
		size := uint64(binary.BigEndian.Uint32(length[:]))
		switch {
		case size > uint64(len(sample)):
			return nil, fmt.Errorf("%w: a NAL unit claims %d octets and there are %d", ErrTruncated, size, len(sample))
		case len(units) >= maxUnits:
			return nil, errTooManyUnits
		case size > 0:
			units = append(units, sample[:size:size])
		}
		sample = sample[size:]
	}
	return units, nil
}
