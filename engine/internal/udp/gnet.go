package udp

import (
	"errors"
	"net/netip"
	"time"

	gneterrors "github.com/panjf2000/gnet/v2/pkg/errors"
	"github.com/panjf2000/gnet/v2/pkg/netpoll"
	"github.com/panjf2000/gnet/v2/pkg/queue"
	"golang.org/x/sys/unix"
)

// gnet is the portable back end, on gnet's poller over epoll or kqueue. It reads
// the sockets itself, because gnet's connections cannot be unconnected, pass no
// control messages, and allocate for each datagram. The poller cannot wait for a
// deadline, so it has a goroutine of its own and hands datagrams to the loop.
type gnet struct {
	table
	out     outgoing
	bell    bell
	mail    mailbox
	poller  *netpoll.Poller
	stopped chan error // nil until the first Receive

	// These and the table's stamper belong to the poller's goroutine.
	byDescriptor map[int]*socket
	in           struct {
		envelope
		header unix.Msghdr
		buffer [maxTrain]byte
	}
	batch []Datagram
}

func newGnet(epoch time.Time) (Backend, error) {
	g := &gnet{table: newTable(epoch), byDescriptor: map[int]*socket{}}
	g.in.receiveInto(&g.in.header, g.in.buffer[:])
	var err error
	if g.poller, err = netpoll.OpenPoller(); err != nil {
		return nil, err
	}
	if g.bell, err = newBell(); err != nil {
		return nil, errors.Join(err, g.poller.Close())
	}
	return g, nil
}

func (g *gnet) Open(b Binding) (Port, netip.AddrPort, error) {
	return g.open(b, func(s *socket, _ int) error {
		g.byDescriptor[s.fd] = s
		return g.poller.AddRead(&netpoll.PollAttachment{FD: s.fd}, false)
	})
}

func (g *gnet) Send(batch []Datagram) int { return g.out.send(batch, g.endpoints) }

func (g *gnet) Receive(until time.Duration) []Datagram {
	if g.stopped == nil {
		g.stopped = make(chan error, 1)
		go func() { g.stopped <- g.poller.Polling(g.read) }()
	}
	g.bell.wait(until - time.Since(g.epoch))
	return g.mail.take()
}

func (g *gnet) read(fd int, _ netpoll.IOEvent, _ netpoll.IOFlags) error {
	s, in, tries := g.byDescriptor[fd], &g.in, 1
	if s.room > 0 { // many send to it, so more is likely to be waiting
		tries = receiveBatch
	}
	for range tries {
		in.rearm(&in.header)
		size, ok := s.receive(&in.header)
		if !ok {
			break
		}
		g.stamps.sync()
		g.batch = g.unpack(g.batch[:0], s, in.name[:], in.control[:in.header.Controllen], in.buffer[:size])
		if g.mail.put(g.batch...) {
			g.bell.ring()
		}
	}
	return nil
}

func (g *gnet) Wake() { g.bell.ring() }

func (g *gnet) Drops() int64 { return g.table.Drops() + g.mail.drops.Load() }

func (g *gnet) Close() error {
	var err error
	if g.stopped != nil {
		if err = g.poller.Trigger(queue.HighPriority, func(any) error { return gneterrors.ErrEngineShutdown }, nil); err != nil {
			return err
		}
		if err = <-g.stopped; errors.Is(err, gneterrors.ErrEngineShutdown) {
			err = nil
		}
	}
	return errors.Join(err, g.poller.Close(), g.bell.close(), g.closeSockets())
}
