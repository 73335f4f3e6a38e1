package engine

import (
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/engine/internal/udp"
)

// maxSendCost bounds the time that one datagram of a batch is taken to need.
// A longer batch was interrupted, and there is no telling where.
const maxSendCost = 4 * time.Microsecond

// Binding describes an endpoint to open.
type Binding struct {
	// Addr is the endpoint's address. Port 0 takes any free port.
	Addr netip.AddrPort
	// Lane, if not 0, lets the endpoint share a socket with others of its lane.
	// These must all differ in address, and leave the port at 0.
	Lane uint8
	// Busy asks for large buffers, for an endpoint that many peers send to.
	Busy bool
	// Bulk suits video. It asks for large buffers and for UDP GSO and GRO, which
	// speed up datagrams of one size that are sent to one peer in a row.
	Bulk bool
	// DSCP marks what the endpoint sends.
	DSCP uint8
	// Tapped shows the endpoint's datagrams to the loop's tap.
	Tapped bool
	// Small promises that each datagram sent fits any path. Linux then refuses one
	// that does not, and saves drawing an IP identifier for the rest.
	Small bool
	// Prefetch, if set, is called on the loop shortly before a datagram is received.
	Prefetch func()
}

// Receiver handles a datagram with the kernel's time of arrival. It must not
// keep data, which is cut off at 2,048 octets.
type Receiver func(data []byte, from netip.AddrPort, at time.Duration)

// Endpoint is a UDP address and port on a loop.
type Endpoint struct {
	receive  Receiver
	prefetch func()
	tapped   bool
	bulk     bool
	port     udp.Port
	loop     *Loop
	addr     netip.AddrPort
}

// Open adds an endpoint, which lasts as long as the loop. It must be called
// before Start.
func (l *Loop) Open(b Binding, receive Receiver) (*Endpoint, error) {
	port, addr, err := l.backend.Open(udp.Binding{Addr: b.Addr, Lane: b.Lane, Busy: b.Busy, Bulk: b.Bulk, Small: b.Small, DSCP: b.DSCP})
	if err != nil {
		return nil, err
	}
	e := &Endpoint{receive: receive, prefetch: b.Prefetch, tapped: b.Tapped && l.config.Tap != nil, bulk: b.Bulk, port: port, loop: l, addr: addr}
	l.endpoints = append(l.endpoints, e)
	return e, nil
}

// Addr returns the address and port that peers see. Any goroutine may call it.
func (e *Endpoint) Addr() netip.AddrPort { return e.addr }

func (e *Endpoint) deliver(d *udp.Datagram) {
	if e.tapped {
		e.loop.config.Tap(e.loop.config.Epoch.Add(d.At), d.Peer, e.addr, d.Data)
	}
	e.receive(d.Data, d.Peer, d.At)
}

// outbox holds the datagrams of the next batch, and copies of their bytes.
type outbox struct {
	count     int
	datagrams [udp.SendBatch]udp.Datagram
	sentAt    [udp.SendBatch]*time.Duration
	arena     []byte
}

// Send copies a datagram into the batch that leaves before the loop next sleeps.
func (e *Endpoint) Send(to netip.AddrPort, data []byte) { e.queue(to, data, nil) }

// SendNow sends a datagram that was due at the given instant on its own, behind
// anything already queued, and returns when it left. A batch would blur that
// time by tens of microseconds.
func (e *Endpoint) SendNow(to netip.AddrPort, data []byte, due time.Duration) time.Duration {
	l := e.loop
	l.flush()
	e.queue(to, data, nil)
	sent := l.flush()
	l.recordLateness(due, sent)
	return sent
}

// queue adds a datagram to the batch. A paced one comes with sentAt, which holds
// its due time now and its time of sending after the flush.
func (e *Endpoint) queue(to netip.AddrPort, data []byte, sentAt *time.Duration) {
	o := &e.loop.outbox
	start := len(o.arena)
	o.arena = append(o.arena, data...)
	o.datagrams[o.count] = udp.Datagram{Data: o.arena[start:], Peer: to, Port: e.port}
	o.sentAt[o.count] = sentAt
	if o.count++; o.count == udp.SendBatch {
		e.loop.flush()
	}
}

// flush sends the batch and returns when its first datagram left.
func (l *Loop) flush() (start time.Duration) {
	o := &l.outbox
	if o.count == 0 {
		return 0
	}
	batch := o.datagrams[:o.count]
	start = l.Now()
	refused := l.backend.Send(batch)
	each := min((l.Now()-start)/time.Duration(len(batch)), maxSendCost)
	if l.Window.Contains(start) {
		l.Health.SendsRefused += int64(refused)
	}
	sent := start
	for i := range batch {
		e := l.endpoints[batch[i].Port]
		// The datagrams of a train leave with its first.
		if i > 0 && (!e.bulk || batch[i].Port != batch[i-1].Port || batch[i].Peer != batch[i-1].Peer) {
			sent = start + time.Duration(i)*each
		}
		if at := o.sentAt[i]; at != nil {
			l.recordLateness(*at, sent)
			*at = sent
		}
		if e.tapped {
			l.config.Tap(l.config.Epoch.Add(sent), e.addr, batch[i].Peer, batch[i].Data)
		}
	}
	o.count, o.arena = 0, o.arena[:0]
	return start
}

func (l *Loop) recordLateness(due, sent time.Duration) {
	if l.Window.Contains(due) {
		l.Health.SendLateness.Record(sent - due)
	}
}
