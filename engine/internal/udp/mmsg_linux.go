package udp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// Above napRate datagrams per rateWindow the back end sleeps for napLength
	// at a time instead of waking for each one. Arrival times come from the
	// kernel, so this delays reactions but no measurement.
	rateWindow = 10 * time.Millisecond
	napRate    = 300
	napLength  = 500 * time.Microsecond

	wakeEvent = -1
	// One cache line more than a datagram, or all buffers would share cache sets.
	bufferStride = MaxDatagram + 64
)

type endpoint struct {
	socket *socket
	addr   netip.Addr
}

// mmsg is the back end on epoll, recvmmsg and sendmmsg. Its sockets never block,
// so it makes raw system calls and spares the Go scheduler a hand-over for each.
type mmsg struct {
	epoch         time.Time
	stamps        stamper
	epoll, waker  int
	coarseTimeout bool // epoll_pwait2 is missing or forbidden
	sockets       []*socket
	endpoints     []endpoint
	lanes         map[uint8]*socket // the socket that each lane is filling

	events      [receiveBatch]unix.EpollEvent
	ready       []unix.EpollEvent // not yet read
	windowStart time.Duration
	inWindow    int
	napping     bool
	backlog     bool // a socket had more than the last batch could take

	batch       []Datagram
	inHeaders   [receiveBatch]mmsghdr
	inEnvelopes [receiveBatch]envelope
	buffers     [receiveBatch][bufferStride]byte

	outHeaders   [SendBatch]mmsghdr
	outEnvelopes [SendBatch]envelope
}

// NewMmsg returns a back end on real sockets whose clock counts from epoch.
func NewMmsg(epoch time.Time) (Backend, error) {
	m := &mmsg{epoch: epoch, lanes: map[uint8]*socket{}, batch: make([]Datagram, 0, receiveBatch)}
	m.stamps = newStamper(func() (wall, mono time.Duration) {
		now := time.Now()
		return time.Duration(now.UnixNano()), now.Sub(epoch)
	})
	for i := range m.inHeaders {
		m.inEnvelopes[i].attach(&m.inHeaders[i])
		m.inEnvelopes[i].iov.Base = &m.buffers[i][0]
		m.inEnvelopes[i].iov.SetLen(MaxDatagram)
	}
	for i := range m.outHeaders {
		m.outEnvelopes[i].attach(&m.outHeaders[i])
	}
	var err error
	if m.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return nil, fmt.Errorf("epoll: %w", err)
	}
	if m.waker, err = unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC); err == nil {
		err = m.watch(m.waker, wakeEvent)
	}
	if err != nil {
		_ = m.Close()
		return nil, fmt.Errorf("eventfd: %w", err)
	}
	return m, nil
}

func (m *mmsg) watch(fd int, id int32) error {
	return unix.EpollCtl(m.epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: id})
}

func (m *mmsg) Open(b Binding) (Port, netip.AddrPort, error) {
	port, addr := Port(len(m.endpoints)), b.Addr.Addr()
	s := m.lanes[b.Lane]
	if s == nil || len(s.members) == s.room {
		var err error
		if s, err = openSocket(b); err == nil {
			m.sockets = append(m.sockets, s)
			err = m.watch(s.fd, int32(len(m.sockets)-1))
		}
		if err != nil {
			return 0, b.Addr, fmt.Errorf("bind %s: %w", b.Addr, err)
		}
	}
	if b.Lane == 0 {
		s.owner = port
	} else {
		if _, taken := s.members[lastOctets(addr)]; taken {
			return 0, b.Addr, fmt.Errorf("bind %s: %w", b.Addr, unix.EADDRINUSE)
		}
		m.lanes[b.Lane] = s
		s.members[lastOctets(addr)] = port
	}
	m.endpoints = append(m.endpoints, endpoint{s, addr})
	return port, netip.AddrPortFrom(addr, s.port), nil
}

