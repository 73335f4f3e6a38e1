package scenario_test

import (
	"fmt"
	"log"
	"os"

	"github.com/mcxload/mcxload/bench/scenario"
)

func ExampleLoad() {
	s, err := scenario.Load("voice", "groups.0.count=100", "groups.0.size=50", "groups.0.gap=0s", "thresholds=[media_loss = 0]")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(s.Plan())
	// Output:
	// Scenario    voice, seed 1
	// Server      the built-in simulator, SIP over UDP, profile 3gpp, security mikey
	// Users       5000, from sip:user1@mcx.example.org to sip:user5000@mcx.example.org
	// Groups      100
	// Streams     about 5000 at the busiest: 100 sent, 4900 received
	// Packets     about 250000 a second of speech: 5000 sent, 245000 received
	// Time        25s to log in, 0s of warm-up, 10s measured, 2s to drain
	// Thresholds  media_loss = 0
	//
	// entry   type         groups  size  mean talk  mean gap  mean call  stages  streams
	// patrol  prearranged  100     50    2s         0s        hold       0       5000
}

func ExampleScenario_WriteUsers() {
	s, err := scenario.Load("voice", "groups.0.count=1", "groups.0.size=2")
	if err == nil {
		err = s.WriteUsers(os.Stdout)
	}
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// id,group
	// sip:user1@mcx.example.org,sip:patrol1@mcx.example.org
	// sip:user2@mcx.example.org,sip:patrol1@mcx.example.org
}
