package msrp_test

import (
	"fmt"
	"log"
	"strings"
	"time"

	"github.com/mcxload/mcxload/msrp"
)

func open(local, remote string) (*msrp.Conn, *msrp.Session) {
	conn, err := msrp.NewConn(msrp.Config{ChunkSize: 8})
	if err != nil {
		log.Fatal(err)
	}
	session, err := conn.Open(local, remote)
	if err != nil {
		log.Fatal(err)
	}
	return conn, session
}

// Two ends pass bytes to each other as they would through a socket.
func Example() {
	const aliceURI, bobURI = "msrp://127.0.0.1:9/alice;tcp", "msrp://127.0.0.1:2855/bob;tcp"
	alice, session := open(aliceURI, bobURI)
	bob, _ := open(bobURI, aliceURI)
	if err := session.Send(msrp.Message{ContentType: "text/plain", Body: strings.NewReader("Unit 7 on scene")}); err != nil {
		log.Fatal(err)
	}

	now := time.Now()
	if err := bob.Receive(now, alice.Output(now, nil, 64<<10)); err != nil {
		log.Fatal(err)
	}
	for e := range bob.Events() {
		if e.Kind == msrp.Delivered {
			fmt.Printf("Bob has %q\n", e.Data)
		}
	}

	now = now.Add(3 * time.Millisecond)
	if err := alice.Receive(now, bob.Output(now, nil, 64<<10)); err != nil {
		log.Fatal(err)
	}
	for e := range alice.Events() {
		if e.Kind == msrp.Response {
			fmt.Printf("bytes %d-%d: %d after %v\n", e.Range.Start, e.Range.End, e.Status, e.Elapsed)
		}
	}
	// Output:
	// Bob has "Unit 7 on scene"
	// bytes 1-8: 200 after 3ms
	// bytes 9-15: 200 after 3ms
}
