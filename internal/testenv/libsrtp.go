package testenv

import (
	_ "embed"
	"encoding/hex"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

//go:embed testdata/libsrtp.c
var libsrtpSource []byte

// What Libsrtp can do with packets.
const (
	OpenRTP  = "rtp"
	OpenRTCP = "rtcp"
	SealRTCP = "seal"
)

// Libsrtp passes packets through libsrtp2 under AEAD_AES_128_GCM, and fails the
// test if it refuses one.
func Libsrtp(t testing.TB, action string, key [16]byte, salt [12]byte, mki []byte, packets [][]byte) [][]byte {
	t.Helper()
	source := filepath.Join(t.TempDir(), "libsrtp.c")
	if err := os.WriteFile(source, libsrtpSource, 0o600); err != nil {
		t.Fatal(err)
	}
	args := []string{action, hex.EncodeToString(append(key[:], salt[:]...)), hex.EncodeToString(mki)}
	for _, packet := range packets {
		args = append(args, hex.EncodeToString(packet))
	}
	var results [][]byte
	for i, line := range strings.Fields(string(Output(t, BuildC(t, source, "srtp2/srtp.h", "srtp2"), args...))) {
		packet, err := hex.DecodeString(line)
		if err != nil {
			t.Fatalf("libsrtp2 refused packet %d: %s", i, line)
		}
		results = append(results, packet)
	}
	if len(results) == 0 || len(results) != len(packets) {
		t.Fatalf("libsrtp2 returned %d of %d packets", len(results), len(packets))
	}
	return results
}
