package signalling

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcxload/mcxload/internal/capture"
	"github.com/mcxload/mcxload/internal/testenv"
)

// The five purposes of the pre-established session test case, with SIPp as the server.
func TestSessionAgainstSIPp(t *testing.T) {
	t.Parallel()
	for transport, mode := range map[string]string{UDP: "u1", TCP: "t1"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			port := testenv.FreePort()
			wait := testenv.SIPp(t, "testdata/session-server.xml", "-p", port, "-t", mode, "-m", "3")
			r := newRig(t, transport)
			r.registerOnly()
			r.config.Server = "127.0.0.1:" + port
			a := r.account(alice)
			var err error
			eventually(t, "SIPp listening", func() bool {
				err = a.Login(t.Context(), nil)
				f, failed := errors.AsType[*Failure](err)
				return !failed || !f.Unreachable
			})
			must(t, err)

			s := r.establish(a)
			if got := s.Remote(); got.Audio.Port() != 31000 || got.Control.Port() != 31002 || got.Priority != 3 || !got.Queueing {
				t.Errorf("the answer reads %+v", got)
			}
			_, err = s.Modify(t.Context(), RefreshUpdate, mediaAt(20010))
			must(t, err)
			_, err = s.Modify(t.Context(), RefreshInvite, mediaAt(20020))
			must(t, err)
			r.told.expect(t, "modified 31010")
			r.told.expect(t, "modified 31020")
			r.await(3, "ACK", 0) // two of ours, and SIPp's
			must(t, s.Release(t.Context()))

			s, err = a.Establish(t.Context(), mediaAt(20100))
			must(t, err)
			r.told.expect(t, "released %s by BYE", s.CallID())
			must(t, wait())
		})
	}
}

func TestSIPpMeetsOurChallenges(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		auth, secrets string
		passes        bool
	}{
		{AuthMD5, "password=" + password, true},
		{AuthMD5, "password=guess", false},
		{AuthAKA, "aka_K=" + akaK + " aka_OP=" + akaOP + " aka_AMF=0x0000", true},
	} {
		r := newRig(t, UDP)
		r.serverConfig.Auth = c.auth
		r.listen()
		users := filepath.Join(t.TempDir(), "users.csv")
		must(t, os.WriteFile(users, []byte("SEQUENTIAL\n[authentication username=alice@"+domain+" "+c.secrets+"]\n"), 0o600))
		err := testenv.SIPp(t, "testdata/client.xml", "-p", testenv.FreePort(), "-m", "1", "-inf", users, r.config.Server)()
		if (err == nil) != c.passes || (len(r.service.sessions) == 1) != c.passes || !c.passes && !strings.Contains(err.Error(), "403") {
			t.Errorf("%+v: %v", c, err)
		}
	}
}

func TestTsharkReadsOurMessages(t *testing.T) {
	t.Parallel()
	r := newRig(t, UDP)
	r.serverConfig.Auth = AuthAKA
	ctx := t.Context()
	a := r.login(alice)
	s := r.establish(a)
	must(t, s.Call(ctx, Call{Target: patrol, Urgency: Emergency, ImplicitRequest: true}))
	must(t, s.Leave(ctx, "sip:call@"+domain))
	_, err := s.Modify(ctx, RefreshUpdate, mediaAt(20010))
	must(t, err)
	offer := mediaAt(20020)
	offer.Granted, offer.OctetAlign, offer.FloorSSRC, offer.RTCP = true, true, 77, netip.MustParseAddrPort("127.0.0.1:20029")
	_, err = a.Invite(ctx, Call{Type: Chat, Target: patrol, ImplicitRequest: true}, offer)
	must(t, err)
	_, err = r.server.Invite(ctx, alice, Call{Type: Private, Caller: bob, ManualAnswer: true}, mediaAt(serverPort))
	must(t, err)
	r.await(1, "PRACK", 200)
	must(t, a.ReportLocation(ctx, Location{Latitude: 45}))
	must(t, a.Logout(ctx))

	var file bytes.Buffer
	w, err := capture.NewWriter(&file)
	must(t, err)
	for _, p := range r.captured() {
		must(t, w.Write(time.Now(), p.from, p.to, p.wire))
	}
	path := filepath.Join(t.TempDir(), "sip.pcap")
	must(t, os.WriteFile(path, file.Bytes(), 0o600))

	wanted := []map[string]string{
		{"sip.Method": "REGISTER", "sip.auth.algorithm": "AKAv1-MD5", "sip.from.addr": alice},
		{"sip.Method": "PUBLISH", "sip.Event": "poc-settings", "mime_multipart.header.content-type": "application/poc-settings+xml"},
		{"sip.Method": "PUBLISH", "xml.attribute": `group="` + patrol + `"`},
		{"sip.Method": "NOTIFY", "xml.attribute": `status="affiliated"`},
		{"sip.Method": "INVITE", "sip.Call-ID": s.CallID(), "sdp.media": "audio 20000 RTP/SAVP 99,application 20002 udp MCPTT", "sdp.mime.type": "AMR-WB", "sdp.ice_candidate.port": "20000,20001,20002"},
		{"sip.Method": "REFER", "sip.Target-Dialog": s.CallID(), "sip.Resource-Priority": "mcpttp.8", "xml.attribute": patrol + "?Accept-Contact="},
		{"sip.Method": "REFER", "sip.Refer-To": "<sip:call@" + domain + ";method=BYE>"},
		{"sip.Method": "UPDATE", "sdp.media": "audio 20010 "},
		{"sip.Method": "INVITE", "xml.cdata": "chat," + patrol, "sdp.fmtp.parameter": "octet-align=1,mc_queueing,mc_priority=5,mc_granted,mc_implicit_request,mc_floor_ssrc=77"},
		{"sip.Status-Code": "200", "sdp.fmtp.parameter": "mc_granted,mc_implicit_request,mc_ssrc=4276993775"},
		{"sip.Method": "INVITE", "sip.Answer-Mode": "Manual", "xml.cdata": "private," + alice + "," + bob},
		{"sip.Method": "MESSAGE", "xml.cdata": "0,4194304"},
	}
	fields := map[string]bool{"_ws.malformed": true, "_ws.expert.message": true, "sip.CSeq": true}
	for _, want := range wanted {
		for field := range want {
			fields[field] = true
		}
	}
	packets := testenv.Tshark(t, path, []string{"-d", fmt.Sprintf("udp.port==%d,sip", r.server.Addr().Port())}, slices.Collect(maps.Keys(fields))...)
	for _, p := range packets {
		const newerThanTshark = "Unrecognised SIP header (content-id)" // RFC 8262
		if note := p["_ws.expert.message"]; p["sip.CSeq"] == "" || p["_ws.malformed"] != "" || note != "" && note != newerThanTshark {
			t.Errorf("tshark objects to %q: %s%s", p["sip.CSeq"], p["_ws.malformed"], p["_ws.expert.message"])
		}
	}
	for _, want := range wanted {
		if !slices.ContainsFunc(packets, func(p map[string]string) bool {
			for field, value := range want {
				if !strings.Contains(p[field], value) {
					return false
				}
			}
			return true
		}) {
			t.Errorf("tshark found no message with %q", want)
		}
	}
}
