package result_test

import (
	"fmt"
	"log"

	"github.com/mcxload/mcxload/bench/result"
)

func ExampleThreshold_Check() {
	threshold, err := result.ParseThreshold("media_loss < 1%")
	if err != nil {
		log.Fatal(err)
	}
	check, err := threshold.Check(result.Figures{Counters: map[string]int64{"media_expected": 200, "media_lost": 3}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(*check.Value, check.Unit, check.Passed)
	// Output: 1.5 % false
}
