package sipnet

import (
	"bytes"
	"errors"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"
)

const sample = "MESSAGE sip:a@b SIP/2.0\r\nv: SIP/2.0/TCP h;branch=1, SIP/2.0/UDP g\r\nf: \"x, <y>;tag=no\" <sip:a@b;tag=no> ; TAG = 7\r\n" +
	"t: sip:c@d\r\ni: 1\r\nCSeq: 9 MESSAGE\r\nk: timer , 100rel\r\nSUPPORTED: path\r\nl: 5\r\n\r\nhello"

func TestParse(t *testing.T) {
	m, err := Parse([]byte(sample))
	if err != nil {
		t.Fatal(err)
	}
	if Address(m.From) != "sip:a@b;tag=no" || Tag(m.From) != "7" || Address(m.To) != "sip:c@d" || Tag(m.To) != "" || m.Seq != 9 ||
		m.via != "SIP/2.0/TCP h;branch=1" || !slices.Equal(m.List("Supported"), []string{"timer", "100rel", "path"}) || string(m.Body) != "hello" {
		t.Errorf("got %+v", m)
	}
}

func TestStreamCutAtEveryByte(t *testing.T) {
	stream := []byte("\r\n\r\n" + sample + sample)
	for cut := range len(stream) {
		_, wire, advance, err := nextMessage(stream[:cut])
		if whole := cut >= 4+len(sample); err != nil || whole != (string(wire) == sample) || whole && advance != 4+len(sample) {
			t.Fatalf("cut at %d: %q, %d, %v", cut, wire, advance, err)
		}
	}
	if _, _, _, err := nextMessage([]byte(strings.Replace(sample, "l: 5\r\n", "", 1))); !errors.Is(err, errNoLength) {
		t.Errorf("with no length: %v", err)
	}
	if _, _, _, err := nextMessage([]byte(strings.Replace(sample, "l: 5", "l: 4000000000", 1))); err == nil {
		t.Error("a body of 4 GB is waited for")
	}
}

func TestSeconds(t *testing.T) {
	const most = (1<<32 - 1) * time.Second
	for text, want := range map[string]time.Duration{"90;refresher=uac": 90 * time.Second, "5 (soon)": 5 * time.Second, "99999999999": most, "-1": 0, "": 0} {
		if got, ok := Seconds(text); got != want || ok != (want > 0) {
			t.Errorf("%q gives %v, %t", text, got, ok)
		}
	}
}

func TestReplyCacheIsBounded(t *testing.T) {
	var c replyCache
	wire := make([]byte, maxGeneration/4)
	for _, key := range strings.Split("abcdefghijkl", "") {
		c.put(key, wire)
	}
	if c.get("a") != nil || c.get("h") == nil || c.get("l") == nil {
		t.Errorf("holds %d and %d entries", len(c.old), len(c.young))
	}
}

func FuzzMessage(f *testing.F) {
	f.Add([]byte(sample))
	f.Add([]byte("SIP/2.0 200 OK\r\nVia: a;rport\r\nFrom: <a\r\nTo: \"\\\r\nCall-ID: 1\r\nCSeq: 1 BYE\r\n\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, wire, advance, err := nextMessage(data); err == nil && (advance > len(data) || !bytes.HasSuffix(data[:advance], wire)) {
			t.Errorf("framed %q up to %d", wire, advance)
		}
		m, err := Parse(data)
		if err != nil {
			return
		}
		m.Link.socket = &socket{}
		m.noteSource()
		if len(m.List("Via")) == 0 || !strings.Contains(m.From, BareURI(Address(m.From))) || !strings.Contains(m.To, Tag(m.To)) {
			t.Errorf("read %+v", m)
		}
	})
}

func FuzzEscaping(f *testing.F) {
	f.Add("a \"b\" <c>\r\n\\é%")
	f.Fuzz(func(t *testing.T, s string) {
		if back, err := url.PathUnescape(Escape(s, "")); err != nil || back != s {
			t.Errorf("came back as %q, %v", back, err)
		}
		if value := Quote(s) + " <" + EscapeURI(s) + ">;tag=1"; strings.ContainsAny(value, "\r\n") || Tag(value) != "1" || Address(value) != EscapeURI(s) {
			t.Errorf("escaped from %s", value)
		}
	})
}
