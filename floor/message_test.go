package floor

import (
	"bytes"
	"errors"
	"flag"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"unicode"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	// The command line is parsed later, so it can still choose another seed.
	if err := errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.nofailfile", "true")); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

func TestDefaultMessages(t *testing.T) {
	for _, v := range vectors {
		want := wire(t, v.wire)
		if got := encode(t, v.message); !bytes.Equal(got, want) {
			t.Errorf("%s: wrote\n% x, want\n% x", v.clause, got, want)
		}
		if got, ok := parsesAs(want, v.message); !ok {
			t.Errorf("%s: read %+v", v.clause, got)
		}
	}
}

func TestTruncation(t *testing.T) {
	var m Message
	for _, v := range vectors {
		packet := wire(t, v.wire)
		for size := range packet {
			if rest, err := m.Parse(packet[:size]); !errors.Is(err, ErrMalformed) || len(rest) != 0 {
				t.Errorf("%s cut at %d: %v, %d left", v.clause, size, err, len(rest))
			}
		}
	}
}

// framed puts fields behind a header.
func framed(t *testing.T, subtype byte, name, fields string) []byte {
	body := wire(t, fields)
	return slices.Concat([]byte{0x80 | subtype, 204, 0, byte(2 + len(body)/4), 0, 0, 0, 0}, []byte(name), body)
}

func TestLiberalOnReceipt(t *testing.T) {
	five := Message{Type: FloorRequest, Priority: Some[uint8](5), Indicator: normal}
	ssrcs := func(list ...uint32) Message { return Message{Type: FloorTaken, TalkerSSRCs: list, Indicator: normal} }
	for name, c := range map[string]struct {
		packet []byte
		want   Message
	}{
		"any order":            {framed(t, 0, "MCPT", "0d028400 00020500"), five},
		"unknown fields":       {framed(t, 0, "MCPT", "6303aabbcc000000 00020500 c80002aabb000000 0d028400"), five},
		"zero words":           {framed(t, 0, "MCPT", "00000000 00020500 00000000 0d028400 00000000"), five},
		"zeros after packet":   {append(framed(t, 0, "MCPT", "00020500 0d028400"), 0, 0, 0, 0), five},
		"unfit optional field": {framed(t, 0, "MCPT", "01011e00 00020500 0d028400 0f020209"), five},
		"repeated field":       {framed(t, 0, "MCPT", "00020500 00020600 0d028400"), five},
		"16-bit priority":      {framed(t, 0, "MCPT", "00020005 0d028400"), five},
		"Release 13 request":   {framed(t, 0, "MCPT", "66020500 74028400"), five},
		"Release 13 taken": {framed(t, 2, "MCPT", "6a02 'ab' 6c020001"),
			Message{Type: FloorTaken, GrantedParty: []byte("ab"), MayRequest: Some(true)}},
		"bare Idle":          {framed(t, 5, "MCPT", ""), Message{Type: FloorIdle}},
		"ack bit in the ack": {framed(t, 10, "MCPT", "0c021100"), Message{Type: FloorAck, Acked: Some(FloorGranted)}},
		"SSRCs, no length":   {framed(t, 2, "MCPT", "10020000 00000008 00000009 0d028400"), ssrcs(8, 9)},
		"three, no length":   {framed(t, 2, "MCPT", "10030000 00000007 00000008 00000009 0d028400"), ssrcs(7, 8, 9)},
		"SSRCs, one spare":   {framed(t, 2, "MCPT", "100a0200 00000008 00000009 0d028400"), ssrcs(8, 9)},
		"no SSRCs":           {framed(t, 2, "MCPT", "10030000 00000000 0d028400 00000000"), ssrcs()},
		"Track Info, padded twice": {framed(t, 4, "MCPT", "0b0e0104 'user' 00000000 00000007"),
			Message{Type: FloorRelease, TrackInfo: wire(t, "0104 'user' 00000000 00000007")}},
		"MCCP":                   {framed(t, 1, "MCCP", "0302 'ab'"), Message{Type: UnmapGroupToBearer, GroupID: []byte("ab")}},
		"announcement with SSRC": {framed(t, 3, "MCMC", "03020001"), Message{Type: BearerAnnouncement, Monitoring: Some(true)}},
	} {
		if got, ok := parsesAs(c.packet, c.want); !ok {
			t.Errorf("%s: read %+v", name, got)
		}
	}
}

func TestErrorsLeaveTheRestReadable(t *testing.T) {
	idle := framed(t, 5, "MCPT", "")
	for name, c := range map[string]struct {
		packet []byte
		want   error
	}{
		"name":            {framed(t, 0, "MCV0", ""), ErrUnknown},
		"subtype":         {framed(t, 7, "MCPT", ""), ErrUnknown},
		"MCMC subtype":    {framed(t, 16, "MCMC", ""), ErrUnknown},
		"receiver report": {wire(t, "80c90001 00000001"), ErrNotApp},
		"field overruns":  {framed(t, 2, "MCPT", "0409 'ab'"), ErrMalformed},
		"no reason code":  {framed(t, 2, "MCPC", ""), ErrMalformed},
	} {
		var m Message
		rest, err := m.Parse(slices.Concat(c.packet, idle))
		for _, kind := range []error{ErrUnknown, ErrNotApp, ErrMalformed} {
			if errors.Is(err, kind) != errors.Is(c.want, kind) || !bytes.Equal(rest, idle) {
				t.Errorf("%s: %v, rest % x", name, err, rest)
			}
		}
	}
}

func TestAppendRefusesWhatCannotBeEncoded(t *testing.T) {
	for want, m := range map[string]Message{
		"unknown control message": {},
		"field 4 has 256 octets":  {Type: FloorTaken, GrantedParty: make([]byte, 256)},
		"field 15 has 257 octets": {Type: FloorTaken, GrantedUsers: make([][]byte, 256)},
	} {
		if out, err := m.Append([]byte("x")); err == nil || !strings.Contains(err.Error(), want) || string(out) != "x" {
			t.Errorf("want %q; got %v and %d octets", want, err, len(out))
		}
	}
}

func maybe[T any](t *rapid.T, g *rapid.Generator[T]) Optional[T] {
	if rapid.Bool().Draw(t, "present") {
		return Some(g.Draw(t, "value"))
	}
	return Optional[T]{}
}

func drawMessage(t *rapid.T) Message {
	octets := func(most int) []byte { return maybe(t, rapid.SliceOfN(rapid.Byte(), 1, most)).Value }
	list := func() [][]byte { return maybe(t, rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 1, 40), 1, 6)).Value }
	u16 := rapid.Uint16()
	m := Message{Type: vectors[rapid.IntRange(0, len(vectors)-1).Draw(t, "type")].message.Type}
	if m.Type != BearerAnnouncement {
		m.SSRC = rapid.Uint32().Draw(t, "ssrc")
	}
	m.AckRequired = m.Type.protocol() != mcmc && rapid.Bool().Draw(t, "ack")
	switch m.Type.protocol() {
	case mcpt:
		m.Priority, m.Queue, m.MayRequest = maybe(t, rapid.Uint8()), maybe(t, rapid.Make[QueueInfo]()), maybe(t, rapid.Bool())
		m.Duration, m.QueueSize, m.Sequence = maybe(t, u16), maybe(t, u16), maybe(t, u16)
		m.Source, m.Indicator = maybe(t, rapid.Make[Source]()), maybe(t, rapid.Make[Indicator]())
		m.Acked, m.TalkerSSRC = maybe(t, rapid.SampledFrom([]Type{FloorTaken, FloorRelease})), maybe(t, rapid.Uint32())
		if m.Cause = maybe(t, rapid.Make[Cause]()); m.Cause.Present {
			m.Phrase = octets(253)
		}
		m.GrantedParty, m.UserID, m.QueuedUserID, m.Alias = octets(255), octets(255), octets(255), octets(255)
		m.TrackInfo, m.Location, m.Locations = octets(40), octets(8), octets(40)
		m.GrantedUsers, m.Aliases, m.TalkerSSRCs = list(), list(), maybe(t, rapid.SliceOfN(rapid.Uint32(), 1, 63)).Value
	case mcpc:
		if m.SessionID = octets(254); m.SessionID != nil {
			m.SessionType = rapid.Make[SessionType]().Draw(t, "session")
		}
		if m.Type == Acknowledge {
			m.Reason = Reason(u16.Draw(t, "reason"))
		}
		m.Streams, m.Confirmed, m.ReasonCause = maybe(t, rapid.Make[Streams]()), maybe(t, rapid.Bool()), maybe(t, u16)
		m.GroupID, m.Warning, m.InvitingUser, m.InvitedUser = octets(255), octets(255), octets(255), octets(255)
		m.PCKMessage = bytes.Repeat(octets(40), 30)
	default:
		m.GroupID, m.TMGI, m.Monitoring = octets(255), octets(6), maybe(t, rapid.Bool())
		m.Subchannel = maybe(t, rapid.SampledFrom([]Subchannel{
			{1, 0, 0, 5000, netip.MustParseAddr("232.0.0.1")}, {15, 2, 5002, 5000, netip.MustParseAddr("ff3e::1")},
		}))
	}
	if len(m.PCKMessage) == 0 {
		m.PCKMessage = nil
	}
	return m
}

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		m := drawMessage(rt)
		packet := encode(t, m)
		if got, ok := parsesAs(packet, m); !ok {
			rt.Fatalf("wrote %+v\nread %+v", m, got)
		}
		if words, err := Explain(packet); err != nil || strings.Contains(words, "not understood") {
			rt.Fatalf("%s%v", words, err)
		}
	})
}

