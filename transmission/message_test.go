package transmission

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/floor"
)

var (
	ann, bob     = []byte("a@x"), []byte("bo@x")
	normal       = floor.Some(floor.NormalCall)
	seven, eight = floor.Some[uint32](7), floor.Some[uint32](8)
	yes          = floor.Some(true)
)

const (
	userAnn   = "0603614078000000"
	sentByBob = "0404626f40780000"
	ssrc7     = "0e06000000070000"
	video8    = "1706000000080000"
	isNormal  = "0d028000"
)

// vectors spells out each message of TS 36.579-1 5.5.11: name, subtype, fields.
var vectors = []struct {
	message Message
	wire    string
}{
	{Message{Type: Request, Priority: floor.Some[uint8](5), Indicator: normal, Alias: ann}, "MCV0 0 00020500" + isNormal + "1503614078000000"},
	{Message{Type: Release, AckRequired: true, UserID: ann, Indicator: normal}, "MCV0 18 " + userAnn + isNormal},
	{Message{Type: QueuePositionRequest, UserID: ann}, "MCV0 3 " + userAnn},
	{
		Message{Type: ReceiveRequest, UserID: ann, Transmitter: bob, TalkerSSRC: seven, VideoSSRC: eight, Indicator: normal, ReceptionPriority: floor.Some[uint8](3)},
		"MCV0 4 " + userAnn + sentByBob + ssrc7 + video8 + isNormal + "13020300",
	},
	{Message{Type: RemoteRequest, RemoteID: bob, UserID: ann}, "MCV0 7 0604626f40780000" + userAnn},
	{Message{Type: RemoteCancelRequest, UserID: ann}, "MCV0 8 " + userAnn},
	{
		Message{Type: Granted, AckRequired: true, Duration: floor.Some[uint16](128), TalkerSSRC: seven, VideoSSRC: eight, Priority: floor.Some[uint8](5), Indicator: normal},
		"MCV1 16 01020080" + ssrc7 + video8 + "00020500" + isNormal,
	},
	{Message{Type: Rejected, Cause: floor.Some(OtherReason), Phrase: []byte("No"), Indicator: normal}, "MCV1 1 020400ff4e6f0000" + isNormal},
	{
		Message{Type: ArbitrationTaken, Transmitter: bob, MayRequest: yes, Sequence: floor.Some[uint16](2), Indicator: normal, TalkerSSRC: seven},
		"MCV1 2 " + sentByBob + "0502000108020002" + isNormal + ssrc7,
	},
	{Message{Type: ArbitrationRelease, Transmitter: bob, Sequence: floor.Some[uint16](3), Indicator: normal}, "MCV1 3 " + sentByBob + "08020003" + isNormal},
	{Message{Type: Revoked, Cause: floor.Some(RevokeQueued), Indicator: normal}, "MCV1 4 02020007" + isNormal},
	{Message{Type: QueuePositionInfo, Queue: floor.Some(floor.QueueInfo{Position: 1, Priority: 4}), Indicator: normal}, "MCV1 5 03020104" + isNormal},
	{
		Message{Type: Notification, Transmitter: bob, TalkerSSRC: seven, VideoSSRC: eight, MayRequest: yes, Indicator: normal, Manual: yes},
		"MCV1 6 " + sentByBob + ssrc7 + video8 + "05020001" + isNormal + "16020001",
	},
	{Message{Type: ReceiveResponse, Result: yes, TalkerSSRC: seven, Indicator: normal}, "MCV1 7 0f020001" + ssrc7 + isNormal},
	{Message{Type: ReceptionNotification, UserID: ann}, "MCV1 8 " + userAnn},
	{Message{Type: CancelRequestNotify}, "MCV1 10 "},
	{Message{Type: RemoteResponse}, "MCV1 11 "},
	{Message{Type: RemoteCancelResponse}, "MCV1 12 "},
	{
		Message{Type: OverrideNotification, UserID: ann, TalkerSSRC: seven, OverridingID: ann, OverriddenID: bob},
		"MCV1 13 " + userAnn + ssrc7 + "11036140780000001204626f40780000",
	},
	{Message{Type: EndNotify, Transmitter: bob, TalkerSSRC: seven}, "MCV1 14 " + sentByBob + ssrc7},
	{Message{Type: Idle, Sequence: floor.Some[uint16](9), Indicator: normal}, "MCV1 15 08020009" + isNormal},
	{Message{Type: EndRequest, UserID: ann, Cause: floor.Some(RevokeNoReceiver)}, "MCV2 0 " + userAnn + "02020008"},
	{Message{Type: EndResponse, AckRequired: true, UserID: ann}, "MCV2 17 " + userAnn},
	{Message{Type: ReceptionEndRequest, TalkerSSRC: seven, Indicator: normal}, "MCV2 2 " + ssrc7 + isNormal},
	{Message{Type: ReceptionEndResponse, TalkerSSRC: seven}, "MCV2 3 " + ssrc7},
	{Message{Type: Ack, Source: floor.Some(floor.FromControllingFunction), Acked: floor.Some(EndNotify)}, "MCV2 4 0a02000210064d43563100000c020e00"},
}

