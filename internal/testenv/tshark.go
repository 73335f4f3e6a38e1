package testenv

import (
	"bytes"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mcxload/mcxload/internal/capture"
)

// Pcap writes the payloads as UDP datagrams to the loopback port and returns
// the file's path.
func Pcap(t testing.TB, port uint16, payloads ...[]byte) string {
	t.Helper()
	var file bytes.Buffer
	w, err := capture.NewWriter(&file)
	if err != nil {
		t.Fatal(err)
	}
	host := netip.MustParseAddr("127.0.0.1")
	for i, payload := range payloads {
		at := time.UnixMilli(int64(20 * i))
		if err := w.Write(at, netip.AddrPortFrom(host, port+2), netip.AddrPortFrom(host, port), payload); err != nil {
			t.Fatal(err)
		}
	}
	path := filepath.Join(t.TempDir(), "packets.pcap")
	if err := os.WriteFile(path, file.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// Tshark decodes a capture and returns, for each packet, the named fields.
// options are further tshark arguments, such as -d, -o and -Y.
func Tshark(t testing.TB, pcap string, options []string, fields ...string) []map[string]string {
	t.Helper()
	args := append([]string{"-n", "-r", pcap, "-T", "fields"}, options...)
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	var packets []map[string]string
	for line := range strings.Lines(string(Output(t, "tshark", args...))) {
		packet := map[string]string{}
		for i, value := range strings.SplitN(strings.TrimSuffix(line, "\n"), "\t", len(fields)) {
			packet[fields[i]] = value
		}
		packets = append(packets, packet)
	}
	return packets
}
