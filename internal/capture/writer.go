// Package capture writes what a run sent and received as a pcap file.
package capture

import (
	"io"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// maxPayload is the most that fits a UDP datagram over IPv4.
const maxPayload = 65507

// Writer frames payloads as UDP over IP. It is not safe for concurrent use.
type Writer struct {
	file   *pcapgo.Writer
	packet gopacket.SerializeBuffer
}

// NewWriter writes the file header.
func NewWriter(w io.Writer) (*Writer, error) {
	file := pcapgo.NewWriterNanos(w)
	return &Writer{file, gopacket.NewSerializeBuffer()}, file.WriteFileHeader(1<<17, layers.LinkTypeRaw)
}

type ipLayer interface {
	gopacket.NetworkLayer
	gopacket.SerializableLayer
}

// Write adds one datagram.
func (w *Writer) Write(at time.Time, from, to netip.AddrPort, payload []byte) error {
	src, dst := from.Addr().Unmap(), to.Addr().Unmap()
	var ip ipLayer
	if src.Is4() && dst.Is4() {
		ip = &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: src.AsSlice(), DstIP: dst.AsSlice()}
	} else {
		src16, dst16 := src.As16(), dst.As16()
		ip = &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: layers.IPProtocolUDP, SrcIP: src16[:], DstIP: dst16[:]}
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(from.Port()), DstPort: layers.UDPPort(to.Port())}
	if err := udp.SetNetworkLayerForChecksum(ip); err != nil {
		return err
	}
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	payload = payload[:min(len(payload), maxPayload)]
	if err := gopacket.SerializeLayers(w.packet, options, ip, udp, gopacket.Payload(payload)); err != nil {
		return err
	}
	data := w.packet.Bytes()
	return w.file.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(data), Length: len(data)}, data)
}
