package sakke_test

import (
	"fmt"
	"log"

	"github.com/mcxload/mcxload/mikey/sakke"
)

func Example() {
	kms, bob := sakke.GenerateMasterKey(), []byte("bob")
	rsk, err := kms.Extract(bob)
	if err != nil {
		log.Fatal(err)
	}
	receiver, err := sakke.NewReceiverKey(kms.Public(), bob, rsk)
	if err != nil {
		log.Fatal(err)
	}
	wrapped, err := kms.Public().Encapsulate(bob, [16]byte([]byte("a 16-octet value")))
	if err != nil {
		log.Fatal(err)
	}
	secret, err := receiver.Decapsulate(wrapped)
	fmt.Printf("%s %v\n", secret, err)
	// Output: a 16-octet value <nil>
}
