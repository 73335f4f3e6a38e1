package udp

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"
)

const (
	maxTrain = 1 << 16 // bytes that the kernel may hand over as one message
	// Buffers lie a cache line further apart than their size, or all of them would
	// share cache sets.
	cacheLine = 64
)

type endpoint struct {
	socket *socket
	addr   netip.Addr
}

type lane struct {
	number uint8
	bulk   bool
}

// table maps a back end's endpoints to sockets and back.
type table struct {
	epoch     time.Time
	stamps    stamper
	sockets   []*socket
	endpoints []endpoint
	lanes     map[lane]*socket // the socket that each lane is filling
}

func newTable(epoch time.Time) table {
	return table{epoch: epoch, lanes: map[lane]*socket{}, stamps: newStamper(func() (wall, mono time.Duration) {
		now := time.Now()
		return time.Duration(now.UnixNano()), now.Sub(epoch)
	})}
}

// open adds an endpoint. If that takes a new socket, watch gets it and its index.
func (t *table) open(b Binding, watch func(s *socket, id int) error) (Port, netip.AddrPort, error) {
	port, addr := Port(len(t.endpoints)), b.Addr.Addr()
	s := t.lanes[lane{b.Lane, b.Bulk}]
	if s == nil || len(s.members) == s.room {
		var err error
		if s, err = openSocket(b); err == nil {
			t.sockets = append(t.sockets, s)
			err = watch(s, len(t.sockets)-1)
		}
		if err != nil {
			return 0, b.Addr, fmt.Errorf("bind %s: %w", b.Addr, err)
		}
	}
	if s.members == nil {
		s.owner = port
	} else {
		if _, taken := s.members[lastOctets(addr)]; taken {
			return 0, b.Addr, fmt.Errorf("bind %s: %w", b.Addr, unix.EADDRINUSE)
		}
		t.lanes[lane{b.Lane, b.Bulk}] = s
		s.members[lastOctets(addr)] = port
	}
	t.endpoints = append(t.endpoints, endpoint{s, addr})
	return port, netip.AddrPortFrom(addr, s.port), nil
}

// unpack appends the datagrams of a received message, which alias data. The
// stamper must have been synced since the message was read.
func (t *table) unpack(batch []Datagram, s *socket, name, control, data []byte) []Datagram {
	stamp, to, segment := parseControl(control)
	d := Datagram{Peer: parsePeer(name, s.is6), At: t.stamps.arrival(stamp), Port: s.owner}
	if s.members != nil {
		var known bool
		if d.Port, known = s.members[lastOctets(to)]; !known || t.endpoints[d.Port].addr != to {
			return batch
		}
	}
	for ; segment > 0 && len(data) > segment; data = data[segment:] {
		d.Data = cutOff(data[:segment])
		batch = append(batch, d)
	}
	d.Data = cutOff(data)
	return append(batch, d)
}

// cutOff also limits the capacity, so that an append cannot reach the next datagram.
func cutOff(data []byte) []byte {
	size := min(len(data), MaxDatagram)
	return data[:size:size]
}

func (t *table) Drops() (total int64) {
	for _, s := range t.sockets {
		total += s.drops()
	}
	return total
}

func (t *table) closeSockets() (err error) {
	for _, s := range t.sockets {
		err = errors.Join(err, unix.Close(s.fd))
	}
	return err
}
