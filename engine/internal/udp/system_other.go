//go:build !linux

package udp

import (
	"errors"
	"fmt"
	"net/netip"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const stampOption = unix.SO_TIMESTAMP

var errNeedsLinux = fmt.Errorf("it needs Linux: %w", errors.ErrUnsupported)

func newMmsg(time.Time) (Backend, error)  { return nil, errNeedsLinux }
func newUring(time.Time) (Backend, error) { return nil, errNeedsLinux }

// TuneThread has nothing to tune outside Linux.
func TuneThread() {}

// bell can rest on the Go runtime's timers, which kqueue keeps precise.
type bell struct{ timerBell }

func newBell() (bell, error) { return bell{newTimerBell()}, nil }

func (b bell) close() error {
	b.timer.Stop()
	return nil
}

func newDescriptor(family int) (int, error) {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	fd, err := unix.Socket(family, unix.SOCK_DGRAM, 0)
	if err != nil {
		return 0, err
	}
	unix.CloseOnExec(fd)
	if err := unix.SetNonblock(fd, true); err != nil {
		return 0, errors.Join(err, unix.Close(fd))
	}
	return fd, nil
}

// configure only sizes the buffer: there are no offloads and no shared sockets.
func (s *socket) configure(b Binding) error {
	if !b.Busy && !b.Bulk {
		return nil
	}
	// A size above kern.ipc.maxsockbuf is refused, not capped.
	for size := busyBuffer; ; size /= 2 {
		if err := unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUF, size); !errors.Is(err, unix.ENOBUFS) || size <= maxTrain {
			return err
		}
	}
}

// drops is 0 because the kernel keeps no count for each socket.
func (*socket) drops() int64 { return 0 }

// setFamily leaves sa_len to the kernel, which takes it from the message header.
func (e *envelope) setFamily(family uint8) { e.name[1] = family }

// parseControl reads the wall-clock receive stamp, the only control message asked for.
func parseControl(control []byte) (stamp time.Duration, to netip.Addr, segment int) {
	var at unix.Timeval
	size := int(unsafe.Sizeof(at))
	if len(control) < unix.CmsgLen(size) {
		return time.Duration(time.Now().UnixNano()), to, 0
	}
	copy(unsafe.Slice((*byte)(unsafe.Pointer(&at)), size), control[unix.CmsgLen(0):]) // it is not aligned
	return time.Duration(at.Nano()), to, 0
}

// outgoing sends a datagram at a time.
type outgoing struct{ envelope }

func (o *outgoing) send(batch []Datagram, endpoints []endpoint) (refused int) {
	for _, d := range batch {
		o.iov.Base = unsafe.SliceData(d.Data)
		o.iov.SetLen(len(d.Data))
		h := unix.Msghdr{Name: &o.name[0], Namelen: o.setPeer(d.Peer), Iov: &o.iov, Iovlen: 1}
		if endpoints[d.Port].socket.send(&h) != 0 {
			refused++
		}
	}
	return refused
}
