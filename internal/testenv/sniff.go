package testenv

import (
	"bufio"
	"context"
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

// Replay ends a capture and shows each datagram.
type Replay func(see func(Datagram)) error

// Sniff is Capture for a test.
func Sniff(t testing.TB, own netip.Prefix) Replay {
	t.Helper()
	Program(t, "dumpcap")
	replay, err := Capture(t.Context(), own, filepath.Join(t.TempDir(), "live.pcapng"))
	if err != nil {
		Missing(t, "the right to capture on loopback")
	}
	return replay
}

// Capture has dumpcap record the UDP of an IPv4 range on loopback in a file.
func Capture(ctx context.Context, own netip.Prefix, path string) (Replay, error) {
	cmd := exec.CommandContext(ctx, "dumpcap", "-q", "-i", "lo", "-s", "64", "-B", "512", "-f", "udp and net "+own.String(), "-w", path)
	stderr, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, err
	}
	said := bufio.NewScanner(stderr)
	capturing := false
	for !capturing && said.Scan() {
		capturing = strings.HasPrefix(said.Text(), "File:")
	}
	if !capturing {
		return nil, errors.Join(errors.New("dumpcap may not capture on loopback"), cmd.Wait())
	}
	return func(see func(Datagram)) error {
		const blockTimeout = 600 * time.Millisecond // after which the kernel hands over what it holds
		time.Sleep(blockTimeout)
		_ = cmd.Process.Signal(os.Interrupt)
		_, _ = io.Copy(io.Discard, stderr)
		return errors.Join(cmd.Wait(), readCapture(path, see))
	}, nil
}

// Latencies works out floor_grant and media_delay from the capture alone. The
// headers that it reads are in the clear under SRTP too.
func (replay Replay) Latencies(users netip.Prefix, record func(name string, d time.Duration)) error {
	const app, floorRequest, floorGranted, floorDeny, queuePosition, speech = 204, 0x80, 0x81, 0x83, 0x89, 99
	asked, sent := map[netip.AddrPort]time.Time{}, map[[10]byte]time.Time{}
	return replay(func(d Datagram) {
		switch up := users.Contains(d.From.Addr()); {
		case len(d.Data) < 12:
		case d.Data[1] == app && d.Data[0] == floorRequest && up:
			if _, repeated := asked[d.From]; !repeated {
				asked[d.From] = d.At
			}
		case d.Data[1] == app && !up:
			if at, waiting := asked[d.To]; waiting && d.Data[0] == floorGranted {
				record("floor_grant", d.At.Sub(at))
			}
			if d.Data[0] == floorGranted || d.Data[0] == floorDeny || d.Data[0] == queuePosition {
				delete(asked, d.To)
			}
		case d.Data[1]&0x7F == speech && up:
			sent[[10]byte(d.Data[2:])] = d.At
		case d.Data[1]&0x7F == speech:
			if at, seen := sent[[10]byte(d.Data[2:])]; seen {
				record("media_delay", d.At.Sub(at))
			}
		}
	})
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
