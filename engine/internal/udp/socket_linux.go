package udp

import (
	"errors"
	"fmt"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	stampOption = unix.SO_TIMESTAMPNS

	// A shared socket takes as many endpoints as its buffer can hold a quarter of
	// a second of voice for: 12 packets, each charged about 1 KB.
	bufferPerEndpoint = 12 << 10
	// The same for video at 1 Mbit/s, with a key frame.
	bufferPerBulkEndpoint = 128 << 10
)

func newDescriptor(family int) (int, error) {
	return unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
}

// configure gives the socket the buffers, offloads and sharing that b asks for.
func (s *socket) configure(b Binding) error {
	if b.Small && !s.is6 {
		_ = unix.SetsockoptInt(s.fd, unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DO) // only for speed
	}
	if b.Bulk {
		s.room = max(1, growBuffers(s.fd)/bufferPerBulkEndpoint)
		s.bulk = unix.SetsockoptInt(s.fd, unix.SOL_UDP, unix.UDP_GRO, 1) == nil
		// A kernel without GSO would send a train as one long datagram.
		s.segments = unix.SetsockoptInt(s.fd, unix.SOL_UDP, unix.UDP_SEGMENT, 0) == nil
	} else if b.Busy || b.Lane != 0 {
		s.room = max(1, growBuffers(s.fd)/bufferPerEndpoint)
	}
	if b.Lane == 0 {
		return nil
	}
	return s.share(b.Addr.Addr())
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
