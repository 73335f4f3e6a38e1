package udp

import (
	"encoding/binary"
	"fmt"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A multishot recvmsg fills a buffer with struct io_uring_recvmsg_out, the
// peer's address, the control messages and the payload, at these offsets.
const (
	nameOffset    = 16
	controlOffset = nameOffset + 32 // a sockaddr_in6, and padding to align what follows
	payloadOffset = controlOffset + controlSize
)

// poolEntry is struct io_uring_buf. The ring's tail lies in the first entry.
type poolEntry struct {
	addr      uint64
	length    uint32
	idAndTail atomic.Uint32
}

// pool is a ring of buffers that the kernel picks from as datagrams arrive.
type pool struct {
	mapped  []byte
	entries []poolEntry
	buffers []byte
	stride  int
	tail    uint16
}

// newPool registers count buffers, a power of two, as the given group.
func newPool(r *ring, group uint16, count, payload int) (*pool, error) {
	p := &pool{stride: payload + (payloadOffset/cacheLine+1)*cacheLine}
	var err error
	p.mapped, err = unix.Mmap(-1, 0, count*int(unsafe.Sizeof(poolEntry{})), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return nil, fmt.Errorf("map a buffer ring: %w", err)
	}
	p.entries, p.buffers = unsafe.Slice((*poolEntry)(unsafe.Pointer(&p.mapped[0])), count), make([]byte, count*p.stride)
	for id := range p.entries {
		p.entries[id].addr, p.entries[id].length = address(&p.buffers[id*p.stride]), uint32(p.stride)
		p.entries[id].idAndTail.Store(halves(uint16(id), 0))
	}
	p.tail = uint16(count)
	p.publish()
	request := struct { // struct io_uring_buf_reg
		addr     uint64
		count    uint32
		group, _ uint16
		_        [3]uint64
	}{addr: address(&p.mapped[0]), count: uint32(count), group: group}
	if errno := r.register(registerBufferRing, unsafe.Pointer(&request), 1); errno != 0 {
		_ = p.close()
		return nil, explain("io_uring_register", errno)
	}
	return p, nil
}

func halves(first, second uint16) uint32 {
	pair := [2]uint16{first, second}
	return binary.NativeEndian.Uint32(unsafe.Slice((*byte)(unsafe.Pointer(&pair)), 4))
}

// borrow returns a buffer that the kernel filled, which stays the caller's until
// publish. The kernel takes buffers in the ring's order and every one is given
// back in that order, so the entries never change and only the tail moves.
func (p *pool) borrow(id int) []byte {
	p.tail++
	return p.buffers[id*p.stride:][:p.stride]
}

// publish hands the borrowed buffers back to the kernel.
func (p *pool) publish() { p.entries[0].idAndTail.Store(halves(0, p.tail)) }

func (p *pool) close() error {
	if p == nil {
		return nil
	}
	return unmap(p.mapped)
}
