package floor_test

import (
	"fmt"

	"github.com/mcxload/mcxload/floor"
)

func ExampleExplain() {
	request := floor.Message{
		Type:      floor.FloorRequest,
		SSRC:      0x11223344,
		Priority:  floor.Some[uint8](5),
		Indicator: floor.Some(floor.NormalCall | floor.QueueingSupported),
	}
	packet, _ := request.Append(nil)
	words, _ := floor.Explain(packet)
	fmt.Printf("%x\n%s", packet, words)
	// Output:
	// 80cc0004112233444d435054000205000d028400
	// Floor Request (MCPT, subtype 0), SSRC 0x11223344
	//   Floor Priority: 5
	//   Floor Indicator: 0x8400 (normal call, queueing supported)
}

func ExampleArbiter() {
	users := []string{"sip:alice@example.org", "sip:bob@example.org"}
	var arbiter *floor.Arbiter
	arbiter = floor.NewArbiter(floor.ArbiterConfig{}, func(to floor.Audience, m floor.Message) {
		for member, user := range users {
			if arbiter.Joined(member) && to.Includes(member) {
				fmt.Println(m.Type, "to", user)
			}
		}
	})
	for member, user := range users {
		_ = arbiter.Join(0, member, floor.Member{Identity: user})
	}
	arbiter.Receive(0, 1, &floor.Message{Type: floor.FloorRequest})
	fmt.Println("forward Bob's media:", arbiter.Media(1, 0))
	// Output:
	// Floor Idle to sip:alice@example.org
	// Floor Idle to sip:bob@example.org
	// Floor Granted to sip:bob@example.org
	// Floor Taken to sip:alice@example.org
	// forward Bob's media: true
}
