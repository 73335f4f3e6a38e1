package observe

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/pion/rtcp"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/figure"
)

const streamsKept = 64

// reports follows the client's RTCP.
type reports struct {
	keys   *engine.Keys
	opener engine.Opener
	heard  []heard // the latest first
}

// heard is a stream that the client has been sent, and how far it has reported on it.
type heard struct {
	ssrc    uint32
	highest uint16
	lost    int32
}

// Offered is told of an RTP packet for the client, and whether an impairment dropped it.
func (c *Client) Offered(wire []byte, dropped bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.config.Sink.Count(figure.ClientPacketsOffered, 1); dropped {
		c.config.Sink.Count(figure.ClientPacketsImpaired, 1)
		return
	}
	if r, ssrc := &c.reports, binary.BigEndian.Uint32(wire[8:]); r.find(ssrc) == nil {
		r.heard = slices.Insert(r.heard[:min(len(r.heard), streamsKept-1)], 0, heard{ssrc: ssrc, highest: binary.BigEndian.Uint16(wire[2:]) - 1})
	}
}

func (r *reports) find(ssrc uint32) *heard {
	if i := slices.IndexFunc(r.heard, func(h heard) bool { return h.ssrc == ssrc }); i >= 0 {
		return &r.heard[i]
	}
	return nil
}

// GotReport is told of an RTCP packet from the client.
func (c *Client) GotReport(s Stream, wire []byte, at time.Duration, all Keys) {
	c.mu.Lock()
	defer c.mu.Unlock()
	plain, err := c.reports.open(c.scratch, wire, all)
	if err != nil {
		c.unopened("RTCP", err, at)
		return
	}
	packets, err := rtcp.Unmarshal(plain)
	if err != nil {
		c.violate(figure.ClientMalformed, at, "RTCP: "+err.Error())
	}
	for _, packet := range packets {
		switch report := packet.(type) {
		case *rtcp.SenderReport:
			c.takeBlocks(s, report.Reports)
		case *rtcp.ReceiverReport:
			c.takeBlocks(s, report.Reports)
		}
	}
}

func (r *reports) open(scratch, wire []byte, all Keys) ([]byte, error) {
	if all == nil {
		return wire, nil
	}
	keys := keyFor(wire, r.keys, all)
	if keys == nil {
		return nil, engine.ErrUnknownKey
	}
	if keys != r.keys {
		r.keys = keys
		r.opener.SetKeys(keys)
	}
	return r.opener.Open(scratch, wire)
}

// takeBlocks counts what each block adds to the one before it.
func (c *Client) takeBlocks(s Stream, blocks []rtcp.ReceptionReport) {
	for _, block := range blocks {
		h := c.reports.find(block.SSRC)
		if h == nil {
			continue
		}
		lost := max(int32(block.TotalLost<<8)>>8, h.lost) // 24 bits, and negative after duplicates
		if expected := int16(uint16(block.LastSequenceNumber) - h.highest); expected > 0 {
			c.config.Sink.Count(figure.ClientReportedExpected, int64(expected))
			c.config.Sink.Count(figure.ClientReportedLost, int64(lost-h.lost))
			c.config.Sink.Record(figure.ClientReportedJitter, s.duration(int64(block.Jitter)))
			h.highest, h.lost = uint16(block.LastSequenceNumber), lost
		}
	}
}
