package recording

import (
	"bytes"
	"slices"
	"time"

	"github.com/mcxload/mcxload/codecs/amrwb"
)

// longestGap is the most silence that stands for one loss or pause.
const longestGap = 5 * time.Second

type speech struct {
	packing func() amrwb.Packing
	begun   bool // the file has its header
	// Where the sound so far ends, by the timestamps (if they are those of the
	// present stream) and by the times of arrival.
	timestamp uint32
	sameClock bool
	arrival   time.Duration
}

// Speech returns the format of an .amr file. A loss or a pause becomes silence
// of its own length, up to 5 s. packing gives the one agreed at the time.
func Speech(packing func() amrwb.Packing) Format { return &speech{packing: packing} }

func (*speech) Extension() string { return ".amr" }

func (s *speech) Append(dst []byte, p Packet) ([]byte, error) {
	s.sameClock = s.sameClock && !p.First
	frames, err := s.packing().Unpack(p.Payload)
	if err != nil {
		return nil, err
	}
	var file bytes.Buffer
	silence := slices.Repeat([]amrwb.Frame{{Type: amrwb.NoData}}, s.framesBefore(p))
	if err := amrwb.Write(&file, append(silence, frames...)); err != nil {
		return nil, err
	}
	if s.begun {
		_, _ = file.ReadBytes('\n') // the header, which Write always begins with
	}
	s.begun, s.sameClock = true, true
	s.timestamp = p.Timestamp + uint32(len(frames))*amrwb.FrameSamples
	s.arrival = p.Arrival + time.Duration(len(frames))*amrwb.FrameDuration
	return append(dst, file.Bytes()...), nil
}

func (s *speech) framesBefore(p Packet) int {
	var gap time.Duration
	switch {
	case s.sameClock:
		gap = time.Duration(int32(p.Timestamp-s.timestamp)) * time.Second / amrwb.ClockRate
	case s.begun:
		gap = p.Arrival - s.arrival
	}
	return int(min(max(gap, 0), longestGap).Round(amrwb.FrameDuration) / amrwb.FrameDuration)
}
