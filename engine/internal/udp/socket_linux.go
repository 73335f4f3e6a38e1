package udp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	busyBuffer = 8 << 20 // bytes asked for; the kernel doubles it, up to net.core.rmem_max
	// A shared socket takes as many endpoints as its buffer can hold a quarter of
	// a second of voice for: 12 packets, each charged about 1 KB.
	bufferPerEndpoint = 12 << 10
	// The same for video at 1 Mbit/s, with a key frame.
	bufferPerBulkEndpoint = 128 << 10
)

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
	addr := b.Addr.Addr()
	s = &socket{is6: addr.Is6()}
	family, options := unix.AF_INET, []socketOption{{unix.IPPROTO_IP, unix.IP_TOS, int(b.DSCP) << 2}}
	if s.is6 {
		family, options = unix.AF_INET6, []socketOption{
			{unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 1}, {unix.IPPROTO_IPV6, unix.IPV6_TCLASS, int(b.DSCP) << 2}}
	}
	options = append(options, socketOption{unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1})
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	s.fd = fd
	defer func() {
		if err != nil {
			_ = unix.Close(fd)
		}
	}()
	if b.Bulk {
		s.room = max(1, growBuffers(fd)/bufferPerBulkEndpoint)
		s.bulk = unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_GRO, 1) == nil
		// A kernel without GSO would send a train as one long datagram.
		s.segments = unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_SEGMENT, 0) == nil
	} else if b.Busy || b.Lane != 0 {
		s.room = max(1, growBuffers(fd)/bufferPerEndpoint)
	}
	bound := b.Addr
	if b.Lane != 0 {
		if err := s.share(addr); err != nil {
			return nil, err
		}
		bound = netip.AddrPortFrom(netip.IPv4Unspecified(), 0)
		if s.is6 {
			bound = netip.AddrPortFrom(netip.IPv6Unspecified(), 0)
		}
	}
	for _, o := range options {
		if err := unix.SetsockoptInt(fd, o.level, o.name, o.value); err != nil {
			return nil, fmt.Errorf("socket option %d: %w", o.name, err)
		}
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

// share prepares the socket to serve the pool that addr is from.
func (s *socket) share(addr netip.Addr) error {
	s.members = map[uint32]Port{}
	if addr.IsLoopback() {
		// The wildcard address must not open a loopback run to the network.
		if err := unix.BindToDevice(s.fd, "lo"); err != nil {
			return fmt.Errorf("keep the socket on loopback (needs Linux 5.7): %w", err)
		}
	}
	if s.is6 {
		// An IPv6 range that is only routed to this host needs FREEBIND to send from.
		return errors.Join(
			unix.SetsockoptInt(s.fd, unix.IPPROTO_IPV6, unix.IPV6_FREEBIND, 1),
			unix.SetsockoptInt(s.fd, unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1))
	}
	probe, err := openSocket(Binding{Addr: netip.AddrPortFrom(addr, 0)})
	if err != nil {
		return err
	}
	return errors.Join(unix.Close(probe.fd), unix.SetsockoptInt(s.fd, unix.IPPROTO_IP, unix.IP_PKTINFO, 1))
}

// growBuffers returns the size of the receive buffer that the kernel granted.
func growBuffers(fd int) int {
	for _, names := range [][2]int{{unix.SO_RCVBUFFORCE, unix.SO_RCVBUF}, {unix.SO_SNDBUFFORCE, unix.SO_SNDBUF}} {
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, names[0], busyBuffer) != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, names[1], busyBuffer) // capped, never refused
		}
	}
	size, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF)
	return size
}

// drops asks the socket itself: SO_RXQ_OVFL tells only with the next packet, so
// it misses a dropped tail.
func (s *socket) drops() int64 {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, _ = unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(s.fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	return int64(info[unix.SK_MEMINFO_DROPS])
}

func sockaddr(addr netip.AddrPort) unix.Sockaddr {
	if addr.Addr().Is4() {
		return &unix.SockaddrInet4{Addr: addr.Addr().As4(), Port: int(addr.Port())}
	}
	return &unix.SockaddrInet6{Addr: addr.Addr().As16(), Port: int(addr.Port())}
}
