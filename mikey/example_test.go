package mikey_test

import (
	"fmt"
	"log"
	"time"

	"github.com/mcxload/mcxload/mikey"
)

func check[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

// A client uploads its CSK to the server.
func Example() {
	now := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	kms := mikey.NewKMS("kms.example.org", 30*24*time.Hour, now)
	provision := func(uri string) *mikey.Identity {
		return check(mikey.NewIdentity(kms.Domain(), check(kms.Issue(uri, kms.Domain().PeriodAt(now)))))
	}
	client, server := provision("sip:alice@example.org"), provision("sip:mcptt@example.org")

	csk := mikey.NewKey(mikey.CSK)
	csk.ID, csk.Rand = 0x2ddd5bf0, []byte("sixteen octets..") // fixed for the sake of the output
	sent := check(client.Seal(csk, mikey.Envelope{To: server.URI(), Time: now}))

	message := check(mikey.Parse(sent))
	received, _, err := server.Open(message, client.URI())
	fmt.Println(received.Secret == csk.Secret, err)
	fmt.Print(message.Explain())
	// Output:
	// true <nil>
	// message         MIKEY-SAKKE I_MESSAGE with a CSK
	// CSB ID          2ddd5bf0
	// CS ID map       empty
	// time            2026-03-01T12:00:00Z
	// RAND            7369787465656e206f63746574732e2e
	// sender          "sip:alice@example.org", KMS "kms.example.org"
	// recipient       "sip:mcptt@example.org", KMS "kms.example.org"
	// SAKKE           parameter set 1, point on the curve
	// signature       ECCSI, not checked
}
