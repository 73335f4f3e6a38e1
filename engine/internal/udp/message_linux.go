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

func (e *envelope) setFamily(family uint16) { binary.NativeEndian.PutUint16(e.name[:], family) }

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
