//go:build !unix

package sipnet

import "net"

// awaitDatagram leaves the waiting to the read.
func awaitDatagram(*net.UDPConn) error { return nil }
