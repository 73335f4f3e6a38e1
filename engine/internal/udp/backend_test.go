package udp

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"
)

// eachBackend runs the test on every back end.
func eachBackend(t *testing.T, test func(t *testing.T, b Backend, epoch time.Time)) {
	for _, name := range []string{"memory", Mmsg, Uring, Gnet} {
		t.Run(name, func(t *testing.T) {
			// A back end that waits keeps its processor.
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 1))
			epoch := time.Now()
			b := newBackend(t, name, epoch)
			test(t, b, epoch)
			if err := b.Close(); err != nil {
				t.Error(err)
			}
		})
	}
}

func newBackend(t testing.TB, name string, epoch time.Time) Backend {
	t.Helper()
	if name == "memory" {
		return new(Network).Attach(epoch)
	}
	b, _, err := New(name, false, epoch)
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, os.ErrPermission) {
		t.Skip(err)
	} else if err != nil {
		t.Fatal(err)
	}
	return b
}

func open(t testing.TB, b Backend, host string, lane uint8) (Port, netip.AddrPort) {
	t.Helper()
	return openAs(t, b, host, Binding{Lane: lane, DSCP: 46})
}

func openAs(t testing.TB, b Backend, host string, binding Binding) (Port, netip.AddrPort) {
	t.Helper()
	addr := netip.MustParseAddr(host)
	binding.Addr = netip.AddrPortFrom(addr, 0)
	port, bound, err := b.Open(binding)
	if err != nil && (addr.Is6() || runtime.GOOS != "linux" && host != "127.0.0.1") {
		t.Skipf("needs %s on loopback: %v", host, err)
	} else if err != nil {
		t.Fatal(err)
	}
	return port, bound
}

// receive hands over datagrams until done says so, or ten seconds have passed.
func receive(b Backend, epoch time.Time, each func(Datagram), done func() bool) {
	for limit := time.Since(epoch) + 10*time.Second; !done() && time.Since(epoch) < limit; {
		for _, d := range b.Receive(time.Since(epoch) + 10*time.Millisecond) {
			each(d)
		}
	}
}

func TestEachEndpointIsItsOwnSourceAndDestination(t *testing.T) {
	for name, layout := range map[string]struct {
		hosts []string
		lane  uint8
	}{
		"a port each":     {[]string{"127.0.0.1", "127.0.0.1", "127.0.0.1"}, 0},
		"an address each": {[]string{"127.1.0.1", "127.1.0.2", "127.1.3.1"}, 1},
		"IPv6":            {[]string{"::1", "::1"}, 0},
		"IPv6, shared":    {[]string{"::1"}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			eachBackend(t, func(t *testing.T, b Backend, epoch time.Time) {
				var addrs []netip.AddrPort
				for _, host := range layout.hosts {
					_, addr := open(t, b, host, layout.lane)
					addrs = append(addrs, addr)
				}
				var batch []Datagram
				for from := range addrs {
					for _, to := range addrs {
						batch = append(batch, Datagram{Data: fmt.Append(nil, addrs[from], to), Peer: to, Port: Port(from)})
					}
				}
				if refused := b.Send(batch); refused > 0 {
					t.Fatalf("%d refused", refused)
				}
				seen := map[string]bool{}
				receive(b, epoch, func(d Datagram) {
					if seen[string(d.Data)] = true; string(d.Data) != fmt.Sprint(d.Peer, addrs[d.Port]) {
						t.Errorf("%q came from %v to %v", d.Data, d.Peer, addrs[d.Port])
					}
				}, func() bool { return len(seen) == len(batch) })
				if len(seen) != len(batch) {
					t.Errorf("received %d of %d", len(seen), len(batch))
				}
			})
		})
	}
}

func TestASharedSocketDropsPacketsForOtherAddresses(t *testing.T) {
	eachBackend(t, func(t *testing.T, b Backend, epoch time.Time) {
		port, addr := open(t, b, "127.1.0.1", 1)
		stranger := netip.AddrPortFrom(netip.MustParseAddr("127.1.0.2"), addr.Port())
		b.Send([]Datagram{{Data: []byte("stray"), Peer: stranger, Port: port}, {Data: []byte("ours"), Peer: addr, Port: port}})
		var got string
		receive(b, epoch, func(d Datagram) { got += string(d.Data) }, func() bool { return got != "" })
		if got != "ours" {
			t.Errorf("received %q", got)
		}
	})
}

