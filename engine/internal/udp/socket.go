package udp

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

const busyBuffer = 8 << 20 // bytes asked for; Linux doubles it, up to net.core.rmem_max

// socket is one file descriptor: an endpoint's own, or shared by a lane.
type socket struct {
	fd       int
	is6      bool
	port     uint16
	bulk     bool // may receive trains
	segments bool // may send trains
	// owner is the endpoint of an unshared socket. A shared one has its endpoints
	// in members, by the last four octets of their addresses.
	owner   Port
	members map[uint32]Port
	room    int
}

func lastOctets(addr netip.Addr) uint32 {
	octets := addr.As16()
	return binary.BigEndian.Uint32(octets[12:])
}

type socketOption struct{ level, name, value int }

func openSocket(b Binding) (s *socket, err error) {
	s = &socket{is6: b.Addr.Addr().Is6()}
	family, anyAddr, options := unix.AF_INET, netip.IPv4Unspecified(), []socketOption{{unix.IPPROTO_IP, unix.IP_TOS, int(b.DSCP) << 2}}
	if s.is6 {
		family, anyAddr, options = unix.AF_INET6, netip.IPv6Unspecified(), []socketOption{
			{unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 1}, {unix.IPPROTO_IPV6, unix.IPV6_TCLASS, int(b.DSCP) << 2}}
	}
	fd, err := newDescriptor(family)
	if err != nil {
		return nil, err
	}
	s.fd = fd
	defer func() {
		if err != nil {
			_ = unix.Close(fd)
		}
	}()
	for _, o := range append(options, socketOption{unix.SOL_SOCKET, stampOption, 1}) {
		if err := unix.SetsockoptInt(fd, o.level, o.name, o.value); err != nil {
			return nil, fmt.Errorf("socket option %d: %w", o.name, err)
		}
	}
	if err := s.configure(b); err != nil {
		return nil, err
	}
	bound := b.Addr
	if s.members != nil {
		bound = netip.AddrPortFrom(anyAddr, 0)
	}
	if err := unix.Bind(fd, sockaddr(bound)); err != nil {
		return nil, err
	}
	name, err := unix.Getsockname(fd)
	switch name := name.(type) {
	case *unix.SockaddrInet4:
		s.port = uint16(name.Port)
	case *unix.SockaddrInet6:
		s.port = uint16(name.Port)
	}
	return s, err
}

func sockaddr(addr netip.AddrPort) unix.Sockaddr {
	if addr.Addr().Is4() {
		return &unix.SockaddrInet4{Addr: addr.Addr().As4(), Port: int(addr.Port())}
	}
	return &unix.SockaddrInet6{Addr: addr.Addr().As16(), Port: int(addr.Port())}
}

// send and receive are raw system calls, as the socket never blocks; the wrappers
// in package unix would also allocate an address for each datagram.
func (s *socket) send(h *unix.Msghdr) unix.Errno {
	_, _, errno := unix.RawSyscall(unix.SYS_SENDMSG, uintptr(s.fd), uintptr(unsafe.Pointer(h)), 0)
	return errno
}

func (s *socket) receive(h *unix.Msghdr) (size int, ok bool) {
	n, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, uintptr(s.fd), uintptr(unsafe.Pointer(h)), 0)
	return int(n), errno == 0
}
