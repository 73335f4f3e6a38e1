package sipnet

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// The transports, as Via names them.
const (
	UDP = "UDP"
	TCP = "TCP"
	TLS = "TLS"
)

const (
	// receiveBuffer holds some thousands of messages, if the system grants it.
	receiveBuffer = 4 << 20
	// writeTimeout ends a connection whose peer has stopped reading.
	writeTimeout = 10 * time.Second
	// keepAlive is below the idle time after which proxies close a connection.
	keepAlive = 30 * time.Second
)

// ErrLinkClosed is wrapped by the error of a request whose socket has closed.
var ErrLinkClosed = errors.New("the connection closed")

// Link is a way to a peer: a connection, or a UDP socket and an address.
type Link struct {
	Transport     string
	Local, Remote netip.AddrPort
	*socket
}

type socket struct {
	conn     net.Conn
	datagram *net.UDPConn // conn, if it is an unconnected UDP socket
	done     chan struct{}
	once     sync.Once
	onClose  func() // may be nil
	err      error  // why done is closed
}

// Open reports whether the link exists and has not closed.
func (l Link) Open() bool {
	if l.socket == nil {
		return false
	}
	select {
	case <-l.done:
		return false
	default:
		return true
	}
}

// Close closes the link's socket, if it has one.
func (l Link) Close() {
	if l.socket != nil {
		l.fail(net.ErrClosed)
	}
}

func (s *socket) fail(err error) {
	s.once.Do(func() {
		s.err = fmt.Errorf("%w: %w", ErrLinkClosed, err)
		close(s.done)
		conn := s.conn
		if secure, ok := conn.(*tls.Conn); ok {
			conn = secure.NetConn() // close_notify could block on a peer that does not read
		}
		if _ = conn.Close(); s.onClose != nil {
			s.onClose()
		}
	})
}

func (l Link) write(wire []byte) error {
	if l.datagram != nil {
		_, err := l.datagram.WriteToUDPAddrPort(wire, l.Remote)
		return err
	}
	_ = l.conn.SetWriteDeadline(time.Now().Add(writeTimeout))
	if _, err := l.conn.Write(wire); err != nil {
		l.fail(err)
		return l.err
	}
	return nil
}

func addrPort(addr net.Addr) netip.AddrPort {
	var at netip.AddrPort
	switch a := addr.(type) {
	case *net.UDPAddr:
		at = a.AddrPort()
	case *net.TCPAddr:
		at = a.AddrPort()
	}
	return unmap(at)
}

func unmap(at netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(at.Addr().Unmap(), at.Port()) }

// mark sets the DSCP for both families, since a socket may serve either; one that refuses goes unmarked.
func (e *Endpoint) mark(conn net.Conn) {
	if e.config.DSCP != 0 {
		_ = ipv4.NewConn(conn).SetTOS(int(e.config.DSCP) << 2)
		_ = ipv6.NewConn(conn).SetTrafficClass(int(e.config.DSCP) << 2)
	}
}

// Dialer describes the links to one peer.
type Dialer struct {
	Address string
	Local   netip.Addr  // may be zero
	TLS     *tls.Config // may be nil
	// Strict makes a UDP link hear only the peer's own port, and close when the peer's host refuses a datagram.
	Strict bool
	// Closed, unless nil, is called when the link closes other than by Close.
	Closed func(error)
}

// Dial opens a link.
func (e *Endpoint) Dial(ctx context.Context, transport string, d Dialer) (Link, error) {
	var dialer net.Dialer
	network := "tcp"
	if transport == UDP {
		network = "udp"
	}
	if local := netip.AddrPortFrom(d.Local, 0); d.Local.IsValid() && transport == UDP {
		dialer.LocalAddr = net.UDPAddrFromAddrPort(local)
	} else if d.Local.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(local)
	}
	conn, err := dialer.DialContext(ctx, network, d.Address)
	if err != nil {
		return Link{}, err
	}
	link := newLink(transport, conn)
	if transport == UDP && !d.Strict {
		// The connected socket has only served to find the two addresses.
		_ = conn.Close()
		if link.datagram, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(link.Local.Addr(), 0))); err != nil {
			return Link{}, err
		}
		link.conn, link.Local = link.datagram, addrPort(link.datagram.LocalAddr())
	}
	e.mark(link.conn)
	if transport == TLS {
		if link.conn, err = handshake(ctx, conn, d); err != nil {
			_ = conn.Close()
			return Link{}, err
		}
	}
	return link, e.start(link, d.Closed)
}

