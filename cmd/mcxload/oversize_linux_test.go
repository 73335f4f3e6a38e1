package main

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/textproto"
	"os"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcxload/mcxload/internal/certificate"
)

// visitor speaks raw SIP or MSRP over TCP to the test's own server.
type visitor struct {
	net.Conn
	t       *testing.T
	answers *textproto.Reader
	user    string
}

func visit(t *testing.T, address string) visitor {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(20 * time.Second)) // before the server's own 32 s could close it
	return visitor{Conn: conn, t: t, answers: textproto.NewReader(bufio.NewReader(conn))}
}

func logIn(t *testing.T, address, user string) visitor {
	v := visit(t, address)
	v.user = user
	v.ask("REGISTER", "text/plain", "", "200 OK")
	return v
}

func (v visitor) head(method string) string {
	return fmt.Sprintf("%s sip:mcptt@mcx.example.org SIP/2.0\r\nVia: SIP/2.0/TCP %s;branch=z9hG4bK%s\r\nCall-ID: %[3]s\r\nCSeq: 1 %[1]s\r\n"+
		"From: <sip:%[4]s@mcx.example.org>;tag=a\r\nTo: <sip:%[4]s@mcx.example.org>\r\nContact: <sip:%[4]s@%[2]s;transport=tcp>\r\nEvent: poc-settings\r\n",
		method, v.LocalAddr(), rand.Text(), v.user)
}

// ask sends a SIP request, and returns the part of its final answer that the pattern's last group matches.
func (v visitor) ask(method, contentType, body, pattern string) string {
	v.t.Helper()
	head := v.head(method)
	fmt.Fprintf(v, "%sContent-Type: %s\r\nContent-Length: %d\r\n\r\n%s", head, contentType, len(body), body)
	for {
		status, _ := v.answers.ReadLine() // its error comes again
		fields, err := v.answers.ReadMIMEHeader()
		length, _ := strconv.Atoi(fields.Get("Content-Length"))
		content := make([]byte, length)
		if _, reading := io.ReadFull(v.answers.R, content); err != nil || reading != nil {
			v.t.Fatalf("no answer to %s: %v", method, errors.Join(err, reading))
		}
		if !strings.HasPrefix(status, "SIP/2.0 1") && strings.Contains(head, fields.Get("Call-ID")) {
			return find(v.t, fmt.Sprintln(status, fields)+string(content), pattern)
		}
	}
}

func find(t *testing.T, text, pattern string) string {
	t.Helper()
	found := regexp.MustCompile(pattern).FindStringSubmatch(text)
	if found == nil {
		t.Fatalf("%q is not in %s", pattern, text)
	}
	return found[len(found)-1]
}

// isCutOff follows a beginning with more than the server's memory holds.
func (v visitor) isCutOff(beginning string) {
	v.t.Helper()
	_, err := io.WriteString(v, beginning)
	filler := []byte(strings.Repeat("x", 1<<20))
	for sent := 0; err == nil && sent < 512; sent++ {
		_, err = v.Write(filler)
	}
	if err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		v.t.Errorf("after %q the connection stayed open: %v", beginning, err)
	}
}

func multipartOf(parts ...string) (contentType, body string) {
	return "multipart/mixed;boundary=b", "--b\r\nContent-Type: " + strings.Join(parts, "\r\n--b\r\nContent-Type: ") + "\r\n--b--\r\n"
}

func nested(depth int) string { return strings.Repeat("<a>", depth) + strings.Repeat("</a>", depth) }

const sdpHead = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"

func TestServeRefusesWhatIsTooLargeAndGoesOn(t *testing.T) {
	t.Parallel()
	const users = brief + " --set server.affiliation=none --set users.token=token{n}" +
		" --set 'groups.1={service: data, id: \"sip:team@mcx.example.org\", count: 1, size: 2, data: {rate: 5/s}}'"
	server := start(t, memoryCap()+`exec "$0" serve --loops 1 --set simulator.listen=127.0.0.1:0`+users)
	address := server.await("listening on ")
	for name, refusals := range map[string]func(*testing.T, string){"SIP": oversizeSIP, "HTTPS": oversizeHTTPS, "MSRP": oversizeMSRP} {
		t.Run(name, func(t *testing.T) { refusals(t, address) })
	}
	start(t, `exec "$0" run --set security=mikey --set server.address=`+address+users+
		" --set 'thresholds=[users_ready = 100%, media_received > 0, messages_delivered > 0]'").exits(0, "verdict: pass")
	server.signal(syscall.SIGINT)
	server.exits(exitInterrupted, "forwarded")
}

