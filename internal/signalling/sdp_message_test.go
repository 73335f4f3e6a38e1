package signalling

import (
	"strings"
	"testing"
)

func TestAnswerTakesTheRoleThatIsLeft(t *testing.T) {
	for offered, want := range map[string][2]string{
		SetupEither: {SetupActive, SetupPassive}, SetupActive: {SetupPassive, SetupPassive}, SetupPassive: {SetupActive, SetupActive},
		"": {SetupPassive, SetupPassive}, // RFC 4975 5.4: the offerer connects
	} {
		for i, preferred := range []string{SetupActive, SetupPassive} {
			answer := MessageStream{Setup: offered, Direction: SendOnly}.Answer("path", preferred)
			if answer.Setup != want[i] || answer.Direction != ReceiveOnly {
				t.Errorf("to %q, preferring %s: %+v", offered, preferred, answer)
			}
		}
	}
}

func TestAnswerRepeatsAFileOfferOnItsOwnLines(t *testing.T) {
	offer, lines, err := readSDP([]byte("v=0\r\nm=audio 0 RTP/AVP 0\r\nm=message 7654 TCP/MSRP *\r\na=sendonly\r\na=path:msrp://ue.example.org:7654/abc;tcp\r\n" +
		"a=setup:ACTPASS\r\na=file-transfer-id:1\ra=evil\r\na=file-selector:name:\"../a\" size:5 hash:sha-1:72:24\r\n"))
	if err != nil {
		t.Fatal(err)
	}
	answer := string(writeSDP(Media{Message: offer.Message.Answer("msrp://[::1]:9/x;tcp", SetupActive)}, lines, 1, 1))
	for _, want := range []string{
		"m=audio 0 RTP/AVP 0\r\nm=message 9 TCP/MSRP *\r\nc=IN IP6 ::1\r\na=recvonly\r\n", "a=setup:active\r\n",
		"a=file-transfer-id:1a=evil\r\n", "a=file-selector:name:\"../a\" size:5 hash:sha-1:72:24\r\n",
	} {
		if !strings.Contains(answer, want) {
			t.Errorf("no %q in\n%s", want, answer)
		}
	}
}