func (m *mmsg) Send(batch []Datagram) (refused int) {
	for i := range batch {
		d, h, e := &batch[i], &m.outHeaders[i], &m.outEnvelopes[i]
		e.iov.Base = unsafe.SliceData(d.Data)
		e.iov.SetLen(len(d.Data))
		h.Namelen = e.setPeer(d.Peer)
		h.SetControllen(0)
		if from := &m.endpoints[d.Port]; from.socket.members != nil {
			h.SetControllen(e.setSource(from.addr))
		}
	}
	for first := 0; first < len(batch); {
		s, end := m.endpoints[batch[first].Port].socket, first+1
		for end < len(batch) && m.endpoints[batch[end].Port].socket == s {
			end++
		}
		sent, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(s.fd),
			uintptr(unsafe.Pointer(&m.outHeaders[first])), uintptr(end-first), 0, 0, 0)
		switch errno {
		case 0:
			first += int(sent)
		case unix.EINTR:
		default: // the error is the first datagram's alone
			refused++
			first++
		}
	}
	return refused
}

func (m *mmsg) Receive(until time.Duration) []Datagram {
	if len(m.ready) == 0 {
		m.wait(until)
	}
	m.batch = m.batch[:0]
	used := 0
	for len(m.ready) > 0 && used < receiveBatch {
		id := m.ready[0].Fd
		m.ready = m.ready[1:]
		if id == wakeEvent {
			var count [8]byte
			_, _, _ = unix.RawSyscall(unix.SYS_READ, uintptr(m.waker), uintptr(unsafe.Pointer(&count)), 8)
			continue
		}
		used += m.read(m.sockets[id], used)
	}
	m.backlog = m.backlog || used == receiveBatch
	m.inWindow += used
	return m.batch
}

// wait fills ready.
func (m *mmsg) wait(until time.Duration) {
	now := time.Since(m.epoch)
	if elapsed := now - m.windowStart; elapsed >= rateWindow {
		m.napping = time.Duration(m.inWindow)*rateWindow >= napRate*elapsed
		m.windowStart, m.inWindow = now, 0
	}
	timeout := max(until-now, 0)
	if m.napping && !m.backlog && timeout > 0 {
		m.sleep(m.waker, min(timeout, napLength))
		timeout = 0
	}
	if m.coarseTimeout && timeout > 0 {
		m.sleep(m.epoll, timeout)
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

// sleep waits until fd is readable or the timeout passes. The runtime's
// pre-emption signal ends it early.
func (m *mmsg) sleep(fd int, timeout time.Duration) {
	poll, limit := unix.PollFd{Fd: int32(fd), Events: unix.POLLIN}, unix.NsecToTimespec(int64(timeout))
	_, _, _ = unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&poll)), 1, uintptr(unsafe.Pointer(&limit)), 0, 0, 0)
}

// read appends what the socket holds to the batch, using the buffers from first
// on, and returns how many of them it took.
func (m *mmsg) read(s *socket, first int) int {
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(s.fd),
		uintptr(unsafe.Pointer(&m.inHeaders[first])), uintptr(receiveBatch-first), 0, 0, 0)
	if errno != 0 {
		return 0
	}
	m.stamps.sync()
	for i := first; i < first+int(n); i++ {
		h, e := &m.inHeaders[i], &m.inEnvelopes[i]
		stamp, to := e.ancillary(int(h.Controllen))
		e.rearm(h)
		port := s.owner
		if s.members != nil {
			var known bool
			if port, known = s.members[lastOctets(to)]; !known || m.endpoints[port].addr != to {
				continue
			}
		}
		m.batch = append(m.batch, Datagram{m.buffers[i][:h.length], e.peer(s.is6), m.stamps.arrival(stamp), port})
	}
	return int(n)
}

func (m *mmsg) Wake() {
	var one [8]byte
	binary.NativeEndian.PutUint64(one[:], 1)
	_, _ = unix.Write(m.waker, one[:]) // fails only when a wake-up is already pending
}

func (m *mmsg) Drops() (total int64) {
	for _, s := range m.sockets {
		total += s.drops()
	}
	return total
}

func (m *mmsg) Close() error {
	err := errors.Join(unix.Close(m.epoll), unix.Close(m.waker))
	for _, s := range m.sockets {
		err = errors.Join(err, unix.Close(s.fd))
	}
	return err
}
