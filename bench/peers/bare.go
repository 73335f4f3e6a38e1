//go:build linux

package main

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"runtime"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const bareBatch = 64

// bare is the floor: one thread and one socket with an address per user, which
// each millisecond calls sendmmsg and recvmmsg. It encrypts, stamps and matches
// nothing.
type bare struct {
	fd      int
	relay   unix.RawSockaddrInet4
	headers [bareBatch]struct {
		unix.Msghdr
		_ uint32
	}
	slots [bareBatch]struct {
		control struct {
			unix.Cmsghdr
			unix.Inet4Pktinfo
		}
		iov  unix.Iovec
		data [wireLength]byte
	}
}

func startBare(t *tally, streams int, relay netip.AddrPort) (err error) {
	b := &bare{relay: unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: relay.Addr().As4()}}
	b.relay.Port = binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, relay.Port()))
	if b.fd, err = unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK, 0); err != nil {
		return err
	}
	if err := errors.Join(unix.BindToDevice(b.fd, "lo"), unix.SetsockoptInt(b.fd, unix.IPPROTO_IP, unix.IP_PKTINFO, 1),
		unix.SetsockoptInt(b.fd, unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DO), // as mcxload does
		unix.SetsockoptInt(b.fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 8<<20)); err != nil {
		return err
	}
	for stream := range streams {
		binary.BigEndian.PutUint32(b.address(0, 2*stream+1, helloLength), uint32(stream))
		b.call(unix.SYS_SENDMMSG, 1)
	}
	go b.run(t, streams)
	return nil
}

// address readies a slot for a datagram of one user's, and returns its bytes.
func (b *bare) address(slot, user, length int) []byte {
	h, s := &b.headers[slot], &b.slots[slot]
	s.control.Level, s.control.Type = unix.IPPROTO_IP, unix.IP_PKTINFO
	s.control.SetLen(unix.CmsgLen(unix.SizeofInet4Pktinfo))
	s.control.Inet4Pktinfo = unix.Inet4Pktinfo{Spec_dst: [4]byte{127, 1, byte(user >> 8), byte(user)}}
	s.iov.Base = &s.data[0]
	s.iov.SetLen(length)
	h.Name, h.Namelen = (*byte)(unsafe.Pointer(&b.relay)), unix.SizeofSockaddrInet4
	h.Iov, h.Iovlen, h.Control = &s.iov, 1, (*byte)(unsafe.Pointer(&s.control))
	h.SetControllen(unix.CmsgSpace(unix.SizeofInet4Pktinfo))
	return s.data[:]
}

func (b *bare) call(number uintptr, count int) int {
	n, _, errno := unix.RawSyscall6(number, uintptr(b.fd), uintptr(unsafe.Pointer(&b.headers)), uintptr(count), 0, 0, 0)
	if errno != 0 {
		return 0
	}
	return int(n)
}

func (b *bare) run(t *tally, streams int) {
	runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 1) // raw calls keep their place in the scheduler
	runtime.LockOSThread()
	for slot := range bareBatch {
		b.address(slot, 0, wireLength)
	}
	start, next := time.Now(), 0
	due := func(packet int) time.Duration { return interval * time.Duration(packet) / time.Duration(streams) }
	for {
		now, count := time.Since(start), 0
		for ; count < bareBatch && due(next) <= now && !t.stopped.Load(); count, next = count+1, next+1 {
			binary.BigEndian.PutUint32(b.address(count, 2*(next%streams), wireLength)[8:], uint32(next%streams))
		}
		if count > 0 {
			t.late(now - due(next-count))
			t.sent.Add(int64(count))
			b.call(unix.SYS_SENDMMSG, count)
		}
		received := b.call(unix.SYS_RECVMMSG, bareBatch)
		t.received.Add(int64(received))
		if count < bareBatch && received < bareBatch {
			pause := unix.NsecToTimespec(int64(time.Millisecond - time.Since(start)%time.Millisecond))
			_, _, _ = unix.RawSyscall(unix.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&pause)), 0, 0)
		}
	}
}
