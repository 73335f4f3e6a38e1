package udp

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"
)

// controlSize holds a timestamp, IPv6 packet info and a segment size.
const controlSize = 96

// envelope is the memory that one message header points into.
type envelope struct {
	iov     unix.Iovec
	control [controlSize]byte // aligned by iov
	name    [unix.SizeofSockaddrInet6]byte
}

// rearm restores the lengths that a receive overwrites.
func (e *envelope) rearm(h *unix.Msghdr) {
	h.Namelen = uint32(len(e.name))
	h.SetControllen(len(e.control))
}

// receiveInto points a header at the envelope, and the envelope at a buffer.
func (e *envelope) receiveInto(h *unix.Msghdr, buffer []byte) {
	e.iov.Base = &buffer[0]
	e.iov.SetLen(len(buffer))
	h.Iov, h.Name, h.Control = &e.iov, &e.name[0], &e.control[0]
	h.SetIovlen(1)
	e.rearm(h)
}

// setPeer writes a sockaddr_in or sockaddr_in6 and returns its length.
func (e *envelope) setPeer(peer netip.AddrPort) uint32 {
	binary.BigEndian.PutUint16(e.name[2:], peer.Port())
	if peer.Addr().Is4() {
		e.setFamily(unix.AF_INET)
		*(*[4]byte)(e.name[4:]) = peer.Addr().As4()
		return unix.SizeofSockaddrInet4
	}
	e.setFamily(unix.AF_INET6)
	clear(e.name[4:8])
	*(*[16]byte)(e.name[8:]) = peer.Addr().As16()
	return unix.SizeofSockaddrInet6
}

func parsePeer(name []byte, is6 bool) netip.AddrPort {
	port := binary.BigEndian.Uint16(name[2:])
	if is6 {
		return netip.AddrPortFrom(netip.AddrFrom16([16]byte(name[8:])), port)
	}
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte(name[4:])), port)
}
