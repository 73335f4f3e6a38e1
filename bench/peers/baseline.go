//go:build linux

package main

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v2"
)

// startBaseline is the usual design, done with care: a goroutine and a connected
// socket for each user, buffers and headers reused, and the talkers spread evenly.
func startBaseline(t *tally, streams int, relay netip.AddrPort) error {
	var talkers []func(first time.Time)
	for ssrc := range uint32(streams) {
		talker, err := newSecureSocket(relay)
		if err != nil {
			return err
		}
		listener, err := newSecureSocket(relay)
		if err != nil {
			return err
		}
		if _, err := listener.Write(binary.BigEndian.AppendUint32(nil, ssrc)); err != nil {
			return err
		}
		go listener.listen(t)
		talkers = append(talkers, func(first time.Time) { talker.talk(t, ssrc, first) })
	}
	start := time.Now().Add(2 * interval)
	for i, talk := range talkers {
		go talk(start.Add(interval * time.Duration(i) / time.Duration(streams)))
	}
	return nil
}

type secureSocket struct {
	*net.UDPConn
	context *srtp.Context
}

func newSecureSocket(relay netip.AddrPort) (secureSocket, error) {
	context, keying := srtp.CreateContext(make([]byte, 16), make([]byte, 12), srtp.ProtectionProfileAeadAes128Gcm, srtp.MasterKeyIndicator(make([]byte, 8)))
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(relay))
	return secureSocket{conn, context}, errors.Join(keying, err)
}

func (s secureSocket) talk(t *tally, ssrc uint32, due time.Time) {
	plain, wire := make([]byte, rtpHeader+speechLength), make([]byte, 0, wireLength)
	header, parsed := rtp.Header{Version: 2, SSRC: ssrc}, &rtp.Header{}
	for ; ; due = due.Add(interval) {
		if time.Sleep(time.Until(due)); t.stopped.Load() {
			return
		}
		header.SequenceNumber++
		_, _ = header.MarshalTo(plain) // it fits
		t.late(time.Since(due))
		t.sent.Add(1)
		if sealed, err := s.context.EncryptRTP(wire, plain, parsed); err == nil {
			_, _ = s.Write(sealed) // a failure shows as loss
		}
	}
}

func (s secureSocket) listen(t *tally) {
	wire, plain, header := make([]byte, 2*wireLength), make([]byte, 0, 2*wireLength), &rtp.Header{}
	for {
		n, err := s.Read(wire)
		if err != nil {
			return
		}
		if _, err := s.context.DecryptRTP(plain, wire[:n], header); err == nil {
			t.received.Add(1)
		}
	}
}
