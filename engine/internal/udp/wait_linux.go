package udp

import (
	"encoding/binary"
	"fmt"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Above napRate datagrams per rateWindow a back end sleeps for napLength at a
// time instead of waking for each one. Arrival times come from the kernel, so
// this delays reactions but no measurement.
const (
	rateWindow = 10 * time.Millisecond
	napRate    = 120
	napLength  = 500 * time.Microsecond
	longestNap = 1100 * time.Microsecond
)

// nap returns how much of a timeout to sleep. A timer that is due within the
// engine's beat saves a wake-up on the way to it.
func nap(timeout time.Duration) time.Duration {
	if timeout <= longestNap {
		return timeout
	}
	return napLength
}

// gauge tells when datagrams arrive fast enough for naps.
type gauge struct {
	start   time.Duration
	count   int // datagrams since start
	napping bool
}

func (g *gauge) high(now time.Duration) bool {
	if elapsed := now - g.start; elapsed >= rateWindow {
		*g = gauge{start: now, napping: time.Duration(g.count)*rateWindow >= napRate*elapsed}
	}
	return g.napping
}

// bell lets any goroutine end a loop's wait. It is an eventfd, since the Go
// runtime's timers on Linux are up to a millisecond late.
type bell struct{ fd int }

func newBell() (bell, error) {
	fd, err := unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC)
	if err != nil {
		return bell{}, fmt.Errorf("eventfd: %w", err)
	}
	return bell{fd}, nil
}

var one = binary.NativeEndian.AppendUint64(nil, 1)

func (b bell) ring() {
	_, _ = unix.Write(b.fd, one) // fails only when a wake-up is already pending
}

func (b bell) silence() {
	var count [8]byte
	_, _, _ = unix.RawSyscall(unix.SYS_READ, uintptr(b.fd), uintptr(unsafe.Pointer(&count)), 8)
}

func (b bell) wait(timeout time.Duration) {
	if timeout > 0 && sleep(b.fd, timeout) {
		b.silence()
	}
}

func (b bell) close() error { return unix.Close(b.fd) }

// sleep waits until fd is readable or the timeout passes. The runtime's
// pre-emption signal ends it early.
func sleep(fd int, timeout time.Duration) (readable bool) {
	poll, limit := unix.PollFd{Fd: int32(fd), Events: unix.POLLIN}, unix.NsecToTimespec(int64(timeout))
	_, _, _ = unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&poll)), 1, uintptr(unsafe.Pointer(&limit)), 0, 0, 0)
	return poll.Revents != 0
}
