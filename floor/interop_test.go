package floor

import (
	"bytes"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/internal/testenv"
)

// The packets are from openMCX's wire notes and from a VectorCore MCX server.
func TestPacketsOfOtherImplementations(t *testing.T) {
	const server, client, letters = 0xbcb7d9c1, 0xd741f472, 0x4d435054
	plain, ssrc, thirty := Some(NormalCall), Some[uint32](0x93a1937f), Some[uint16](30)
	want := map[string]Message{
		"openmcx idle":           {Type: FloorIdle, AckRequired: true, SSRC: server, Indicator: plain, Sequence: Some[uint16](1)},
		"openmcx ack_idle":       {Type: FloorAck, SSRC: client, Source: Some(FromParticipant), Acked: Some(FloorIdle)},
		"openmcx request":        {Type: FloorRequest, SSRC: client, Indicator: plain},
		"openmcx request_prio":   {Type: FloorRequest, SSRC: client, Indicator: plain, Priority: Some[uint8](0)},
		"openmcx granted":        {Type: FloorGranted, AckRequired: true, SSRC: server, Indicator: plain, Duration: thirty, TalkerSSRC: ssrc, Priority: Some[uint8](0)},
		"openmcx ack_granted":    {Type: FloorAck, SSRC: client, Source: Some(FromParticipant), Acked: Some(FloorGranted)},
		"openmcx release":        {Type: FloorRelease, SSRC: client, Indicator: plain},
		"openmcx release_ackreq": {Type: FloorRelease, AckRequired: true, SSRC: client, Indicator: plain},
		"openmcx ack_release":    {Type: FloorAck, SSRC: server, Source: Some(FromControllingFunction), Acked: Some(FloorRelease)},
		"openmcx deny":           {Type: FloorDeny, AckRequired: true, SSRC: server, Indicator: plain, Cause: Some(DenyTaken)},
		"openmcx taken": {
			Type: FloorTaken, AckRequired: true, Indicator: plain, Sequence: Some[uint16](2),
			GrantedParty: []byte("sip:alice.mcptt@mcx.test"), MayRequest: Some(true), Location: []byte{0}, TalkerSSRC: ssrc,
		},
		"vectorcore granted": {Type: FloorGranted, SSRC: letters, Indicator: plain, Duration: thirty, Priority: Some[uint8](5), TalkerSSRC: Some[uint32](0x11223344)},
		"vectorcore taken":   {Type: FloorTaken, SSRC: 0x11223344, Indicator: plain, GrantedParty: []byte("sip:a@mcx.test"), MayRequest: Some(true)},
		"vectorcore idle":    {Type: FloorIdle, SSRC: letters},
	}
	table, err := os.ReadFile(testenv.Fixture(t, "floor/packets.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		cells := strings.Split(row, "\t")
		name, packet := cells[0]+" "+cells[1], wire(t, cells[2])
		got, ok := parsesAs(packet, want[name])
		if !ok {
			t.Fatalf("%s: read %+v; listed as %s", name, got, cells[3])
		}
		if ours := encode(t, got); (got.SSRC == client || got.Type == FloorAck) && !bytes.Equal(ours, packet) {
			t.Errorf("%s: we write % x", name, ours)
		}
		delete(want, name)
	}
	if len(want) > 0 {
		t.Errorf("not in the table: %v", slices.Collect(maps.Keys(want)))
	}
}

func TestTsharkReadsOurFloorControl(t *testing.T) {
	const (
		subtype, indicator = "rtcp.app.subtype", "rtcp.app_data.mcptt.floor_ind"
		field, text        = "rtcp.app_data.mcptt.", "rtcp.mcptt."
	)
	type values = map[string]string
	want := []values{
		{subtype: "0", indicator: "33792", field + "priority": "5", text + "func_alias": "sip:a@x", field + "mbsfn_area_id": "9"},
		{subtype: "17", indicator: "33792", field + "duration": "128", field + "rtcp": "287454020"},
		{subtype: "3", indicator: "33792", field + "rej_cause.floor_deny": "1", text + "rej_phrase": "Taken"},
		{subtype: "4", indicator: "4096"},
		{subtype: "5", indicator: "16384", field + "msg_seq_num": "65535"},
		{subtype: "2", indicator: "33792", text + "granted_partys_id": "sip:bo@x", field + "perm_to_req_floor": "1", field + "msg_seq_num": "7", field + "rtcp": "9", field + "loc_type": "0"},
		{subtype: "2", indicator: "33920", field + "user_id": "sip:a@x,sip:bo@x", field + "rtcp": "8,9", text + "func_alias": "sip:g@x,sip:a@x"},
		{subtype: "6", indicator: "2048", field + "rej_cause.floor_revoke": "4"},
		{subtype: "8"},
		{subtype: "9", indicator: "33792", field + "queue_pos_inf": "1", field + "queue_pri_lev": "3"},
		{subtype: "10", field + "source": "2", field + "msg_type": "4"},
		{subtype: "15", indicator: "33920", field + "user_id": "sip:bo@x"},
	}
	var packets [][]byte
	for _, v := range vectors {
		if v.message.Type.IsFloorControl() {
			// tshark 4.0 expects padding after each entry of this list, and runs off its end.
			v.message.Locations = nil
			packets = append(packets, encode(t, v.message))
		}
	}
	for _, identity := range []string{"sip:a@x", "sip:ab@x", "sip:abc@x", "sip:abcd@x"} {
		packets = append(packets, encode(t, Message{Type: FloorTaken, GrantedParty: []byte(identity), Indicator: normal}))
		want = append(want, values{text + "granted_partys_id": identity, indicator: "33792"})
	}
	columns := values{}
	for _, w := range want {
		w["_ws.malformed"], w["_ws.expert.message"], w["rtcp.app.name"], w["rtcp.length_check"] = "", "", "MCPT", "1"
		maps.Copy(columns, w)
	}
	got := testenv.Tshark(t, testenv.Pcap(t, 5000, packets...), []string{"-d", "udp.port==5000,rtcp"}, slices.Sorted(maps.Keys(columns))...)
	if len(got) != len(want) {
		t.Fatalf("tshark read %d packets of %d", len(got), len(want))
	}
	for i := range want {
		for name, value := range want[i] {
			if got[i][name] != value {
				t.Errorf("packet %d: %s is %q, want %q", i+1, name, got[i][name], value)
			}
		}
	}
}
