package udp

import (
	"encoding/binary"
	"net/netip"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// mmsghdr is the kernel's struct of that name.
type mmsghdr struct {
	unix.Msghdr
	length uint32
}

// controlSize holds a timestamp, IPv6 packet info and a segment size.
const controlSize = 96

// envelope is the memory that one mmsghdr points into.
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
		binary.NativeEndian.PutUint16(e.name[:], unix.AF_INET)
		*(*[4]byte)(e.name[4:]) = peer.Addr().As4()
		return unix.SizeofSockaddrInet4
	}
	binary.NativeEndian.PutUint16(e.name[:], unix.AF_INET6)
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

// setSource writes the packet info that chooses the source address on a shared
// socket, and returns its length.
func (e *envelope) setSource(source netip.Addr) int {
	header := (*unix.Cmsghdr)(unsafe.Pointer(&e.control))
	data := unsafe.Pointer(&e.control[unix.SizeofCmsghdr])
	if source.Is4() {
		header.Level, header.Type = unix.IPPROTO_IP, unix.IP_PKTINFO
		header.SetLen(unix.CmsgLen(unix.SizeofInet4Pktinfo))
		*(*unix.Inet4Pktinfo)(data) = unix.Inet4Pktinfo{Spec_dst: source.As4()}
		return unix.CmsgSpace(unix.SizeofInet4Pktinfo)
	}
	header.Level, header.Type = unix.IPPROTO_IPV6, unix.IPV6_PKTINFO
	header.SetLen(unix.CmsgLen(unix.SizeofInet6Pktinfo))
	*(*unix.Inet6Pktinfo)(data) = unix.Inet6Pktinfo{Addr: source.As16()}
	return unix.CmsgSpace(unix.SizeofInet6Pktinfo)
}

// setSegment writes a train's datagram size at the given offset of the control
// data, and returns the new length.
func (e *envelope) setSegment(at, size int) int {
	header := (*unix.Cmsghdr)(unsafe.Pointer(&e.control[at]))
	header.Level, header.Type = unix.SOL_UDP, unix.UDP_SEGMENT
	header.SetLen(unix.CmsgLen(2))
	binary.NativeEndian.PutUint16(e.control[at+unix.SizeofCmsghdr:], uint16(size))
	return at + unix.CmsgSpace(2)
}

// parseControl reads the wall-clock receive stamp; on a shared socket, the
// address that the message was sent to; and for a train, its datagram size.
func parseControl(control []byte) (stamp time.Duration, to netip.Addr, segment int) {
	for at := 0; at+unix.SizeofCmsghdr < len(control); {
		header := (*unix.Cmsghdr)(unsafe.Pointer(&control[at]))
		data := unsafe.Pointer(&control[at+unix.SizeofCmsghdr])
		switch {
		case header.Level == unix.SOL_SOCKET && header.Type == unix.SCM_TIMESTAMPNS:
			stamp = time.Duration((*unix.Timespec)(data).Nano())
		case header.Level == unix.IPPROTO_IP && header.Type == unix.IP_PKTINFO:
			to = netip.AddrFrom4((*unix.Inet4Pktinfo)(data).Addr)
		case header.Level == unix.IPPROTO_IPV6 && header.Type == unix.IPV6_PKTINFO:
			to = netip.AddrFrom16((*unix.Inet6Pktinfo)(data).Addr)
		case header.Level == unix.SOL_UDP && header.Type == unix.UDP_GRO:
			segment = int(*(*int32)(data))
		}
		at += (int(header.Len) + unix.SizeofPtr - 1) &^ (unix.SizeofPtr - 1)
	}
	return stamp, to, segment
}