func oversizeSIP(t *testing.T, address string) {
	v := logIn(t, address, "user1")
	visit(t, address).isCutOff(v.head("MESSAGE") + "Subject: ")
	visit(t, address).isCutOff(v.head("MESSAGE") + "Content-Length: 2000000000\r\n\r\n")

	const location = "application/vnd.3gpp.mcptt-location-info+xml"
	v.ask("MESSAGE", "text/plain", strings.Repeat("x", 65_000), "200 OK")
	v.ask("MESSAGE", location, nested(32), "200 OK")
	v.ask("MESSAGE", location, nested(33), "400 .*over 32 deep")
	parts := strings.Split(strings.Repeat("text/plain\r\n\r\nx,", 33), ",")
	contentType, body := multipartOf(parts[:32]...)
	v.ask("MESSAGE", contentType, body, "200 OK")
	contentType, body = multipartOf(parts[:33]...)
	v.ask("MESSAGE", contentType, body, "400 .*over 32 parts")
	const audio = "m=audio 9 RTP/AVP 99\r\na=rtpmap:99 AMR-WB/16000\r\n"
	v.ask("INVITE", "application/sdp", sdpHead+strings.Repeat(audio, 17), "488 .*over 16 streams")
	v.ask("PUBLISH", "application/mikey", strings.Repeat("\x01", 65_000), "403 .*MIKEY") // the most that SIP can bring
}

func oversizeHTTPS(t *testing.T, address string) {
	url, fingerprint, _ := strings.Cut(logIn(t, address, "user2").ask("OPTIONS", "text/plain", "", `<(https://127\.0\.0\.1:.*fingerprint=\w+)`), ">;purpose=info;fingerprint=")
	client := http.Client{Transport: &http.Transport{TLSClientConfig: certificate.Pinned(fingerprint), DisableKeepAlives: true}}
	for body, want := range map[string]string{strings.Repeat(" ", 64<<10+1): "too large", nested(66): "maximum depth"} {
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, url+"/keymanagement/identity/v1/init", strings.NewReader(body))
		request.Header.Set("Authorization", "Bearer token2")
		response, err := client.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		answer, _ := io.ReadAll(response.Body)
		_ = response.Body.Close()
		find(t, response.Status+string(answer), "^403.*"+want)
	}
}

func oversizeMSRP(t *testing.T, address string) {
	const own = "msrp://127.0.0.1:9/own;tcp"
	v := logIn(t, address, "user7")
	invite := func(request, attributes, pattern string) string {
		contentType, body := multipartOf(
			"application/sdp\r\n\r\n"+sdpHead+"m=message 9 TCP/MSRP *\r\na=setup:active\r\na=path:"+own+"\r\n"+attributes,
			"application/vnd.3gpp.mcdata-info+xml\r\n\r\n<mcdatainfo><request-type>"+request+
				"</request-type><mcdata-request-uri>sip:team@mcx.example.org</mcdata-request-uri></mcdatainfo>")
		return v.ask("INVITE", contentType, body, pattern)
	}
	invite("group-fd", "a=file-selector:size:3000000000\r\n", "413 .*too large")
	path := invite("group-sds-session", "", `a=path:(\S+)`)
	at := find(t, path, `127\.0\.0\.1:\d+`)
	visit(t, at).isCutOff("MSRP abcd SEND\r\nTo-Path: ")

	session := visit(t, at)
	send := func(kind string, total int64, pattern string) {
		t.Helper()
		id := rand.Text()
		fmt.Fprintf(session, "MSRP %s SEND\r\nTo-Path: %s\r\nFrom-Path: %s\r\nMessage-ID: %[1]s\r\nByte-Range: 1-1/%[4]d\r\n"+
			"Content-Type: application/vnd.3gpp.mcdata-%[5]s\r\n\r\nx\r\n-------%[1]s+\r\n", id, path, own, total, kind)
		for {
			line, err := session.answers.ReadLine()
			if err != nil {
				t.Fatal(err)
			}
			if strings.HasPrefix(line, "MSRP "+id) {
				find(t, line, pattern)
				return
			}
		}
	}
	send("signalling", 16<<20+1, " 413 Message over 16777216 bytes")
	send("file", 2<<30+1, " 413 Message over 2147483648 bytes")
	for range 256 { // 4 GiB in all, if it believed them
		send("signalling", 16<<20, " 200 OK")
	}
	send("signalling", 2, " 413 More than 256 open messages")
}
