package floor

import (
	"encoding/hex"
	"net/netip"
	"reflect"
	"strings"
	"testing"
)

// wire turns hex digits and 'quoted text' into octets; # starts a comment.
func wire(t testing.TB, annotated string) (out []byte) {
	t.Helper()
	for line := range strings.Lines(annotated) {
		line, _, _ = strings.Cut(line, "#")
		for i, part := range strings.Split(line, "'") {
			if i%2 == 1 {
				out = append(out, part...)
				continue
			}
			octets, err := hex.DecodeString(strings.Join(strings.Fields(part), ""))
			if err != nil {
				t.Fatalf("%q: %v", line, err)
			}
			out = append(out, octets...)
		}
	}
	return out
}

func encode(t testing.TB, m Message) []byte {
	t.Helper()
	packet, err := m.Append(nil)
	if err != nil {
		t.Fatal(err)
	}
	return packet
}

func parsesAs(packet []byte, want Message) (got Message, ok bool) {
	rest, err := got.Parse(packet)
	return got, err == nil && len(rest) == 0 && reflect.DeepEqual(got, want)
}

var (
	normal     = Some(NormalCall | QueueingSupported)
	multi      = Some(NormalCall | QueueingSupported | MultiTalker)
	alice, bob = []byte("sip:a@x"), []byte("sip:bo@x")
	group      = []byte("sip:g@x")
	tmgi       = []byte{0x0f, 0x0f, 0x0f, 0x00, 0xf1, 0x10}
)

