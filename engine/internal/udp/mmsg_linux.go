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
	epoll, waker  int
	coarseTimeout bool // epoll_pwait2 is missing or forbidden

	events      [receiveBatch]unix.EpollEvent
	ready       []unix.EpollEvent // not yet read
	windowStart time.Duration
	inWindow    int
	napping     bool
	backlog     bool // a socket had more than the last batch could take

	batch        []Datagram
	small, large slots // large is empty until a bulk socket opens
}

// NewMmsg returns a back end on real sockets whose clock counts from epoch.
func NewMmsg(epoch time.Time) (Backend, error) {
	m := &mmsg{table: newTable(epoch), batch: make([]Datagram, 0, receiveBatch), small: newSlots(receiveBatch, MaxDatagram)}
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
	return m.open(b, func(s *socket, id int) error {
		if s.bulk && m.large.headers == nil {
			m.large = newSlots(trainBatch, maxTrain)
		}
		return m.watch(s.fd, int32(id))
	})
}

func (m *mmsg) Send(batch []Datagram) (refused int) {
	m.out.pack(batch, m.endpoints)
	for next := 0; next < m.out.count; {
		taken, failed := m.out.sendRun(next)
		next, refused = next+taken, refused+failed
	}
	return refused
}

func (m *mmsg) Receive(until time.Duration) []Datagram {
	if len(m.ready) == 0 {
		m.wait(until)
	}
	m.batch, m.small.used, m.large.used = m.batch[:0], 0, 0
	for full := false; len(m.ready) > 0 && !full; {
		id := m.ready[0].Fd
		m.ready = m.ready[1:]
		if id == wakeEvent {
			var count [8]byte
			_, _, _ = unix.RawSyscall(unix.SYS_READ, uintptr(m.waker), uintptr(unsafe.Pointer(&count)), 8)
			continue
		}
		full = m.read(m.sockets[id])
		m.backlog = m.backlog || full
	}
	m.inWindow += len(m.batch)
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

func (m *mmsg) Wake() {
	var one [8]byte
	binary.NativeEndian.PutUint64(one[:], 1)
	_, _ = unix.Write(m.waker, one[:]) // fails only when a wake-up is already pending
}

func (m *mmsg) Close() error {
	return errors.Join(unix.Close(m.epoll), unix.Close(m.waker), m.closeSockets())
}
