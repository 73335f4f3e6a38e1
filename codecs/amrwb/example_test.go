package amrwb_test

import (
	"fmt"
	"log"

	"github.com/mcxload/mcxload/codecs/amrwb"
)

func ExamplePacking_Payloads() {
	payloads, err := amrwb.BandwidthEfficient.Payloads(amrwb.Speech(), 3)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(len(payloads), "payloads of", len(payloads[0]), "octets, one every", 3*amrwb.FrameDuration)
	// Output: 180 payloads of 98 octets, one every 60ms
}
