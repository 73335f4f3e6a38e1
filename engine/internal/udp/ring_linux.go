package udp

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// From linux/io_uring.h.
const (
	setupCQSize       = 1 << 3
	setupDisabled     = 1 << 6
	setupSubmitAll    = 1 << 7
	setupSingleIssuer = 1 << 12
	setupDeferTaskrun = 1 << 13

	offsetSubmissions = 0x10000000

	enterGetEvents = 1 << 0
	enterExtArg    = 1 << 3

	registerEnable     = 12
	registerBufferRing = 22
	registerSyncCancel = 24
	cancelAny          = 1 << 2

	opPollAdd = 6
	opRecvmsg = 10
	opSend    = 26

	sqeBufferSelect = 1 << 5
	sqeSkipSuccess  = 1 << 6
	recvMultishot   = 1 << 1

	cqeBuffer      = 1 << 0
	cqeMore        = 1 << 1
	cqeBufferShift = 16
)

// ringParams is struct io_uring_params.
type ringParams struct {
	sqEntries, cqEntries, flags uint32
	_                           [7]uint32
	sq                          struct{ head, tail, _, _, _, _, array, _, _, _ uint32 }
	cq                          struct{ head, tail, _, _, _, entries, _, _, _, _ uint32 }
}

// submission is struct io_uring_sqe. The memory that it points to must be on the
// heap, and be kept alive by its owner.
type submission struct {
	opcode, flags   uint8
	opOptions       uint16
	fd              int32
	name, addr      uint64
	length, opFlags uint32
	userData        uint64
	group, _        uint16
	nameLength, _   uint16
	_               [2]uint64
}

// completion is struct io_uring_cqe.
type completion struct {
	userData uint64
	result   int32
	flags    uint32
}

func address[T any](p *T) uint64 { return uint64(uintptr(unsafe.Pointer(p))) }

// ring is one io_uring instance.
type ring struct {
	fd                             int
	queues, entries                []byte // mapped
	sqHead, sqTail, cqHead, cqTail *atomic.Uint32
	submissions                    []submission
	completions                    []completion
	queued                         uint32 // the submission tail, ahead of the kernel's copy
	timeout                        struct{ seconds, nanoseconds int64 }
	waitArgs                       struct{ _, _, timeout uint64 } // struct io_uring_getevents_arg
}

func newRing(submissions, completions, flags uint32) (*ring, error) {
	p := ringParams{cqEntries: completions, flags: flags | setupCQSize | setupSubmitAll}
	fd, _, errno := unix.Syscall(unix.SYS_IO_URING_SETUP, uintptr(submissions), uintptr(unsafe.Pointer(&p)), 0)
	if errno != 0 {
		return nil, explain("io_uring_setup", errno)
	}
	r := &ring{fd: int(fd)}
	const access, sharing = unix.PROT_READ | unix.PROT_WRITE, unix.MAP_SHARED | unix.MAP_POPULATE
	size := max(p.sq.array+4*p.sqEntries, p.cq.entries+p.cqEntries*uint32(unsafe.Sizeof(completion{})))
	var err error
	if r.queues, err = unix.Mmap(r.fd, 0, int(size), access, sharing); err == nil {
		r.entries, err = unix.Mmap(r.fd, offsetSubmissions, int(p.sqEntries)*int(unsafe.Sizeof(submission{})), access, sharing)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("map io_uring's queues: %w", err), r.close())
	}
	word := func(offset uint32) *atomic.Uint32 { return (*atomic.Uint32)(unsafe.Pointer(&r.queues[offset])) }
	r.sqHead, r.sqTail, r.cqHead, r.cqTail = word(p.sq.head), word(p.sq.tail), word(p.cq.head), word(p.cq.tail)
	r.submissions = unsafe.Slice((*submission)(unsafe.Pointer(&r.entries[0])), p.sqEntries)
	r.completions = unsafe.Slice((*completion)(unsafe.Pointer(&r.queues[p.cq.entries])), p.cqEntries)
	for i := range p.sqEntries {
		word(p.sq.array + 4*i).Store(i)
	}
	r.waitArgs.timeout = address(&r.timeout)
	return r, nil
}

