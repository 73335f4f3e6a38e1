package engine

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"
)

func TestLoopReportsItsOwnStall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		loop, err := NewLoop(Config{Epoch: time.Now(), Network: NewNetwork(nil)})
		if err != nil {
			t.Fatal(err)
		}
		loop.Window.To = time.Hour
		endpoint, err := loop.Open(Binding{Addr: netip.MustParseAddrPort("[::1]:0")}, nil)
		if err != nil {
			t.Fatal(err)
		}
		source := &Source{Endpoint: endpoint, Clip: &Clip{Payloads: [][]byte{{1}}, Interval: frame, ClockRate: 16000}}
		NewAudience(loop, 1, time.Second, &Meter{}).Talk(0, source, 1, 0, 500, func() {})
		loop.Start()
		time.Sleep(time.Second)
		loop.Do(func() { time.Sleep(1500 * time.Millisecond) })
		time.Sleep(10 * time.Second)
		if err := loop.Close(); err != nil {
			t.Fatal(err)
		}
		median, _ := loop.Health.SendLateness.Percentile(50)
		worst, _ := loop.Health.SendLateness.Percentile(100)
		if loop.Health.SendLateness.Count() != 500 || median > 1<<tickShift || worst < 1480*time.Millisecond || worst > 1502*time.Millisecond {
			t.Errorf("%d packets, late by %v at the median and %v at most", loop.Health.SendLateness.Count(), median, worst)
		}
		if stall := loop.Health.LongestStall; stall < 1500*time.Millisecond-heartbeat || stall > 1500*time.Millisecond {
			t.Errorf("longest stall %v", stall)
		}
		loop.Do(func() { t.Error("a closed loop ran a task") })
	})
}

func TestACrowdLeavesOnTheBeatAndCountsTheWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		instants := map[time.Time]bool{}
		loop, err := NewLoop(Config{Epoch: time.Now(), Network: NewNetwork(nil), Tap: func(at time.Time, _, _ netip.AddrPort, _ []byte) { instants[at] = true }})
		if err != nil {
			t.Fatal(err)
		}
		loop.Window.To = time.Hour
		endpoint, err := loop.Open(Binding{Addr: netip.MustParseAddrPort("[::1]:0"), Tapped: true}, nil)
		if err != nil {
			t.Fatal(err)
		}
		const streams, packets = 2 * crowd, 50
		for i := range streams {
			source := &Source{Endpoint: endpoint, Clip: &Clip{Payloads: [][]byte{{1}}, Interval: frame, ClockRate: 16000}}
			NewAudience(loop, 1, time.Second, &Meter{}).Talk(0, source, 1, frame*time.Duration(i)/streams, packets, func() {})
		}
		loop.Start()
		time.Sleep(3 * time.Second)
		if err := loop.Close(); err != nil {
			t.Fatal(err)
		}
		median, _ := loop.Health.SendLateness.Percentile(50)
		worst, _ := loop.Health.SendLateness.Percentile(100)
		if loop.Health.SendLateness.Count() != streams*packets || median < beat/3 || worst > beat+1<<tickShift {
			t.Errorf("%d packets, late by %v at the median and %v at most", loop.Health.SendLateness.Count(), median, worst)
		}
		if most := int(packets*frame/beat + frame>>tickShift); len(instants) > most || loop.talking != 0 {
			t.Errorf("sent at %d instants, want at most %d; %d streams left", len(instants), most, loop.talking)
		}
	})
}
