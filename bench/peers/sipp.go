//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/testenv"
)

// sippCall plays G.729, whose 32-byte packets are the smallest that SIPp sends
// every 20 ms.
const sippCall = `<?xml version="1.0"?>
<scenario name="play">
<send retrans="500"><![CDATA[
INVITE sip:relay@[remote_ip]:[remote_port] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
From: <sip:sipp@[local_ip]>;tag=[call_number]
To: <sip:relay@[remote_ip]>
Call-ID: [call_id]
CSeq: 1 INVITE
Content-Type: application/sdp
Content-Length: [len]

v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [media_ip]
t=0 0
m=audio [rtpstream_audio_port] RTP/AVP 18
]]></send>
<recv response="200"/>
<nop><action><exec rtp_stream="speech.raw,-1,18"/></action></nop>
<pause milliseconds="30000"/>
</scenario>
`

// answerInvite says just enough for SIPp to start playing.
func (r *relay) answerInvite(data []byte, from netip.AddrPort, _ time.Duration) {
	_, rest, _ := strings.Cut(string(data), "\r\n")
	headers, _, isInvite := strings.Cut(rest, "Content-Length")
	if isInvite && strings.HasPrefix(string(data), "INVITE") {
		sdp := fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 %[1]s\r\ns=-\r\nc=IN IP4 %[1]s\r\nt=0 0\r\nm=audio %d RTP/AVP 18\r\n", r.media.Addr().Addr(), r.media.Addr().Port())
		r.sip.Send(from, fmt.Appendf(nil, "SIP/2.0 200 OK\r\n%sContent-Length: %d\r\n\r\n%s", headers, len(sdp), sdp))
	}
}

// runSIPp counts SIPp's packets where they arrive.
func (l *lab) runSIPp(ctx context.Context) (s sample, err error) {
	const address = "127.1.0.1" // in the pool, so that one capture filter does for both
	if err := errors.Join(os.WriteFile(filepath.Join(l.dir, "call.xml"), []byte(sippCall), 0o600),
		os.WriteFile(filepath.Join(l.dir, "speech.raw"), make([]byte, 20000), 0o600)); err != nil {
		return s, err
	}
	r, err := l.startRelay()
	if err != nil {
		return s, err
	}
	defer func() { err = errors.Join(err, r.loop.Close()) }()
	calls := strconv.Itoa(baseLoad)
	p, err := l.start(ctx, l.generatorCore, "sipp", r.sip.Addr().String(), "-sf", "call.xml", "-i", address, "-mi", address, "-ci", address,
		"-bind_local", "-m", calls, "-l", calls, "-r", calls, "-nostdin")
	if err != nil {
		return s, err
	}
	defer p.end()
	time.Sleep(warmup + 300*time.Millisecond)
	cpu, packets := p.cpu(), r.counted()
	time.Sleep(window)
	if s = (sample{CPU: p.cpu() - cpu, Sent: r.counted() - packets}); s.Sent == 0 {
		p.cancel()
		_, err = p.await("a packet")
	}
	return s, err
}

func (l *lab) againstSIPp(ctx context.Context) error {
	senders := [...]func() (sample, error){
		func() (sample, error) { return l.runSIPp(ctx) },
		func() (sample, error) {
			return l.runProduct(ctx, pairs(baseLoad, "mmsg", pool, "simulator.faults.media_loss=100%", "drain=200ms"))
		},
	}
	var costs [len(senders)][]float64
	for range l.rounds {
		for i, send := range senders {
			s, err := send()
			if err != nil {
				return err
			}
			costs[i] = append(costs[i], s.cost())
		}
	}
	var gaps [len(senders)]float64
	for i, name := range [...]string{"SIPp, plain RTP", "mcxload, SRTP"} {
		gap, err := l.gapError(ctx, senders[i]) // a run of its own, as the sender pays for the capture
		if err != nil {
			return err
		}
		gaps[i] = milliseconds(gap)
		fmt.Printf("%-16s %.2f µs to send a packet at %d streams; gap error p99 %.2f ms\n", name, median(costs[i]), baseLoad, gaps[i])
	}
	atLeast("SIPp's CPU / ours", ratio(costs[0], costs[1]), 1.5)
	atMost("our gap error / SIPp's", gaps[1]/gaps[0], 0.2)
	return nil
}

// gapError is the p99 of how far from 20 ms a stream's packets are apart on the wire.
func (l *lab) gapError(ctx context.Context, send func() (sample, error)) (time.Duration, error) {
	replay, err := l.capture(ctx)
	if err != nil {
		return 0, err
	}
	_, err = send()
	var gaps engine.Histogram
	previous, packets := map[netip.AddrPort]time.Time{}, map[netip.AddrPort]int{}
	err = errors.Join(err, replay(func(d testenv.Datagram) {
		const firstRTCP, lastRTCP, startUp = 200, 207, 50 // packets
		if len(d.Data) > rtpHeader && d.Data[0] == 0x80 && (d.Data[1] < firstRTCP || d.Data[1] > lastRTCP) {
			if packets[d.From]++; packets[d.From] > startUp {
				gaps.Record((d.At.Sub(previous[d.From]) - interval).Abs())
			}
			previous[d.From] = d.At
		}
	}))
	p99, known := gaps.Percentile(99)
	if !known {
		err = errors.Join(err, errors.New("the capture has no RTP"))
	}
	return p99, err
}