func framed(t testing.TB, vector string) []byte {
	var name, digits string
	var subtype byte
	_, _ = fmt.Sscan(vector, &name, &subtype, &digits) // there may be no fields
	fields, err := hex.DecodeString(digits)
	if err != nil {
		t.Fatal(err)
	}
	return append(append([]byte{0x80 | subtype, 204, 0, byte(2 + len(fields)/4), 0, 0, 0, 0}, name...), fields...)
}

func TestEveryMessage(t *testing.T) {
	untested := typeNames
	for _, v := range vectors {
		untested[v.message.Type] = ""
		want := framed(t, v.wire)
		if got, err := v.message.Append(nil); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s: wrote %x, %v; want %x", v.message.Type, got, err, want)
		}
		var m Message
		if _, err := m.Parse(want); err != nil || !reflect.DeepEqual(m, v.message) {
			t.Errorf("%s: read %+v, %v", v.message.Type, m, err)
		}
		if words, err := Explain(want); err != nil || !strings.HasPrefix(words, m.Type.String()) || strings.Contains(words, "not understood") {
			t.Errorf("explained as %s, %v", words, err)
		}
		if n := testing.AllocsPerRun(5, func() { _, _ = m.Parse(want); _, _ = v.message.Append(want[:0]) }); n != 0 {
			t.Errorf("%s: %v allocations", m.Type, n)
		}
		for cut := range want {
			if _, err := m.Parse(want[:cut]); !errors.Is(err, floor.ErrMalformed) {
				t.Errorf("%s cut at %d: %v", v.message.Type, cut, err)
			}
		}
	}
	if left := strings.Join(untested[:], ""); left != "" {
		t.Errorf("no vector for %s", left)
	}
	for _, unknown := range []string{"MCV0 5", "MCV3 0", "MCPT 0"} {
		if _, err := new(Message).Parse(framed(t, unknown)); !errors.Is(err, floor.ErrUnknown) {
			t.Errorf("%s: %v", unknown, err)
		}
	}
}

func TestTheOtherDialect(t *testing.T) {
	sent := Message{Type: Notification, Dialect: Dialect{true, true, true}, Result: yes, Transmitter: ann, VideoSSRC: eight}
	got, _ := sent.Append(nil)
	var m Message
	if _, err := m.Parse(got); err != nil || !bytes.Equal(got, framed(t, "MCV1 6 0f020100"+userAnn+"1806000000080000")) ||
		m.Result != yes || m.VideoSSRC != eight || !bytes.Equal(m.transmitter(), ann) {
		t.Errorf("wrote %x, read %+v, %v", got, m, err)
	}
}

func FuzzMessage(f *testing.F) {
	for _, v := range vectors {
		f.Add(framed(f, v.wire))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		_, _ = Explain(datagram)
		var m, again Message
		if _, err := m.Parse(datagram); err != nil {
			return
		}
		first, err := m.Append(nil)
		_, _ = again.Parse(first)
		if second, _ := again.Append(nil); err != nil || !bytes.Equal(first, second) {
			t.Errorf("%x became %x, %v", first, second, err)
		}
		c := newCall(t, ArbiterConfig{}, 2)
		c.users[0].Press(0, 0, 0)
		c.deliver()
		for member, u := range c.users {
			c.arbiter.Receive(0, member, &m)
			u.Receive(0, &m)
		}
		c.wait(tick)
	})
}
