package recording

import "github.com/mcxload/mcxload/codecs/h264"

type video struct {
	units    h264.Depacketiser
	sequence uint16
}

// Video returns the format of an H.264 Annex B file, which has no times.
func Video() Format { return &video{} }

func (*video) Extension() string { return ".264" }

func (v *video) Append(dst []byte, p Packet) ([]byte, error) {
	if v.sequence++; p.First || p.AfterGap { // so that no fragment is joined across the gap
		v.sequence++
	}
	return v.units.Append(dst, v.sequence, p.Payload)
}