// explain adds the likely reason why the host refused an io_uring call.
func explain(call string, errno unix.Errno) error {
	switch errno {
	case unix.EPERM, unix.EACCES:
		return fmt.Errorf("io_uring is forbidden, by a container's seccomp profile or kernel.io_uring_disabled (%s: %w)", call, errno)
	case unix.ENOSYS, unix.EINVAL:
		return fmt.Errorf("it needs io_uring from Linux 6.1 on (%s: %s): %w", call, errno.Error(), errors.ErrUnsupported)
	case unix.ENOMEM:
		return fmt.Errorf("io_uring needs more locked memory: raise ulimit -l (%s: %w)", call, errno)
	}
	return fmt.Errorf("%s: %w", call, errno)
}

func (r *ring) register(opcode uintptr, arg unsafe.Pointer, count uintptr) unix.Errno {
	_, _, errno := unix.Syscall6(unix.SYS_IO_URING_REGISTER, uintptr(r.fd), opcode, uintptr(arg), count, 0, 0)
	return errno
}

// pending counts the submissions that the kernel has not taken.
func (r *ring) pending() int { return int(r.queued - r.sqHead.Load()) }

// push needs a free entry.
func (r *ring) push(s submission) {
	r.submissions[int(r.queued)&(len(r.submissions)-1)] = s
	r.queued++
}

// withdraw takes back the pending submissions, and counts them.
func (r *ring) withdraw() int {
	n := r.pending()
	r.queued -= uint32(n)
	return n
}

func (r *ring) submit() unix.Errno {
	r.sqTail.Store(r.queued)
	_, _, errno := unix.RawSyscall6(unix.SYS_IO_URING_ENTER, uintptr(r.fd), uintptr(r.pending()), 0, 0, 0, 0)
	return errno
}

// wait submits, then waits for so many completions, the timeout or a signal.
func (r *ring) wait(completions int, timeout time.Duration) {
	r.sqTail.Store(r.queued)
	r.timeout.seconds, r.timeout.nanoseconds = int64(timeout/time.Second), int64(timeout%time.Second)
	_, _, _ = unix.RawSyscall6(unix.SYS_IO_URING_ENTER, uintptr(r.fd), uintptr(r.pending()), uintptr(completions),
		enterGetEvents|enterExtArg, uintptr(unsafe.Pointer(&r.waitArgs)), unsafe.Sizeof(r.waitArgs))
}

// ready counts the completions that pop can take.
func (r *ring) ready() int { return int(r.cqTail.Load() - r.cqHead.Load()) }

func (r *ring) pop() completion {
	head := r.cqHead.Load()
	c := r.completions[int(head)&(len(r.completions)-1)]
	r.cqHead.Store(head + 1)
	return c
}

// cancelAll makes the requests let go of their sockets now. Closing the ring does
// so too, but in the background.
func (r *ring) cancelAll() {
	request := struct { // struct io_uring_sync_cancel_reg
		_                    uint64
		_, flags             uint32
		seconds, nanoseconds int64
		_                    [4]uint64
	}{flags: cancelAny, seconds: 1}
	_ = r.register(registerSyncCancel, unsafe.Pointer(&request), 1)
	for r.wait(len(r.completions), 0); r.ready() > 0; r.wait(len(r.completions), 0) {
		r.cqHead.Store(r.cqTail.Load())
	}
}

func (r *ring) close() error {
	if r == nil {
		return nil
	}
	return errors.Join(unmap(r.queues), unmap(r.entries), unix.Close(r.fd))
}

func unmap(memory []byte) error {
	if memory == nil {
		return nil
	}
	return unix.Munmap(memory)
}
