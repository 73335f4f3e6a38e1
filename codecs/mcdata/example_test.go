package mcdata_test

import (
	"fmt"
	"log"

	"github.com/mcxload/mcxload/codecs/mcdata"
)

// A text goes to a group under its GMK.
func Example() {
	key := mcdata.NewKey(0x0df9bc39, [16]byte{1, 2, 3})
	sent := mcdata.Message{Type: mcdata.DataPayload, Payloads: []mcdata.Payload{{Type: mcdata.Text, Data: []byte("Unit 7 on scene")}}}
	wire, err := sent.Append(nil, key)
	if err != nil {
		log.Fatal(err)
	}
	received, err := mcdata.Parse(wire, key)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n", received.Payloads[0].Data)
	_, err = mcdata.Parse(wire)
	fmt.Println(err)
	// Output:
	// Unit 7 on scene
	// mcdata: unknown key 0df9bc39
}
