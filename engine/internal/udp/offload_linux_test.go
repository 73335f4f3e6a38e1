package udp

import (
	"net/netip"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func (t *table) socketOf(port Port) *socket { return t.endpoints[port].socket }

// eachOffloading runs the test with a bulk endpoint on every back end that has sockets.
func eachOffloading(t *testing.T, test func(t *testing.T, b Backend, epoch time.Time, s *socket, addr netip.AddrPort)) {
	eachBackend(t, func(t *testing.T, b Backend, epoch time.Time) {
		if sockets, ok := b.(interface{ socketOf(Port) *socket }); ok {
			port, addr := openAs(t, b, "127.1.0.1", Binding{Bulk: true, Lane: 1})
			if s := sockets.socketOf(port); !s.bulk || !s.segments {
				t.Skip("needs UDP GSO and GRO")
			}
			test(t, b, epoch, sockets.socketOf(port), addr)
		}
	})
}

func TestATrainCrossesTheKernelAsOneMessage(t *testing.T) {
	eachOffloading(t, func(t *testing.T, b Backend, _ time.Time, s *socket, addr netip.AddrPort) {
		b.Send(datagrams(0, addr, 1200, 1200, 1200, 77))
		if _, err := unix.Poll([]unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLIN}}, 5000); err != nil {
			t.Fatal(err)
		}
		if n, err := unix.Read(s.fd, make([]byte, maxTrain)); n != 3677 {
			t.Errorf("read %d bytes: %v", n, err)
		}
	})
}

func TestARefusedOffloadIsTurnedOffAndLosesNothing(t *testing.T) {
	eachOffloading(t, func(t *testing.T, b Backend, epoch time.Time, s *socket, addr netip.AddrPort) {
		// The kernel segments nothing for a socket that sends no checksums.
		if err := unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_NO_CHECK, 1); err != nil {
			t.Fatal(err)
		}
		exchange(t, b, epoch, []netip.AddrPort{addr}, datagrams(0, addr, 10, 1200, 1200, 77, 500, 500))
		if s.segments {
			t.Error("the offload is still on")
		}
	})
}

func TestABadPeerCostsItsDatagramsButNotTheOffload(t *testing.T) {
	eachOffloading(t, func(t *testing.T, b Backend, _ time.Time, s *socket, addr netip.AddrPort) {
		if refused := b.Send(datagrams(0, netip.AddrPortFrom(addr.Addr(), 0), 9, 9, 9)); refused != 3 || !s.segments {
			t.Errorf("%d refused, offload on: %v", refused, s.segments)
		}
	})
}
