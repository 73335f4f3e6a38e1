package server

import (
	"context"
	"crypto/tls"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"time"

	"golang.org/x/net/netutil"

	"github.com/mcxload/mcxload/internal/certificate"
	"github.com/mcxload/mcxload/internal/signalling"
)

const (
	mostWebConnections = 4096
	webPatience        = 30 * time.Second // for a request's head, and between requests
	longestWebHead     = 64 << 10
)

// startWeb serves the identity, key and document services and media storage over HTTPS.
func (s *Server) startWeb(ctx context.Context, host netip.Addr) (err error) {
	var keys *keyService
	handler := http.NotFoundHandler()
	if s.config.Keys != nil {
		if keys, err = newKeyService(s); err != nil {
			return err
		}
		s.keys, s.config.SIP.Keys, handler = keys, keys, keys.web
		s.background.Go(func() { keys.carryOutOrders(ctx) })
	}
	if s.config.Data != nil {
		if handler, err = s.withStorage(handler, keys); err != nil {
			return err
		}
	}
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(host, s.config.WebPort)))
	if err != nil {
		return err
	}
	own := s.config.Certificate
	s.webAddr = netip.AddrPortFrom(host, listener.Addr().(*net.TCPAddr).AddrPort().Port())
	s.config.SIP.Web = signalling.Web{Port: s.webAddr.Port(), Fingerprint: certificate.Fingerprint(own)}
	web := &http.Server{
		Handler: handler, ReadHeaderTimeout: webPatience, IdleTimeout: webPatience, MaxHeaderBytes: longestWebHead, ErrorLog: log.New(io.Discard, "", 0),
	}
	secure := tls.NewListener(netutil.LimitListener(listener, mostWebConnections), &tls.Config{Certificates: []tls.Certificate{*own}})
	s.background.Go(func() { _ = web.Serve(secure) }) // it ends with Close
	s.background.Go(func() {
		<-ctx.Done()
		_ = web.Close()
	})
	return nil
}

// WebAddr is where the server listens for HTTPS, if it does.
func (s *Server) WebAddr() netip.AddrPort { return s.webAddr }
