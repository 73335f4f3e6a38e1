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
