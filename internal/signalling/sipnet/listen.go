package sipnet

import (
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"sync/atomic"
	"time"
)

// Listen serves UDP and TCP on one port, a free one if the address has port 0.
func (e *Endpoint) Listen(address string) (netip.AddrPort, error) {
	const attempts = 20 // a free TCP port may be taken for UDP
	for attempt := 1; ; attempt++ {
		listener, err := net.Listen("tcp", address)
		if err != nil {
			return netip.AddrPort{}, err
		}
		at := addrPort(listener.Addr())
		conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(at))
		if err != nil {
			_ = listener.Close()
			if _, port, _ := net.SplitHostPort(address); port == "0" && attempt < attempts {
				continue
			}
			return netip.AddrPort{}, err
		}
		e.mark(conn)
		e.accept(listener, nil)
		link := newLink(UDP, conn)
		link.datagram = conn
		return at, e.start(link, nil)
	}
}

// ListenTLS serves TLS.
func (e *Endpoint) ListenTLS(address string, config *tls.Config) (netip.AddrPort, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return netip.AddrPort{}, err
	}
	e.accept(listener, config)
	return addrPort(listener.Addr()), nil
}

func (e *Endpoint) accept(listener net.Listener, config *tls.Config) {
	var open atomic.Int64
	e.readers.Go(func() {
		<-e.ctx.Done()
		_ = listener.Close()
	})
	e.readers.Go(func() {
		for {
			conn, err := listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			}
			if err != nil { // out of files, most likely
				time.Sleep(50 * time.Millisecond)
				continue
			}
			if most := int64(e.config.MaxConnections); most > 0 && open.Load() >= most {
				_ = conn.Close()
				continue
			}
			e.mark(conn)
			_ = conn.SetReadDeadline(time.Now().Add(MaxTimeout)) // until the first message
			link := newLink(TCP, conn)
			if config != nil {
				link = newLink(TLS, tls.Server(conn, config))
			}
			open.Add(1)
			link.onClose = func() { open.Add(-1) }
			_ = e.start(link, nil)
		}
	})
}
