package engine_test

import (
	"fmt"
	"log"
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/engine"
)

// One member sends five encrypted packets straight to another.
func Example() {
	loop, err := engine.NewLoop(engine.Config{Epoch: time.Now(), Network: engine.NewNetwork(nil)})
	if err != nil {
		log.Fatal(err)
	}
	loop.Window = engine.Window{To: time.Hour}
	var meter engine.Meter
	audience := engine.NewAudience(loop, 2, time.Minute, &meter)
	done := make(chan struct{})
	var ends [2]*engine.Endpoint
	for member := range ends {
		ends[member], err = loop.Open(engine.Binding{Addr: netip.MustParseAddrPort("127.0.0.1:0")},
			func(data []byte, _ netip.AddrPort, at time.Duration) {
				if audience.Receive(member, data, at); meter.Received == 5 {
					close(done)
				}
			})
		if err != nil {
			log.Fatal(err)
		}
		audience.Join(member)
	}
	clip := &engine.Clip{Payloads: [][]byte{[]byte("speech")}, Interval: time.Millisecond, ClockRate: 16000}
	source := &engine.Source{Endpoint: ends[0], To: ends[1].Addr(), Clip: clip, Keys: &engine.Keys{MKI: []byte{1}}}
	audience.Talk(0, source, 1234, loop.Now(), 5, func() {})

	loop.Start()
	<-done
	if err := loop.Close(); err != nil {
		log.Fatal(err)
	}
	audience.Settle()
	fmt.Println("sent", meter.Sent, "received", meter.Received, "lost", meter.Lost)
	// Output: sent 5 received 5 lost 0
}
