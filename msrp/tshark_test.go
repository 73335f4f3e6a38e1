package msrp

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/internal/testenv"
)

func TestTsharkDecodesChunksAndTheirRanges(t *testing.T) {
	a, b := pair(Config{ChunkSize: 3000})
	a.session.Bind()
	frames := []string{a.write()}
	m := text(strings.Repeat("x", 7000))
	m.SuccessReport = true
	a.send(m)
	for range 3 {
		frames = append(frames, string(a.Output(epoch, nil, 1)))
	}
	must(0, b.read(strings.Join(frames[1:], "")))
	for _, frame := range strings.Split(b.write(), "MSRP ")[3:] {
		frames = append(frames, "MSRP "+frame)
	}

	var dump strings.Builder
	for _, frame := range frames {
		fmt.Fprintf(&dump, "000000 % x\n", frame)
	}
	source, pcap := filepath.Join(t.TempDir(), "frames.txt"), filepath.Join(t.TempDir(), "frames.pcap")
	must(0, os.WriteFile(source, []byte(dump.String()), 0o600))
	testenv.Output(t, "text2pcap", "-q", "-T", "40000,2855", source, pcap)
	var got []string
	for _, p := range testenv.Tshark(t, pcap, []string{"-d", "tcp.port==2855,msrp"},
		"msrp.method", "msrp.status.code", "msrp.byte.range", "msrp.cnt.flg", "msrp.content.type", "msrp.status", "msrp.to.path", "_ws.malformed") {
		got = append(got, strings.Join(strings.Fields(strings.Join([]string{
			p["msrp.method"], p["msrp.status.code"], p["msrp.byte.range"], p["msrp.cnt.flg"], p["msrp.content.type"], p["msrp.status"], p["msrp.to.path"], p["_ws.malformed"],
		}, " ")), " "))
	}
	if want := []string{
		"SEND 1-0/0 $ " + bob,
		"SEND 1-*/7000 + text/plain " + bob,
		"SEND 3001-*/7000 + text/plain " + bob,
		"SEND 6001-7000/7000 $ text/plain " + bob,
		"200 $ " + alice,
		"REPORT 1-7000/7000 $ 000 200 OK " + alice,
	}; !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}
