package eccsi_test

import (
	"fmt"
	"log"

	"github.com/mcxload/mcxload/mikey/eccsi"
)

func Example() {
	kms, alice := eccsi.GenerateMasterKey(), []byte("alice")
	ssk, pvt := kms.Issue(alice)
	key, err := eccsi.NewSigningKey(kms.Public(), alice, ssk, pvt)
	if err != nil {
		log.Fatal(err)
	}
	signature := key.Sign([]byte("go"))
	fmt.Println(kms.Public().Verify(alice, []byte("go"), signature))
	fmt.Println(kms.Public().Verify(alice, []byte("stop"), signature))
	// Output:
	// <nil>
	// the ECCSI signature does not verify
}
