package udp

import (
	"fmt"
	"net/netip"
	"sync"
	"time"
)

const memoryQueue = 1 << 15 // datagrams waiting at one back end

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
	signal  chan struct{}
	timer   *time.Timer
	out     inbox // the batch that the caller holds

	mu    sync.Mutex
	in    inbox
	drops int64
}

type inbox struct {
	datagrams []Datagram
	arena     []byte
}

// Attach adds a back end whose clock counts from epoch.
func (n *Network) Attach(epoch time.Time) Backend {
	return &memory{network: n, epoch: epoch, signal: make(chan struct{}, 1), timer: time.NewTimer(0)}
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
			to.backend.deliver(Datagram{Data: d.Data[:min(len(d.Data), MaxDatagram)], Peer: from, At: at, Port: to.port})
		}
	}
	return 0
}

func (m *memory) deliver(d Datagram) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.in.datagrams) == memoryQueue {
		m.drops++
		return
	}
	start := len(m.in.arena)
	m.in.arena = append(m.in.arena, d.Data...)
	d.Data = m.in.arena[start:]
	m.in.datagrams = append(m.in.datagrams, d)
	if len(m.in.datagrams) == 1 {
		m.Wake()
	}
}

func (m *memory) Receive(until time.Duration) []Datagram {
	if wait := until - time.Since(m.epoch); wait > 0 {
		m.timer.Reset(wait)
		select {
		case <-m.signal:
		case <-m.timer.C:
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.in, m.out = inbox{m.out.datagrams[:0], m.out.arena[:0]}, m.in
	return m.out.datagrams
}

func (m *memory) Wake() {
	select {
	case m.signal <- struct{}{}:
	default:
	}
}

func (m *memory) Drops() int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.drops
}

func (m *memory) Close() error {
	m.timer.Stop()
	m.network.mu.Lock()
	defer m.network.mu.Unlock()
	for _, addr := range m.addrs {
		delete(m.network.routes, addr)
	}
	return nil
}
