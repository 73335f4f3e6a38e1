package engine

import (
	"time"

	"github.com/pion/rtcp"
)

const (
	ntpToUnix = 2208988800 // seconds from 1900 to 1970
	maxBlocks = 31         // in one report
)

// Report returns a member's compound RTCP packet (RFC 3550 6.1): a sender report
// while it talks, else a receiver report from ssrc, and then its name.
func (a *Audience) Report(member int, ssrc uint32, cname string) ([]byte, error) {
	var blocks []rtcp.ReceptionReport
	for _, s := range a.streams {
		if l := s.listener(member); l.stream == s && len(blocks) < maxBlocks {
			blocks = append(blocks, l.reception())
		}
	}
	var report rtcp.Packet = &rtcp.ReceiverReport{SSRC: ssrc, Reports: blocks}
	for _, s := range a.streams {
		if s.member == member && !s.ended {
			now := a.loop.Now()
			wall := a.loop.config.Epoch.Add(now)
			ssrc, report = s.ssrc, &rtcp.SenderReport{
				SSRC:        s.ssrc,
				NTPTime:     uint64(wall.Unix()+ntpToUnix)<<32 | uint64(wall.Nanosecond())<<32/uint64(time.Second),
				RTPTime:     s.source.timestamp + s.clip.ticks(now),
				PacketCount: uint32(s.sent),
				OctetCount:  uint32(s.octets),
				Reports:     blocks,
			}
		}
	}
	return rtcp.Marshal([]rtcp.Packet{report, rtcp.NewCNAMESourceDescription(ssrc, cname)})
}

// reception covers the listener's whole time on its stream, which as a rule is
// shorter than the time between reports.
func (l *listener) reception() rtcp.ReceptionReport {
	s, expected := l.stream, l.highest-l.first+1
	lost := uint32(max(expected-l.heard, 0))
	return rtcp.ReceptionReport{
		SSRC:               s.ssrc,
		FractionLost:       uint8(lost << 8 / uint32(expected)),
		TotalLost:          lost,
		LastSequenceNumber: uint32(uint16(s.firstIndex+uint64(l.first))) + uint32(expected-1),
		Jitter:             s.clip.ticks(l.jitter),
	}
}