func newLink(transport string, conn net.Conn) Link {
	return Link{transport, addrPort(conn.LocalAddr()), addrPort(conn.RemoteAddr()), &socket{conn: conn, done: make(chan struct{})}}
}

func handshake(ctx context.Context, conn net.Conn, d Dialer) (net.Conn, error) {
	config := &tls.Config{}
	if d.TLS != nil {
		config = d.TLS.Clone()
	}
	if config.ServerName == "" {
		config.ServerName, _, _ = net.SplitHostPort(d.Address)
	}
	secure := tls.Client(conn, config)
	return secure, secure.HandshakeContext(ctx)
}

// start reads the link's socket until it closes.
func (e *Endpoint) start(link Link, closed func(error)) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.ctx.Err() != nil {
		link.Close()
		return ErrClosed
	}
	e.sockets[link.socket] = struct{}{}
	e.readers.Go(func() {
		if udp, ok := link.conn.(*net.UDPConn); ok {
			link.fail(e.readDatagrams(link, udp))
		} else {
			link.fail(e.readStream(link))
		}
		e.mu.Lock()
		delete(e.sockets, link.socket)
		e.mu.Unlock()
		if closed != nil && !errors.Is(link.err, net.ErrClosed) {
			go closed(link.err)
		}
	})
	return nil
}

var datagramBuffers = sync.Pool{New: func() any { return new([MaxMessage]byte) }}

func (e *Endpoint) readDatagrams(link Link, conn *net.UDPConn) error {
	_ = conn.SetReadBuffer(receiveBuffer)
	sources := sourceCache{}
	for {
		// An idle socket holds no buffer, for there may be one per user.
		if err := awaitDatagram(conn); err != nil {
			return err
		}
		buffer := datagramBuffers.Get().(*[MaxMessage]byte)
		n, from, err := conn.ReadFromUDPAddrPort(buffer[:])
		if err != nil && (link.datagram == nil || errors.Is(err, net.ErrClosed)) {
			return err
		}
		if wire := buffer[:max(n, 0)]; !isKeepAlive(wire) {
			back := link
			back.Remote = unmap(from)
			if link.Local.Addr().IsUnspecified() {
				back.Local = netip.AddrPortFrom(sources.towards(back.Remote), link.Local.Port())
			}
			m, _ := Parse(wire)
			e.receive(m, wire, back)
		}
		datagramBuffers.Put(buffer)
	}
}

func isKeepAlive(wire []byte) bool {
	for _, c := range wire {
		if c != '\r' && c != '\n' && c != 0 {
			return false
		}
	}
	return true
}

// sourceCache remembers from which of our addresses the system reaches a host.
type sourceCache map[netip.Addr]netip.Addr

func (c sourceCache) towards(remote netip.AddrPort) netip.Addr {
	const limit = 4096
	source, ok := c[remote.Addr()]
	if !ok {
		if conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(remote)); err == nil {
			source = addrPort(conn.LocalAddr()).Addr()
			_ = conn.Close()
			if len(c) >= limit {
				clear(c)
			}
			c[remote.Addr()] = source
		}
	}
	return source
}

func (e *Endpoint) readStream(link Link) error {
	var parsed sip.Message
	var parseErr error
	scanner := bufio.NewScanner(link.conn)
	scanner.Buffer(nil, MaxMessage)
	scanner.Split(func(data []byte, _ bool) (advance int, wire []byte, err error) {
		parsed, wire, advance, parseErr = nextMessage(data)
		return advance, wire, parseErr
	})
	for first := true; scanner.Scan(); first = false {
		if first {
			_ = link.conn.SetReadDeadline(time.Time{})
		}
		m, _ := wrap(parsed)
		e.receive(m, scanner.Bytes(), link)
	}
	err := scanner.Err()
	if parseErr != nil || errors.Is(err, bufio.ErrTooLong) {
		e.malformed.Add(1)
	}
	if err == nil {
		return io.EOF
	}
	return err
}

// KeepOpen sends the keep-alive of RFC 5626 3.5.1 on a connection until it closes.
func (l Link) KeepOpen() {
	if l.Transport == UDP {
		return
	}
	time.AfterFunc(keepAlive, func() {
		if l.write([]byte("\r\n\r\n")) == nil {
			l.KeepOpen()
		}
	})
}
