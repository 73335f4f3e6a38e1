package udp

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// maxTrainPayload is what fits in one IPv4 packet. The kernel's other limit, 64
// datagrams, is no less than SendBatch.
const maxTrainPayload = 65507

// outgoing is a batch in the kernel's form. A message is a datagram or a train.
type outgoing struct {
	count     int
	headers   [SendBatch]mmsghdr
	envelopes [SendBatch]envelope
	sockets   [SendBatch]*socket
	iovs      [SendBatch]unix.Iovec // one for each datagram
}

func (o *outgoing) send(batch []Datagram, endpoints []endpoint) (refused int) {
	o.pack(batch, endpoints)
	for next := 0; next < o.count; {
		taken, failed := o.sendRun(next)
		next, refused = next+taken, refused+failed
	}
	return refused
}

func (o *outgoing) pack(batch []Datagram, endpoints []endpoint) {
	for i := range batch {
		o.iovs[i].Base = unsafe.SliceData(batch[i].Data)
		o.iovs[i].SetLen(len(batch[i].Data))
	}
	o.count = 0
	for i := 0; i < len(batch); o.count++ {
		d, h, e := &batch[i], &o.headers[o.count], &o.envelopes[o.count]
		from := &endpoints[d.Port]
		length, control := 1, 0
		if from.socket.members != nil {
			control = e.setSource(from.addr)
		}
		if from.socket.segments {
			if length = trainLength(batch[i:]); length > 1 {
				control = e.setSegment(control, len(d.Data))
			}
		}
		h.Iov, h.Name, h.Namelen, h.Control = &o.iovs[i], &e.name[0], e.setPeer(d.Peer), &e.control[0]
		h.SetIovlen(length)
		h.SetControllen(control)
		o.sockets[o.count] = from.socket
		i += length
	}
}

// trainLength counts the leading datagrams that can leave as one message: they
// have one route and one size, except that the last may be shorter.
func trainLength(batch []Datagram) int {
	first := &batch[0]
	n, size := 1, len(first.Data)
	for ; n < len(batch) && len(batch[n-1].Data) == size; n++ {
		d := &batch[n]
		if d.Port != first.Port || d.Peer != first.Peer ||
			len(d.Data) == 0 || len(d.Data) > size || n*size+len(d.Data) > maxTrainPayload {
			break
		}
	}
	return n
}

// sendRun sends messages of one socket, from first on, in one system call. It
// returns how many it dealt with, and how many datagrams the host refused.
func (o *outgoing) sendRun(first int) (taken, refused int) {
	s, end := o.sockets[first], first+1
	for end < o.count && o.sockets[end] == s {
		end++
	}
	sent, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(s.fd),
		uintptr(unsafe.Pointer(&o.headers[first])), uintptr(end-first), 0, 0, 0)
	switch errno {
	case 0:
		return int(sent), 0
	case unix.EINTR:
		return 0, 0
	default: // the error is the first message's alone
		return 1, o.salvage(first, errno)
	}
}

// salvage deals with a message that failed, and returns how many of its datagrams
// stay unsent. A train is sent again a datagram at a time. If that works, the
// fault was the offload's, and the socket goes on without it.
func (o *outgoing) salvage(message int, cause unix.Errno) (refused int) {
	s, h := o.sockets[message], o.headers[message].Msghdr
	train := unsafe.Slice(h.Iov, h.Iovlen)
	if len(train) == 1 || cause == unix.EAGAIN || cause == unix.ENOBUFS {
		return len(train)
	}
	h.SetIovlen(1)
	h.SetControllen(int(h.Controllen) - unix.CmsgSpace(2)) // the segment size comes last
	for i := range train {
		if h.Iov = &train[i]; s.send(&h) != 0 {
			refused++
		} else {
			s.segments = false
		}
	}
	return refused
}
