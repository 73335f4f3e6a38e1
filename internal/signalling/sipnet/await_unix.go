//go:build unix

package sipnet

import (
	"errors"
	"net"
	"syscall"
)

// awaitDatagram returns once a read will not block.
func awaitDatagram(conn *net.UDPConn) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var peekErr error
	err = raw.Read(func(fd uintptr) bool {
		var first [1]byte
		_, _, peekErr = syscall.Recvfrom(int(fd), first[:], syscall.MSG_PEEK)
		return !errors.Is(peekErr, syscall.EAGAIN)
	})
	if err == nil && errors.Is(peekErr, syscall.ECONNREFUSED) {
		return peekErr // the peek has used up the socket's error
	}
	return err
}