func TestArrivalIsNotTheTimeOfReading(t *testing.T) {
	eachBackend(t, func(t *testing.T, b Backend, epoch time.Time) {
		port, addr := open(t, b, "127.0.0.1", 0)
		time.Sleep(100 * time.Millisecond) // the kernel turns stamping on in the background
		before := time.Since(epoch)
		b.Send([]Datagram{{Data: []byte("x"), Peer: addr, Port: port}})
		time.Sleep(100 * time.Millisecond)
		reading := time.Since(epoch)
		var at time.Duration
		receive(b, epoch, func(d Datagram) { at = d.At }, func() bool { return at != 0 })
		if at < before-stepThreshold || at >= reading {
			t.Errorf("sent after %v and read after %v, but stamped %v", before, reading, at)
		}
	})
}

func TestDropsAndArrivalsAddUp(t *testing.T) {
	eachBackend(t, func(t *testing.T, b Backend, epoch time.Time) {
		port, addr := open(t, b, "127.0.0.1", 0)
		batch := make([]Datagram, SendBatch)
		for i := range batch {
			batch[i] = Datagram{Data: make([]byte, 100), Peer: addr, Port: port}
		}
		var sent, received int64
		for b.Drops() == 0 && sent < 1e6 {
			sent += int64(SendBatch - b.Send(batch))
		}
		receive(b, epoch, func(Datagram) { received++ }, func() bool { return received+b.Drops() == sent })
		if b.Drops() == 0 || received+b.Drops() != sent {
			t.Errorf("sent %d, received %d, dropped %d", sent, received, b.Drops())
		}
	})
}

// datagrams returns one of each size, each filled with its index.
func datagrams(from Port, to netip.AddrPort, sizes ...int) (batch []Datagram) {
	for i, size := range sizes {
		batch = append(batch, Datagram{Data: bytes.Repeat([]byte{byte(i)}, size), Peer: to, Port: from})
	}
	return batch
}

// exchange sends a batch, and checks that each endpoint gets its part in order.
func exchange(t *testing.T, b Backend, epoch time.Time, addrs []netip.AddrPort, batch []Datagram) {
	t.Helper()
	before := time.Since(epoch)
	if refused := b.Send(batch); refused > 0 {
		t.Fatalf("%d refused", refused)
	}
	waiting := slices.Clone(batch)
	receive(b, epoch, func(d Datagram) {
		i := slices.IndexFunc(waiting, func(w Datagram) bool { return w.Peer == addrs[d.Port] })
		if i < 0 || d.Peer != addrs[waiting[i].Port] || !bytes.Equal(d.Data, waiting[i].Data[:min(len(waiting[i].Data), MaxDatagram)]) {
			t.Fatalf("unexpected: %d bytes from %v to %v", len(d.Data), d.Peer, addrs[d.Port])
		}
		if d.At < before-stepThreshold || d.At > time.Since(epoch) {
			t.Errorf("sent after %v, but stamped %v", before, d.At)
		}
		waiting = slices.Delete(waiting, i, i+1)
	}, func() bool { return len(waiting) == 0 })
	if len(waiting) > 0 {
		t.Fatalf("%d of %d are missing", len(waiting), len(batch))
	}
}

func TestTrainsAreInvisible(t *testing.T) {
	for name, layout := range map[string]struct {
		hosts [3]string
		lane  uint8
	}{
		"a port each":     {[3]string{"127.0.0.1", "127.0.0.1", "127.0.0.1"}, 0},
		"an address each": {[3]string{"127.1.0.1", "127.1.0.2", "127.1.0.3"}, 1},
		"IPv6":            {[3]string{"::1", "::1", "::1"}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			eachBackend(t, func(t *testing.T, b Backend, epoch time.Time) {
				addrs := make([]netip.AddrPort, 3)
				for i, host := range layout.hosts {
					_, addrs[i] = openAs(t, b, host, Binding{Lane: layout.lane, Bulk: i < 2})
				}
				for _, to := range addrs[1:] {
					exchange(t, b, epoch, addrs, datagrams(0, to, 1200, 1200, 300, 300, 1200, 0, 0, 1, 1, 0, 40, 3000, 3000, 5))
					exchange(t, b, epoch, addrs, datagrams(0, to, slices.Repeat([]int{1400}, SendBatch)...))
				}
				exchange(t, b, epoch, addrs, slices.Concat(datagrams(0, addrs[1], 9, 9), datagrams(0, addrs[2], 9, 9),
					datagrams(1, addrs[2], 9, 9), datagrams(2, addrs[2], 9), datagrams(1, addrs[2], 9, 9)))
			})
		})
	}
}

