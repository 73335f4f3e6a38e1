package udp

import (
	"errors"
	"fmt"
	"net/netip"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	wakeEvent  = -1
	trainBatch = 64 // messages read from bulk sockets for one batch
)

// slots are the buffers that recvmmsg fills.
type slots struct {
	headers   []mmsghdr
	envelopes []envelope
	used      int
}

func newSlots(count, size int) slots {
	s := slots{headers: make([]mmsghdr, count), envelopes: make([]envelope, count)}
	stride := size + cacheLine
	buffers := make([]byte, count*stride)
	for i := range count {
		s.envelopes[i].receiveInto(&s.headers[i].Msghdr, buffers[i*stride:][:size])
	}
	return s
}

// mmsg is the back end on epoll, recvmmsg and sendmmsg. Its sockets never block,
// so it makes raw system calls and spares the Go scheduler a hand-over for each.
type mmsg struct {
	table
	out           outgoing
	bell          bell
	epoll         int
	coarseTimeout bool // epoll_pwait2 is missing or forbidden

	events  [receiveBatch]unix.EpollEvent
	ready   []unix.EpollEvent // not yet read
	load    gauge
	backlog bool // a socket had more than the last batch could take

	batch        []Datagram
	small, large slots // large is empty until a bulk socket opens
}

func newMmsg(epoch time.Time) (Backend, error) {
	m := &mmsg{table: newTable(epoch), batch: make([]Datagram, 0, receiveBatch), small: newSlots(receiveBatch, MaxDatagram)}
	var err error
	if m.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return nil, fmt.Errorf("epoll: %w", err)
	}
	if m.bell, err = newBell(); err != nil {
		return nil, errors.Join(err, unix.Close(m.epoll))
	}
	if err := m.watch(m.bell.fd, wakeEvent); err != nil {
		return nil, errors.Join(fmt.Errorf("epoll: %w", err), m.Close())
	}
	return m, nil
}

func (m *mmsg) watch(fd int, id int32) error {
	return unix.EpollCtl(m.epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: id})
}

func (m *mmsg) Open(b Binding) (Port, netip.AddrPort, error) {
	return m.open(b, func(s *socket, id int) error {
		if s.bulk && m.large.headers == nil {
			m.large = newSlots(trainBatch, maxTrain)
		}
		return m.watch(s.fd, int32(id))
	})
}

func (m *mmsg) Send(batch []Datagram) int { return m.out.send(batch, m.endpoints) }

func (m *mmsg) Receive(until time.Duration) []Datagram {
	if len(m.ready) == 0 {
		m.wait(until)
	}
	m.batch, m.small.used, m.large.used = m.batch[:0], 0, 0
	for full := false; len(m.ready) > 0 && !full; {
		id := m.ready[0].Fd
		m.ready = m.ready[1:]
		if id == wakeEvent {
			m.bell.silence()
			continue
		}
		full = m.read(m.sockets[id])
		m.backlog = m.backlog || full
	}
	m.load.count += len(m.batch)
	return m.batch
}

// wait fills ready.
func (m *mmsg) wait(until time.Duration) {
	now := time.Since(m.epoch)
	timeout := max(until-now, 0)
	if m.load.high(now) && !m.backlog && timeout > 0 {
		sleep(m.bell.fd, nap(timeout))
		timeout = 0
	}
	if m.coarseTimeout && timeout > 0 {
		sleep(m.epoll, timeout)
		timeout = 0
	}
	// A zero timeout means the same to both calls.
	call, limit := uintptr(unix.SYS_EPOLL_PWAIT), (*unix.Timespec)(nil)
	if timeout > 0 {
		spec := unix.NsecToTimespec(int64(timeout))
		call, limit = unix.SYS_EPOLL_PWAIT2, &spec
	}
	n, _, errno := unix.RawSyscall6(call, uintptr(m.epoll), uintptr(unsafe.Pointer(&m.events)),
		uintptr(len(m.events)), uintptr(unsafe.Pointer(limit)), 0, 0)
	if errno != 0 {
		m.coarseTimeout = m.coarseTimeout || errno != unix.EINTR
		return
	}
	m.ready, m.backlog = m.events[:n], false
	if n == 0 {
		m.stamps.forgetStep()
	}
}

// read appends what the socket holds to the batch, and reports whether that
// took the last buffer of its kind.
func (m *mmsg) read(s *socket) (full bool) {
	in := &m.small
	if s.bulk {
		in = &m.large
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(s.fd),
		uintptr(unsafe.Pointer(&in.headers[in.used])), uintptr(len(in.headers)-in.used), 0, 0, 0)
	if errno != 0 {
		return false
	}
	m.stamps.sync()
	for range n {
		h, e := &in.headers[in.used], &in.envelopes[in.used]
		m.batch = m.unpack(m.batch, s, e.name[:], e.control[:h.Controllen], unsafe.Slice(e.iov.Base, h.length))
		e.rearm(&h.Msghdr)
		in.used++
	}
	return in.used == len(in.headers)
}

func (m *mmsg) Wake() { m.bell.ring() }

func (m *mmsg) Close() error {
	return errors.Join(unix.Close(m.epoll), m.bell.close(), m.closeSockets())
}
