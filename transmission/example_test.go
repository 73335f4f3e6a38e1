package transmission_test

import (
	"fmt"

	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/transmission"
)

// Member 0 transmits, and of the two others only member 2 asks to see it.
func ExampleArbiter() {
	arbiter := transmission.NewArbiter(transmission.ArbiterConfig{}, func(_ floor.Audience, m transmission.Message) {
		if m.Type != transmission.Idle {
			fmt.Println(m.Type)
		}
	})
	for member, user := range []string{"sip:alice@example.org", "sip:bob@example.org", "sip:carol@example.org"} {
		_ = arbiter.Join(0, member, floor.Member{Identity: user})
	}
	arbiter.Receive(0, 0, &transmission.Message{Type: transmission.Request})
	arbiter.Receive(0, 2, &transmission.Message{Type: transmission.ReceiveRequest, Transmitter: []byte("sip:alice@example.org")})
	fmt.Println("forward:", arbiter.Media(0, 0), "to", arbiter.Receivers(0))
	// Output:
	// Transmission Granted
	// Media Transmission Notification
	// Receive Media Response
	// Media Reception Notification
	// forward: true to [2]
}

func ExampleExplain() {
	response := transmission.Message{Type: transmission.ReceiveResponse, Result: floor.Some(true), VideoSSRC: floor.Some[uint32](7)}
	packet, _ := response.Append(nil)
	words, _ := transmission.Explain(packet)
	fmt.Print(words)
	// Output:
	// Receive Media Response (MCV1, subtype 7), SSRC 0x00000000
	//   Result: granted
	//   Video SSRC (field 23): 0x00000007
}
