package userfile

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mcxload/mcxload/internal/testenv"
)

const sendFields = `<?xml version="1.0"?>
<scenario name="fields">
  <send><![CDATA[
    OPTIONS sip:[field0]@[field1] SIP/2.0
    Call-ID: [call_id]
    CSeq: 1 OPTIONS
    Content-Length: 0
  ]]></send>
</scenario>`

func TestSIPpMakesTheSameUsersOfAFile(t *testing.T) {
	const injection = "SEQUENTIAL,PRINTF=5,PRINTFOFFSET=98,PRINTFMULTIPLE=3\n# a comment\na%05d;one.example\nb%d;two.example;\n"
	listener, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close() //nolint:errcheck // only read
	folder := t.TempDir()
	for name, content := range map[string]string{"users.inf": injection, "fields.xml": sendFields} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	testenv.Output(t, "sipp", listener.LocalAddr().String(), "-sf", filepath.Join(folder, "fields.xml"), "-inf", filepath.Join(folder, "users.inf"),
		"-m", "5", "-r", "100", "-l", "1", "-i", "127.0.0.1", "-bind_local", "-ci", "127.0.0.1", "-mi", "127.0.0.1", "-nostdin", "-timeout", "20s")
	if err := listener.SetReadDeadline(time.Now().Add(5 * time.Second)); err != nil {
		t.Fatal(err)
	}
	users := values(t, injection, sippColumns)
	if len(users) != 5 {
		t.Fatalf("got %q", users)
	}
	datagram := make([]byte, 2048)
	for _, user := range users {
		n, _, err := listener.ReadFrom(datagram)
		if err != nil || !strings.HasPrefix(string(datagram[:n]), "OPTIONS "+user[ID]+" ") {
			t.Errorf("for %s SIPp sent %q, %v", user[ID], datagram[:n], err)
		}
	}
}
