package udp

import (
	"fmt"
	"net/netip"
	"sync"
	"time"
)

// Network joins in-memory back ends. It waits with the time package alone, so
// inside testing/synctest it runs on a virtual clock.
type Network struct {
	// Filter, if set before use, sees each datagram on its sender's goroutine,
	// and loses it by returning false.
	Filter func(from, to netip.AddrPort, data []byte) bool

	mu       sync.RWMutex
	routes   map[netip.AddrPort]route
	nextPort uint16
}

type route struct {
	backend *memory
	port    Port
}

type memory struct {
	network *Network
	epoch   time.Time
	addrs   []netip.AddrPort
	bell    timerBell
	mail    mailbox
}

// Attach adds a back end whose clock counts from epoch.
func (n *Network) Attach(epoch time.Time) Backend {
	return &memory{network: n, epoch: epoch, bell: newTimerBell()}
}

func (m *memory) Open(b Binding) (Port, netip.AddrPort, error) {
	n := m.network
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.routes == nil {
		n.routes = map[netip.AddrPort]route{}
	}
	addr := b.Addr
	if addr.Port() == 0 {
		n.nextPort++
		addr = netip.AddrPortFrom(addr.Addr(), n.nextPort|0x8000)
	}
	if _, taken := n.routes[addr]; taken {
		return 0, addr, fmt.Errorf("bind %s: address already in use", addr)
	}
	port := Port(len(m.addrs))
	m.addrs = append(m.addrs, addr)
	n.routes[addr] = route{m, port}
	return port, addr, nil
}

func (m *memory) Send(batch []Datagram) int {
	n := m.network
	n.mu.RLock()
	defer n.mu.RUnlock()
	now := time.Since(m.epoch)
	for _, d := range batch {
		from := m.addrs[d.Port]
		if to, ok := n.routes[d.Peer]; ok && (n.Filter == nil || n.Filter(from, d.Peer, d.Data)) {
			at := now + m.epoch.Sub(to.backend.epoch)
			if to.backend.mail.put(Datagram{Data: cutOff(d.Data), Peer: from, At: at, Port: to.port}) {
				to.backend.Wake()
			}
		}
	}
	return 0
}

func (m *memory) Receive(until time.Duration) []Datagram {
	m.bell.wait(until - time.Since(m.epoch))
	return m.mail.take()
}

func (m *memory) Wake() { m.bell.ring() }

func (m *memory) Drops() int64 { return m.mail.drops.Load() }

func (m *memory) Close() error {
	m.bell.timer.Stop()
	m.network.mu.Lock()
	defer m.network.mu.Unlock()
	for _, addr := range m.addrs {
		delete(m.network.routes, addr)
	}
	return nil
}
