package engine

import "github.com/pion/rtcp"

// KeyFrameRequest is a Picture Loss Indication (RFC 4585 6.3.1) or a Full Intra
// Request (RFC 5104 4.3.1).
type KeyFrameRequest struct {
	Sender uint32 // the SSRC of the one who asks
	Media  uint32 // the SSRC of the video
	// Full makes it a FIR, whose Sequence rises with each new request.
	Full     bool
	Sequence uint8
}

// Append adds the request to dst. Unless reduced-size RTCP was agreed, dst must
// hold an [Audience.Report].
func (r KeyFrameRequest) Append(dst []byte) []byte {
	var p rtcp.Packet = &rtcp.PictureLossIndication{SenderSSRC: r.Sender, MediaSSRC: r.Media}
	if r.Full {
		p = &rtcp.FullIntraRequest{SenderSSRC: r.Sender, FIR: []rtcp.FIREntry{{SSRC: r.Media, SequenceNumber: r.Sequence}}}
	}
	wire, _ := p.Marshal() // no value of these fields is invalid
	return append(dst, wire...)
}

// KeyFrameRequests returns those in a datagram of plain RTCP.
func KeyFrameRequests(datagram []byte) ([]KeyFrameRequest, error) {
	packets, err := rtcp.Unmarshal(datagram)
	var requests []KeyFrameRequest
	for _, packet := range packets {
		switch p := packet.(type) {
		case *rtcp.PictureLossIndication:
			requests = append(requests, KeyFrameRequest{Sender: p.SenderSSRC, Media: p.MediaSSRC})
		case *rtcp.FullIntraRequest:
			for _, entry := range p.FIR {
				requests = append(requests, KeyFrameRequest{p.SenderSSRC, entry.SSRC, true, entry.SequenceNumber})
			}
		}
	}
	return requests, err
}

// RequestKeyFrame makes a video stream jump to its clip's next key frame, at the
// first frame that is 250 ms after its last one. It reports false if the request
// is for another stream or repeats the last FIR, or if the stream has ended.
func (s *Stream) RequestKeyFrame(r KeyFrameRequest) bool {
	v := s.video
	if v == nil || s.ended || r.Media != s.ssrc || r.Full && r == v.lastFIR {
		return false
	}
	if v.wantKey = true; r.Full {
		v.lastFIR = r
	}
	return true
}
