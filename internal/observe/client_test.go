package observe

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/conformance"
	"github.com/mcxload/mcxload/internal/figure"
)

const ms = time.Millisecond

// notes is a sink that keeps all but the counts of packets, as text.
type notes []string

func (n *notes) add(name fmt.Stringer, value string) {
	if short := strings.TrimPrefix(name.String(), "client_"); !strings.HasPrefix(short, "packets") {
		*n = append(*n, short+value)
	}
}

func (n *notes) Record(l figure.Latency, d time.Duration)                 { n.add(l, "="+d.String()) }
func (n *notes) Miss(l figure.Latency)                                    { n.add(l, "=never") }
func (n *notes) Count(c figure.Counter, by int64)                         { n.add(c, fmt.Sprint("+", by)) }
func (n *notes) Violate(v figure.Violation, _ time.Duration, _, _ string) { n.add(v, "!") }

func speech(ssrc uint32, n uint16) []byte {
	wire, _ := (&rtp.Packet{Header: rtp.Header{Version: 2, SSRC: ssrc, SequenceNumber: n, Timestamp: 320 * uint32(n)}, Payload: []byte{1}}).Marshal()
	return wire
}

func report(highest, lost, jitter uint32) []byte {
	wire, _ := (&rtcp.ReceiverReport{Reports: []rtcp.ReceptionReport{{SSRC: 9, LastSequenceNumber: highest, TotalLost: lost, Jitter: jitter}}}).Marshal()
	return wire
}

func TestFiguresAndViolations(t *testing.T) {
	var c *Client
	sent := func(at time.Duration, kind floor.Type) {
		c.SentFloor(&floor.Message{Type: kind, TalkerSSRC: floor.Some[uint32](7), AckRequired: kind == floor.Connect}, at)
	}
	got := func(at time.Duration, kind floor.Type) { c.GotFloor(&floor.Message{Type: kind}, at) }
	media := func(at time.Duration, ssrc uint32, n uint16) { c.GotMedia(Speech, speech(ssrc, n), at, nil) }
	for want, play := range map[string]func(){
		"first_media=30ms pacing_error=4ms jitter=250µs": func() { sent(100*ms, floor.FloorGranted); media(130*ms, 7, 1); media(154*ms, 7, 2) },
		"first_media=never":           func() { sent(100*ms, floor.FloorGranted); got(2000*ms, floor.FloorRelease) },
		"":                            func() { sent(100*ms, floor.FloorGranted); sent(200*ms, floor.Disconnect) },
		"first_media=1ms wrong_ssrc!": func() { sent(100*ms, floor.FloorGranted); media(101*ms, 8, 1); media(121*ms, 8, 5) },
		"media_without_floor! media_without_floor!": func() { media(100*ms, 7, 1); media(120*ms, 7, 5); media(5000*ms, 7, 9) },
		"revoke_stop=70ms": func() {
			sent(100*ms, floor.FloorGranted)
			sent(500*ms, floor.FloorRevoke)
			got(540*ms, floor.FloorRelease)
			media(570*ms, 7, 1)
		},
		"media_without_floor! revoke_stop=never": func() { sent(100*ms, floor.FloorGranted); sent(500*ms, floor.FloorRevoke); media(3600*ms, 7, 1) },
		"connect_ack=never missing_ack! connect_ack=12ms": func() {
			sent(100*ms, floor.Connect)
			sent(2200*ms, floor.Connect)
			got(2212*ms, floor.Acknowledge)
		},
		"request_repeat=800ms": func() {
			got(100*ms, floor.FloorRequest)
			got(900*ms, floor.FloorRequest)
			sent(901*ms, floor.FloorDeny)
			got(1500*ms, floor.FloorRequest)
		},
		"reported_expected+10 reported_lost+2 reported_jitter=10ms reported_expected+30 reported_lost+1 reported_jitter=0s": func() {
			c.Offered(speech(9, 65530), false)
			c.GotReport(Speech, report(65539, 2, 160), 0, nil)
			c.GotReport(Speech, report(65569, 3, 0), 0, nil)
		},
	} {
		var n notes
		c = New(Config{Sink: &n})
		play()
		if c.Expire(time.Minute); strings.Join(n, " ") != want {
			t.Errorf("got %q, want %q", n, want)
		}
	}
}

func TestFloorProceduresFailByField(t *testing.T) {
	sheet := conformance.NewSheet("")
	c, indicator := New(Config{Sink: &notes{}, Sheet: sheet}), floor.Some(floor.NormalCall)
	for _, pair := range [][2]floor.Message{
		{{Type: floor.FloorRequest, Indicator: indicator}, {Type: floor.FloorGranted, AckRequired: true}},
		{{Type: floor.FloorRequest}, {Type: floor.FloorQueuePositionInfo}},
		{{Type: floor.FloorQueuePositionRequest}, {Type: floor.FloorQueuePositionInfo}},
		{{Type: floor.FloorRelease, Indicator: indicator, UserID: []byte("sip:a@b")}, {Type: floor.FloorIdle}},
	} {
		c.GotFloor(&pair[0], ms)
		c.SentFloor(&pair[1], ms)
	}
	c.Expire(time.Minute)
	var got []string
	for _, f := range sheet.Findings()[conformance.RequestGranted:] {
		got = append(got, fmt.Sprint(f.Exercised, f.Fault))
	}
	if want := "1Floor Ack is missing|1Floor Request: Floor Indicator is missing|1|0|1Floor Release: User ID is present|0"; strings.Join(got, "|") != want {
		t.Errorf("%q", got)
	}
}

func FuzzWhatAClientSends(f *testing.F) {
	f.Add(speech(7, 1))
	f.Add(report(1, 2, 3))
	f.Add([]byte("INVITE sip:a@b SIP/2.0\r\nVia: SIP/2.0/UDP h;branch=1\r\nFrom: <sip:c@b>\r\nTo: <sip:a@b>\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\n\r\n"))
	keys := []*engine.Keys{{MKI: []byte{0, 0, 0, 1}}}
	f.Fuzz(func(t *testing.T, wire []byte) {
		var n notes
		c := New(Config{Sink: &n, Sheet: conformance.NewSheet("sip:a@b")})
		c.GotMedia(Speech, wire, ms, func() []*engine.Keys { return keys })
		if len(n) != 1 || n[0] != "malformed!" && n[0] != "unauthenticated!" {
			t.Errorf("a forgery gave %q", n)
		}
		c.GotMedia(Video, wire, ms, nil)
		c.GotReport(Speech, wire, ms, nil)
		c.GotReport(Speech, wire, ms, func() []*engine.Keys { return keys })
		c.SIP(wire, true, ms)
	})
}
