package testenv

import (
	"bufio"
	"errors"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// Datagram is one that dumpcap saw. Data is cut short.
type Datagram struct {
	At       time.Time
	From, To netip.AddrPort
	Data     []byte
}

// Sniff has dumpcap record the UDP of an IPv4 range on loopback. The function
// that it returns ends the capture and shows each datagram.
func Sniff(t testing.TB, own netip.Prefix) (replay func(see func(Datagram))) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "live.pcapng")
	cmd := exec.CommandContext(t.Context(), Program(t, "dumpcap"), "-q", "-i", "lo", "-s", "64", "-B", "512", "-f", "udp and net "+own.String(), "-w", path)
	stderr, err := cmd.StderrPipe()
	if err != nil || cmd.Start() != nil {
		t.Fatal("dumpcap did not start")
	}
	said := bufio.NewScanner(stderr)
	capturing := false
	for !capturing && said.Scan() {
		capturing = strings.HasPrefix(said.Text(), "File:")
	}
	if !capturing {
		_ = cmd.Wait()
		Missing(t, "the right to capture on loopback")
	}
	return func(see func(Datagram)) {
		const blockTimeout = 600 * time.Millisecond // after which the kernel hands over what it holds
		time.Sleep(blockTimeout)
		_ = cmd.Process.Signal(os.Interrupt)
		_, _ = io.Copy(io.Discard, stderr)
		if err := errors.Join(cmd.Wait(), readCapture(path, see)); err != nil {
			t.Fatal(err)
		}
	}
}

func readCapture(path string, see func(Datagram)) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	packets, err := pcapgo.NewNgReader(file, pcapgo.DefaultNgReaderOptions)
	var ip layers.IPv4
	var udp layers.UDP
	parser := gopacket.NewDecodingLayerParser(layers.LayerTypeEthernet, &layers.Ethernet{}, &ip, &udp)
	parser.IgnoreUnsupported = true
	at := func(address []byte, port layers.UDPPort) netip.AddrPort {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(address)), uint16(port))
	}
	for decoded := []gopacket.LayerType{}; err == nil; {
		var frame []byte
		var info gopacket.CaptureInfo
		if frame, info, err = packets.ZeroCopyReadPacketData(); err == nil {
			if err = parser.DecodeLayers(frame, &decoded); err == nil {
				see(Datagram{info.Timestamp, at(ip.SrcIP, udp.SrcPort), at(ip.DstIP, udp.DstPort), udp.Payload})
			}
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
