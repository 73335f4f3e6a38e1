package udp

import (
	"bytes"
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"
)

// eachBackend runs the test on every back end.
func eachBackend(t *testing.T, test func(t *testing.T, b Backend, epoch time.Time)) {
	for name, open := range map[string]func(time.Time) (Backend, error){
		"memory": func(epoch time.Time) (Backend, error) { return new(Network).Attach(epoch), nil },
		"mmsg":   NewMmsg,
	} {
		t.Run(name, func(t *testing.T) {
			if name == "mmsg" && runtime.GOOS != "linux" {
				t.Skip("needs Linux")
			}
			// A back end that waits keeps its processor.
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 1))
			epoch := time.Now()
			b, err := open(epoch)
			if err != nil {
				t.Fatal(err)
			}
			test(t, b, epoch)
			if err := b.Close(); err != nil {
				t.Error(err)
			}
		})
	}
}

func open(t *testing.T, b Backend, host string, lane uint8) (Port, netip.AddrPort) {
	t.Helper()
	return openAs(t, b, host, Binding{Lane: lane, DSCP: 46})
}

func openAs(t *testing.T, b Backend, host string, binding Binding) (Port, netip.AddrPort) {
	t.Helper()
	addr := netip.MustParseAddr(host)
	binding.Addr = netip.AddrPortFrom(addr, 0)
	port, bound, err := b.Open(binding)
	if err != nil && addr.Is6() {
		t.Skipf("needs IPv6 on loopback: %v", err)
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
	eachBackend(t, func(t *testing.T, b Backend, _ time.Time) {
		port, addr := open(t, b, "127.1.0.1", 1)
		bulk, bulkAddr := openAs(t, b, "127.0.0.1", Binding{Bulk: true})
		batch, received := append(datagrams(port, addr, 1), datagrams(bulk, bulkAddr, 9, 9, 9)...), 0
		allocations := testing.AllocsPerRun(200, func() {
			b.Send(batch)
			received += len(b.Receive(0))
		})
		if allocations != 0 || received == 0 {
			t.Errorf("%v allocations a packet, %d received", allocations, received)
		}
	})
}