func TestMessagesDoNotAllocate(t *testing.T) {
	var m Message
	for _, v := range vectors {
		buf := make([]byte, 0, 256)
		if n := testing.AllocsPerRun(10, func() {
			local := v.message
			packet, _ := local.Append(buf)
			_, _ = m.Parse(packet)
		}); n != 0 {
			t.Errorf("%s: %v allocations", v.clause, n)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, v := range vectors {
		f.Add(wire(f, v.wire))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		words, _ := Explain(datagram)
		if strings.ContainsFunc(words, func(r rune) bool { return r != '\n' && !unicode.IsGraphic(r) }) {
			t.Errorf("unsafe explanation %q", words)
		}
		var m Message
		rest, err := m.Parse(datagram)
		if len(rest) > 0 && len(rest) >= len(datagram) {
			t.Fatal("no progress")
		}
		if err != nil {
			return
		}
		if m.Type == BearerAnnouncement {
			m.SSRC = 0
		}
		if got, ok := parsesAs(encode(t, m), m); !ok && !bytes.Equal(encode(t, got), encode(t, m)) {
			t.Errorf("%+v became %+v", m, got)
		}
	})
}

func TestExplain(t *testing.T) {
	datagram := slices.Concat(
		wire(t, "80c90001 00000001"),
		framed(t, 6, "MCPT", "0206 0004 1b '[2J' 6302aabb"),
		framed(t, 1, "\x1bXYZ", ""),
		framed(t, 2, "MCPT", "0402 'a' 0a 1007 010000 00000009 000000 0609 'ab'"),
	)
	want := `RTCP packet of type 201, not a control message
Floor Revoke (MCPT, subtype 6), SSRC 0x00000000
  Reject Cause: 4 (Media Burst pre-empted), "\x1b[2J"
  Field 99, not understood: [aa bb]
unknown message (\x1bXYZ, subtype 1), SSRC 0x00000000
Floor Taken (MCPT, subtype 2), SSRC 0x00000000
  Granted Party's Identity: a\n
  List of SSRCs: [0x00000009]
`
	got, err := Explain(datagram)
	if got != want || err == nil || err.Error() != "packet at octet 44: malformed control packet: field 6 claims 9 octets and there are 2" {
		t.Errorf("got\n%s%v", got, err)
	}
	if _, err := Explain(datagram[:44]); err != nil {
		t.Errorf("with one known packet: %v", err)
	}
	if _, err := Explain(datagram[32:44]); !errors.Is(err, ErrUnknown) {
		t.Errorf("with none: %v", err)
	}
}

func BenchmarkFloorTaken(b *testing.B) {
	taken, buf := vectors[5].message, make([]byte, 0, 256)
	var m Message
	for b.Loop() {
		packet, _ := taken.Append(buf)
		_, _ = m.Parse(packet)
	}
}
