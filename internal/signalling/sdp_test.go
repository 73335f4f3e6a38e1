package signalling

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pion/sdp/v3"

	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

var at = netip.MustParseAddrPort

var foreignSDP = map[string]struct {
	text string
	want Media
}{
	"no rtpmap, and the format said twice": {
		"v=0\nc=IN IP4 192.0.2.1\nm=audio 4000 RTP/AVP 104\nm=application 4002 udp MCPTT\na=fmtp:MCPTT MCPTT mc_priority=3;mc_granted\n",
		Media{Audio: at("192.0.2.1:4000"), Control: at("192.0.2.1:4002"), PayloadType: 104, Priority: 3, Granted: true, AudioLine: 1, ControlLine: 2},
	},
	"other streams and codecs first, colons and spaces": {
		"m=video 9 RTP/AVP 96\r\nm=application  5002  UDP  mcptt\r\na=fmtp: MCPTT mc_queueing:MC_SSRC = 4294967295:mc_floor_ssrc=7\r\nc=IN IP6 2001:db8::1\r\n" +
			"m=audio 5000/2 RTP/SAVPF 0 96 97\r\na=rtpmap:96 AMR/8000\r\na=fmtp:97 octet-align=1\r\na=rtpmap:97 amr-wb/16000\r\na=ptime:40\r\na=rtcp:5005\r\nc=IN IP6 2001:db8::2",
		Media{
			Audio: at("[2001:db8::2]:5000"), RTCP: at("[2001:db8::2]:5005"), Control: at("[2001:db8::1]:5002"), PayloadType: 97, OctetAlign: true,
			Secure: true, PacketTime: 40 * time.Millisecond, Queueing: true, SSRC: 1<<32 - 1, FloorSSRC: 7, AudioLine: 3, ControlLine: 2,
		},
	},
	"a candidate for want of an address, and floor control refused": {
		"c=IN IP4 0.0.0.0\nm=audio 9 RTP/AVP 99\na=ice-ufrag:abcd\na=ice-pwd:p\na=candidate:1 1 UDP 1 192.0.2.7 6000 typ host\nm=application 0 udp MCPTT\n",
		Media{Audio: at("192.0.2.7:6000"), PayloadType: 99, ICE: ICE{Ufrag: "abcd", Password: "p"}, AudioLine: 1},
	},
}

func TestForeignSDP(t *testing.T) {
	for name, c := range foreignSDP {
		if got, _, err := readSDP([]byte(c.text)); err != nil || got != c.want.withDefaults() {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
	for want, text := range map[string]string{
		"no AMR-WB": "c=IN IP4 media.example.org\nm=audio 4000 RTP/AVP 99", "4 fields": "m=audio 1", "over 16": strings.Repeat("m=a 1 b c\n", 17),
	} {
		if _, _, err := readSDP([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAnswerMirrorsTheOffer(t *testing.T) {
	offer, lines, err := readSDP([]byte(foreignSDP["other streams and codecs first, colons and spaces"].text))
	must(t, err)
	var answer sdp.SessionDescription
	// pion knows the transport of floor control only in capitals.
	text := strings.ReplaceAll(string(offerState{}.next(mediaAt(20000).answering(offer), lines).part().Data), " udp ", " UDP ")
	must(t, answer.UnmarshalString(text))
	var got []string
	for _, m := range answer.MediaDescriptions {
		got = append(got, m.MediaName.String())
	}
	if want := "video 0 RTP/AVP 96, application 20002 UDP MCPTT, audio 20000 RTP/SAVP 97"; strings.Join(got, ", ") != want || !strings.Contains(text, "octet-align=1") {
		t.Errorf("the answer is\n%s", text)
	}
}

func TestVersionMovesOnlyWithTheSDP(t *testing.T) {
	first := offerState{}.next(mediaAt(20000), nil)
	if same, moved := first.next(first.media, first.lines), first.next(mediaAt(20010), first.lines); same.version != first.version || moved.version != first.version+1 {
		t.Errorf("the versions are %d, %d and %d", first.version, same.version, moved.version)
	}
}

// Whatever we can read, we write so that it reads the same.
func FuzzSDP(f *testing.F) {
	for _, c := range foreignSDP {
		f.Add(c.text)
	}
	f.Add(plainSDP)
	f.Fuzz(func(t *testing.T, text string) {
		m, lines, err := readSDP([]byte(text))
		if err != nil || m.NoFloorControl { // that hides the other floor parameters
			return
		}
		m.ICE = ICE{Ufrag: "abcd", Password: "p", Lite: m.ICE.Lite}
		if again, _, err := readSDP(writeSDP(m, lines, 1, 1)); err != nil || again != m {
			t.Errorf("%+v came back as %+v, %v", m, again, err)
		}
	})
}

func FuzzReferral(f *testing.F) {
	f.Add("<cid:1@x>", "sip:g@x?Content-Type=multipart/mixed%3Bboundary%3Db&body=--b%0D%0A%0D%0A--b--")
	f.Add("<sip:g@x;method=BYE>", "")
	f.Fuzz(func(t *testing.T, referTo, entry string) {
		m, err := sipnet.Parse(append([]byte("REFER sip:a SIP/2.0\r\nv:a\r\nf:a\r\nt:a\r\ni:a\r\nCSeq:1 REFER\r\nc:"+body.TypeResourceList+
			"\r\nr:"+referTo+"\r\n\r\n"), body.ResourceList(entry).Data...))
		if err != nil {
			return
		}
		if _, leaves := leaveTarget(m.Get("Refer-To")); leaves && !strings.Contains(strings.ToUpper(referTo), "BYE") {
			t.Errorf("%q was taken for leaving", referTo)
		}
		if call, err := readReferral(m, &guard{}); err == nil && call.Target == "" {
			t.Error("a call to nobody was accepted")
		}
	})
}

// No challenge can put a line break into our answer.
func FuzzChallenge(f *testing.F) {
	f.Add(`Digest realm="r", nonce="n", qop="auth,auth-int", algorithm=SHA-256`)
	f.Add(`Digest realm="r", nonce="AAAA", algorithm=AKAv1-MD5`)
	f.Fuzz(func(t *testing.T, challenge string) {
		m, err := sipnet.Parse([]byte("SIP/2.0 401 x\r\nv:a\r\nf:a\r\nt:a\r\ni:a\r\nCSeq:1 REGISTER\r\nWWW-Authenticate:" + challenge + "\r\n\r\n"))
		if err != nil {
			return
		}
		var c credentials
		again, _ := c.learn(m, identity(alice), new([]string))
		r := &sipnet.Request{Method: "REGISTER"}
		c.authorize(r, "alice")
		if again != (len(r.Headers) == 1) || again && strings.ContainsAny(r.Headers[0].Value, "\r\n") {
			t.Errorf("again is %t with %q", again, r.Headers)
		}
	})
}
