package bench_test

import (
	"context"
	"fmt"
	"log"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/scenario"
)

func ExampleRun() {
	s, err := scenario.Load("voice", "duration=1s", "groups.0.count=2", "groups.0.size=3")
	if err != nil {
		log.Fatal(err)
	}
	r, err := bench.Run(context.Background(), s, bench.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(r.Counters["users_ready"], "users ready,", r.Counters["media_lost"], "packets lost")
	// Output: 6 users ready, 0 packets lost
}
