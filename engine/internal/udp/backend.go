// Package udp holds the back ends that move a loop's datagrams.
package udp

import (
	"net/netip"
	"time"
)

const (
	// MaxDatagram is the most that is read of one datagram; the rest is cut off.
	MaxDatagram = 2048
	// SendBatch is the most datagrams that one Send takes.
	SendBatch = 64

	receiveBatch = 256
)

// Port numbers a back end's endpoints from 0, in the order they were opened.
type Port int32

// Binding describes an endpoint to open.
type Binding struct {
	// Addr is the endpoint's address. Port 0 takes any free port.
	Addr netip.AddrPort
	// Lane, if not 0, lets the endpoint share a socket with endpoints of the same
	// lane. These must all differ in address, and leave the port to the back end.
	// Only Linux shares sockets.
	Lane uint8
	// Busy asks for large buffers, for an endpoint that many peers send to.
	Busy bool
	// Bulk asks for large buffers and, where the kernel has UDP GSO and GRO, for
	// trains: runs of datagrams to one peer that cross the kernel as one message.
	Bulk bool
	// Small forbids fragments over IPv4. A shared socket follows its first endpoint.
	Small bool
	DSCP  uint8
}

// Datagram is one packet, sent or received.
type Datagram struct {
	Data []byte
	Peer netip.AddrPort
	At   time.Duration // arrival, on the back end's clock
	Port Port
}

// Backend is a set of UDP endpoints. Open comes before all else. Wake and Drops
// may be called from any goroutine; the rest belong to one, which Receive may
// lock to its thread. Closing elsewhere may leave the ports bound for a moment.
type Backend interface {
	Open(Binding) (Port, netip.AddrPort, error)
	// Send never waits. It returns how many datagrams the host refused.
	Send(batch []Datagram) (refused int)
	// Receive waits until datagrams arrive, the clock reaches until, or Wake is
	// called; it may return early. The batch is valid until the next call.
	Receive(until time.Duration) []Datagram
	Wake()
	// Drops counts datagrams that reached this host and found their queue full.
	// The kernel counts a train as one, so with Bulk endpoints it is a lower bound
	// that is 0 only if nothing was dropped.
	Drops() int64
	Close() error
}