// vectors are the default messages of TS 36.579-1 5.5.6, encoded by hand.
var vectors = []struct {
	clause  string
	message Message
	wire    string
}{
	{"5.5.6.2", Message{Type: FloorRequest, SSRC: 1, Priority: Some[uint8](5), Indicator: normal, Alias: alice, Location: []byte{5, 9}}, `
		80 cc 0008 00000001 'MCPT'
		00 02 05 00            # priority, spare
		0d 02 8400             # normal call, queueing
		11 07 'sip:a@x' 000000 # functional alias
		13 02 05 09            # location: MBSFN area 9`},
	{"5.5.6.3", Message{Type: FloorGranted, AckRequired: true, SSRC: 2, Duration: Some[uint16](128), TalkerSSRC: Some[uint32](0x11223344), Indicator: normal}, `
		91 cc 0006 00000002 'MCPT'
		01 02 0080          # 128 s
		0e 06 11223344 0000 # SSRC, spare
		0d 02 8400`},
	{"5.5.6.4", Message{Type: FloorDeny, SSRC: 2, Cause: Some(DenyTaken), Phrase: []byte("Taken"), Indicator: normal}, `
		83 cc 0006 00000002 'MCPT'
		02 07 0001 'Taken' 000000 # cause, phrase
		0d 02 8400`},
	{"5.5.6.5", Message{Type: FloorRelease, SSRC: 1, Indicator: Some(EmergencyCall)}, `
		84 cc 0003 00000001 'MCPT'
		0d 02 1000 # emergency`},
	{"5.5.6.6", Message{Type: FloorIdle, SSRC: 2, Sequence: Some[uint16](65535), Indicator: Some(BroadcastCall)}, `
		85 cc 0004 00000002 'MCPT'
		08 02 ffff # sequence number
		0d 02 4000 # broadcast`},
	{"5.5.6.7", Message{
		Type: FloorTaken, SSRC: 2, GrantedParty: bob, MayRequest: Some(true), Sequence: Some[uint16](7),
		Indicator: normal, TalkerSSRC: Some[uint32](9), Location: []byte{0},
	}, `
		82 cc 000b 00000002 'MCPT'
		04 08 'sip:bo@x' 0000 # granted party
		05 02 0001            # may request
		08 02 0007
		0d 02 8400
		0e 06 00000009 0000
		13 01 00 00           # location not provided`},
	{"5.5.6.7 multi-talker", Message{
		Type: FloorTaken, SSRC: 2, Indicator: multi, GrantedUsers: [][]byte{alice, bob}, TalkerSSRCs: []uint32{8, 9},
		Aliases: [][]byte{group, alice}, Locations: []byte{2, 0, 0},
	}, `
		82 cc 0013 00000002 'MCPT'
		0d 02 8480
		0f 12 02 07 'sip:a@x' 08 'sip:bo@x'    # two users
		10 0b 02 0000 00000008 00000009 000000 # two SSRCs
		12 11 02 07 'sip:g@x' 07 'sip:a@x' 00  # two aliases
		14 03 02 00 00 000000                  # two locations`},
	{"5.5.6.8", Message{Type: FloorRevoke, SSRC: 2, Cause: Some(RevokePreempted), Indicator: Some(ImminentPerilCall)}, `
		86 cc 0004 00000002 'MCPT'
		02 02 0004 # pre-empted
		0d 02 0800 # imminent peril`},
	{"5.5.6.9", Message{Type: FloorQueuePositionRequest, SSRC: 1}, `88 cc 0002 00000001 'MCPT'`},
	{"5.5.6.10", Message{Type: FloorQueuePositionInfo, SSRC: 2, Queue: Some(QueueInfo{1, 3}), Indicator: normal}, `
		89 cc 0004 00000002 'MCPT'
		03 02 01 03 # position, priority
		0d 02 8400`},
	{"5.5.6.11", Message{Type: FloorAck, SSRC: 2, Source: Some(FromControllingFunction), Acked: Some(FloorRelease)}, `
		8a cc 0004 00000002 'MCPT'
		0a 02 0002  # source
		0c 02 04 00 # message type, spare`},
	{"5.5.6.11A", Message{Type: FloorReleaseMultiTalker, SSRC: 2, UserID: bob, Indicator: multi}, `
		8f cc 0006 00000002 'MCPT'
		06 08 'sip:bo@x' 0000
		0d 02 8480`},
	{"5.5.6.12", Message{
		Type: Connect, AckRequired: true, SSRC: 2, SessionType: PrearrangedSession, SessionID: []byte("sip:s@x"), GroupID: group,
		Streams: Some(Streams{1, 2}), Confirmed: Some(true), InvitingUser: bob, PCKMessage: []byte{1, 26, 5},
	}, `
		90 cc 000f 00000002 'MCPC'
		01 08 03 'sip:s@x' 0000 # prearranged session
		03 07 'sip:g@x' 000000  # group
		00 02 01 02             # audio and control m-lines
		04 02 0001              # confirmed
		05 08 'sip:bo@x' 0000   # inviting user
		c0 0003 011a05 0000     # PCK I_MESSAGE, two length octets`},
	{"5.5.6.13", Message{Type: Disconnect, SSRC: 2, SessionType: ChatSession, SessionID: []byte("sip:s@x"), ReasonCause: Some[uint16](4)}, `
		81 cc 0006 00000002 'MCPC'
		01 08 04 'sip:s@x' 0000
		07 02 0004 # inactivity`},
	{"5.5.6.14", Message{Type: Acknowledge, SSRC: 1, Reason: Busy}, `
		82 cc 0003 00000001 'MCPC'
		06 02 0001 # busy`},
	{"5.5.6.15", Message{
		Type: MapGroupToBearer, SSRC: 2, GroupID: group, TMGI: tmgi,
		Subchannel: Some(Subchannel{1, 2, 9, 10, netip.MustParseAddr("232.0.0.1")}),
	}, `
		80 cc 000b 00000002 'MCMC'
		02 07 'sip:g@x' 000000
		01 06 0f0f0f 00f110                    # service ID, PLMN
		00 0e 12 00 00000009 0000000a e8000001 # m-lines, IPv4, floor port, media port, address`},
	{"5.5.6.16", Message{Type: UnmapGroupToBearer, SSRC: 2, GroupID: group}, `81 cc 0005 00000002 'MCMC' 02 07 'sip:g@x' 000000`},
	{"5.5.6.17", Message{Type: ApplicationPaging, SSRC: 2, GroupID: group}, `82 cc 0005 00000002 'MCMC' 02 07 'sip:g@x' 000000`},
	{"5.5.6.18", Message{Type: BearerAnnouncement, TMGI: tmgi, Monitoring: Some(true)}, `
		83 cc 0004 'MCMC' # no SSRC
		01 06 0f0f0f 00f110
		03 01 01 00       # monitoring`},
}
