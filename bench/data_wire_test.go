package bench_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/internal/testenv"
)

func TestTsharkReadsTheSIPOfData(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "tshark")
	var capture bytes.Buffer
	runWith(t, bench.Options{Capture: &capture}, "duration=1s", "security=none", "groups=["+
		"{service: data, count: 1, size: 2, data: {send: file_msrp, bytes: 5kB}}, {service: data, count: 1, size: 2, data: {send: file_http, bytes: 5kB}},"+
		"{service: data, type: private, count: 1}, {service: data, count: 1, size: 2, session: pre_established, data: {send: sds_msrp}}]").intact()
	pcap := writeFile(t, "run.pcap", capture.Bytes())
	if bad := testenv.Tshark(t, pcap, []string{"-Y", "_ws.malformed || !sip"}, "frame.number"); len(bad) > 0 {
		t.Errorf("not read: %v", bad)
	}
	read := fmt.Sprint(testenv.Tshark(t, pcap, nil, "sip.Status-Code", "sip.Accept-Contact", "sdp.media", "sdp.media_attr", "xml.cdata", "mime_multipart.header.content-type"))
	for _, want := range []string{
		"TCP/MSRP *", "path:msrp://127.0.0.1:", "setup:actpass", "setup:passive", "setup:active", "size:5000", "sip.Status-Code:202",
		"+g.3gpp.mcdata.sds;require", "+g.3gpp.mcdata.fd;require", "application/vnd.3gpp.mcdata-payload",
		"one-to-one-sds", "group-fd", "msf-disc-req", "msf-disc-res", "establish-success", "terminated",
	} {
		if !strings.Contains(read, want) {
			t.Errorf("tshark found no %q", want)
		}
	}
}
