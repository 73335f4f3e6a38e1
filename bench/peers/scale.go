//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/engine"
)

func (l *lab) scaleStreams(ctx context.Context) error {
	var costs [2]float64
	for i, streams := range [...]int{500, 5000} {
		s, err := l.try(ctx, contenders[0], streams)
		if err != nil {
			return err
		}
		costs[i] = s.cost()
		fmt.Printf("%5d streams: %v\n", streams, s)
	}
	atMost("CPU per packet at 5,000 streams / at 500", costs[1]/costs[0], 1)
	return nil
}

// crowd is what it took to bring users to their pre-established sessions.
type crowd struct {
	took, cpu time.Duration
	kilobytes float64
	files     int
}

func (l *lab) scaleUsers(ctx context.Context) error {
	const few, many = 5000, 50000
	small, err := l.logIn(ctx, few)
	if err != nil {
		return err
	}
	large, err := l.logIn(ctx, many)
	if err != nil {
		return err
	}
	atMost("KB resident per user, at 50,000", large.kilobytes/many, 32)
	atMost("open files", float64(large.files), 20000)
	atMost("memory at 50,000 users / at 5,000", large.kilobytes/small.kilobytes, many/few)
	atMost("login time at 50,000 users / at 5,000", large.took.Seconds()/small.took.Seconds(), many/few)
	atMost("the same in CPU time", large.cpu.Seconds()/small.cpu.Seconds(), many/few)
	return nil
}

func (l *lab) logIn(ctx context.Context, users int) (c crowd, err error) {
	j := job{io: "auto", scenario: fmt.Sprintf(`
duration: 1m
security: static
server: {timeout: 32s}
users: {addresses: %s, login_rate: 1000/s}
groups: [{count: %d, size: 10, call: 30s, active: 0}]
`, pool, users/10)}
	err = l.launch(ctx, j, func(p *process) error {
		began := time.Now()
		progress, err := p.await("measuring: ")
		if err != nil {
			return err
		}
		c.took, c.cpu = time.Since(began)-time.Second, p.cpu() // the line comes a second into the measured time
		var ready int
		if _, err := fmt.Sscan(progress, &ready); err != nil || ready != users {
			return fmt.Errorf("not all users logged in: %s", progress)
		}
		c.kilobytes, c.files, err = p.resources()
		return err
	})
	if err == nil {
		fmt.Printf("%5d users: ready after %.1f s and %.1f s of CPU, in %.0f MB with %d open files\n", users, c.took.Seconds(), c.cpu.Seconds(), c.kilobytes/1024, c.files)
	}
	return c, err
}

func (l *lab) scaleLoops(context.Context) error {
	var rates, cores [2][]float64
	for range l.rounds {
		for i := range rates {
			rate, used, err := saturate(i + 1)
			if err != nil {
				return err
			}
			rates[i], cores[i] = append(rates[i], rate), append(cores[i], used)
		}
	}
	fmt.Printf("encrypted packets a second in memory: %.0f on one loop with %.2f cores, %.0f on two with %.2f\n",
		median(rates[0]), median(cores[0]), median(rates[1]), median(cores[1]))
	atLeast("two loops / one", ratio(rates[1], rates[0]), 1.8)
	return nil
}

// saturate gives loops on one in-memory network more than they can send, and
// returns how many packets a second they delivered, and how many cores they got.
func saturate(count int) (rate, cores float64, err error) {
	const settle, length = 200 * time.Millisecond, time.Second
	config := engine.Config{Epoch: time.Now(), Network: engine.NewNetwork(nil)}
	loops, meters := make([]*engine.Loop, count), make([]engine.Meter, count)
	for i := range loops {
		if loops[i], err = engine.NewLoop(config); err == nil {
			err = overload(loops[i], &meters[i])
		}
		if err != nil {
			return 0, 0, err
		}
	}
	received := func() (n int64) {
		for i, loop := range loops {
			loop.Do(func() { n += meters[i].Received })
		}
		return n
	}
	for _, loop := range loops {
		loop.Start()
	}
	time.Sleep(settle)
	before, cpu, began := received(), cpuTime(0), time.Now()
	time.Sleep(length)
	rate = float64(received()-before) / time.Since(began).Seconds()
	cores = float64(cpuTime(0)-cpu) / float64(time.Since(began))
	for _, loop := range loops {
		err = errors.Join(err, loop.Close())
	}
	return rate, cores, err
}

// overload asks for five million packets a second.
func overload(loop *engine.Loop, meter *engine.Meter) (err error) {
	const streams, every = 1000, 200 * time.Microsecond
	loop.Window.To = math.MaxInt64
	clip := &engine.Clip{Payloads: [][]byte{make([]byte, speechLength)}, Interval: every, ClockRate: 16000}
	for ssrc := range uint32(streams) {
		audience := engine.NewAudience(loop, 2, 100*every, meter)
		var ends [2]*engine.Endpoint
		for member := range ends {
			audience.Join(member)
			if ends[member], err = loop.Open(engine.Binding{Addr: netip.MustParseAddrPort("127.0.0.1:0")},
				func(data []byte, _ netip.AddrPort, at time.Duration) { audience.Receive(member, data, at) }); err != nil {
				return err
			}
		}
		source := &engine.Source{Endpoint: ends[0], To: ends[1].Addr(), Clip: clip, Keys: &engine.Keys{MKI: make([]byte, 8), RolloverTrailer: true}}
		audience.Talk(0, source, ssrc, loop.Now(), math.MaxInt32, func() {})
	}
	return nil
}