func TestDroppedTrainsAreCounted(t *testing.T) {
	eachBackend(t, func(t *testing.T, b Backend, epoch time.Time) {
		port, addr := openAs(t, b, "127.0.0.1", Binding{Bulk: true})
		batch := datagrams(port, addr, slices.Repeat([]int{1000}, SendBatch)...)
		var sent, received int64
		for b.Drops() == 0 && sent < 1e5 {
			sent += int64(SendBatch - b.Send(batch))
		}
		receive(b, epoch, func(Datagram) { received++ }, func() bool { return received+b.Drops()*SendBatch >= sent })
		if drops := b.Drops(); drops == 0 || received+drops > sent || received+drops*SendBatch < sent {
			t.Errorf("sent %d, received %d, dropped %d", sent, received, drops)
		}
	})
}

func TestSendAndReceiveAllocateNothing(t *testing.T) {
	eachBackend(t, func(t *testing.T, b Backend, epoch time.Time) {
		port, addr := open(t, b, "127.1.0.1", 1)
		bulk, bulkAddr := openAs(t, b, "127.0.0.1", Binding{Bulk: true})
		own, ownAddr := open(t, b, "127.0.0.1", 0)
		batch := slices.Concat(datagrams(port, addr, 1), datagrams(bulk, bulkAddr, 9, 9, 9), datagrams(own, ownAddr, 1))
		// testing.AllocsPerRun would take the processor that gnet's poller needs.
		const rounds = 200
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		received := 0
		for round := 1; round <= rounds; round++ {
			b.Send(batch)
			receive(b, epoch, func(Datagram) { received++ }, func() bool { return received == round*len(batch) })
		}
		runtime.ReadMemStats(&after)
		if allocations := after.Mallocs - before.Mallocs; allocations >= rounds/2 || received != rounds*len(batch) {
			t.Errorf("%d allocations for %d packets", allocations, received)
		}
	})
}

func TestABurstOnManySocketsArrivesWholeAndInOrder(t *testing.T) {
	eachBackend(t, func(t *testing.T, b Backend, epoch time.Time) {
		const sockets, each = 200, 30 // more than io_uring has buffers for
		addrs := make([]netip.AddrPort, sockets)
		for i := range addrs {
			_, addrs[i] = open(t, b, "127.0.0.1", 0)
		}
		for range 2 {
			for i, addr := range addrs {
				b.Send(datagrams(Port(i), addr, slices.Repeat([]int{1}, each)...))
			}
			var next [sockets]byte
			received := 0
			receive(b, epoch, func(d Datagram) {
				if d.Data[0] != next[d.Port] || d.Peer != addrs[d.Port] {
					t.Fatalf("%v got number %d from %v, not %d", addrs[d.Port], d.Data[0], d.Peer, next[d.Port])
				}
				next[d.Port]++
				received++
			}, func() bool { return received == sockets*each })
			if received != sockets*each {
				t.Fatalf("received %d", received)
			}
		}
	})
}

func TestReceiveWaitsForItsTimeOrAWake(t *testing.T) {
	eachBackend(t, func(t *testing.T, b Backend, epoch time.Time) {
		for range 3 {
			b.Wake()
			if b.Receive(time.Since(epoch) + 20*time.Second); time.Since(epoch) >= 20*time.Second {
				t.Fatal("slept through a wake-up")
			}
			calls := 0
			for until := time.Since(epoch) + 20*time.Millisecond; time.Since(epoch) < until; calls++ {
				b.Receive(until)
			}
			if calls > 50 {
				t.Fatalf("returned %d times with nothing to do", calls)
			}
		}
	})
}

func TestARefusedDatagramCostsNoOther(t *testing.T) {
	eachBackend(t, func(t *testing.T, b Backend, epoch time.Time) {
		_, first := open(t, b, "127.0.0.1", 0)
		_, second := open(t, b, "127.0.0.1", 0)
		want := 1
		if _, inMemory := b.(*memory); inMemory {
			want = 0
		}
		nowhere := netip.AddrPortFrom(first.Addr(), 0)
		refused := b.Send(slices.Concat(datagrams(0, second, 1), datagrams(1, nowhere, 1), datagrams(0, second, 1)))
		received := 0
		receive(b, epoch, func(Datagram) { received++ }, func() bool { return received == 2 })
		if refused != want || received != 2 {
			t.Errorf("%d refused, %d received", refused, received)
		}
	})
}

func TestCloseFreesThePorts(t *testing.T) {
	for _, name := range []string{Mmsg, Uring, Gnet} {
		t.Run(name, func(t *testing.T) {
			b := newBackend(t, name, time.Now())
			_, addr := open(t, b, "127.0.0.1", 0)
			b.Receive(0)
			if err := b.Close(); err != nil {
				t.Fatal(err)
			}
			again, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(addr))
			if err != nil {
				t.Fatal(err)
			}
			_ = again.Close()
		})
	}
}
