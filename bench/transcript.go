package bench

import (
	"bytes"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcxload/mcxload/bench/internal/digest"
	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/internal/text"
)

var accessToken = regexp.MustCompile(`(-access-token[^>]*>).*(</mc\w+-access-token>)`)

// transcript writes a line for each message of a probe, and keeps the SIP
// exchanges to show the one that failed.
type transcript struct {
	mu        sync.Mutex
	w         io.Writer
	start     time.Time
	secret    []string // names of headers, in lower case
	exchanges []*exchange
}

type exchange struct {
	callID          string
	cseq            sip.CSeqHeader
	request, answer []byte
	status          int // of the final answer
}

func newTranscript(w io.Writer, extra map[string][]spec.Header) *transcript {
	t := &transcript{w: w, start: time.Now(), secret: []string{"authorization", "proxy-authorization"}}
	for _, headers := range extra {
		for _, h := range headers {
			t.secret = append(t.secret, strings.ToLower(h.Name))
		}
	}
	return t
}

func (t *transcript) line(format string, args ...any) {
	t.mu.Lock()
	defer t.mu.Unlock()
	fmt.Fprintln(t.w, text.Printable(strings.TrimRight(fmt.Sprintf(format, args...), " \r\n")))
}

func (t *transcript) message(user string, what string) {
	t.line("  %8.1f ms  %s  %s", digest.Milliseconds(time.Since(t.start)), user, what)
}

func (t *transcript) control(user string, sent bool, packet []byte) {
	explanation, _ := mediaplane.Explain(packet) // what could be read is worth showing
	name, _, _ := strings.Cut(explanation, "\n")
	t.message(user, map[bool]string{true: "sends ", false: "gets "}[sent]+name)
}

func (t *transcript) sip(raw []byte, user string) {
	m, err := sip.ParseMessage(raw)
	if err != nil || m.CallID() == nil || m.CSeq() == nil || user == "" {
		return
	}
	switch m := m.(type) {
	case *sip.Request:
		t.message(user, m.StartLine())
	case *sip.Response:
		t.message(user, fmt.Sprintf("  %d %s", m.StatusCode, m.Reason))
	}
	t.keep(m, bytes.Clone(raw))
}

func (t *transcript) keep(m sip.Message, raw []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	callID, cseq := m.CallID().Value(), *m.CSeq()
	i := slices.IndexFunc(t.exchanges, func(e *exchange) bool { return e.callID == callID && e.cseq.MethodName == cseq.MethodName })
	response, isResponse := m.(*sip.Response)
	switch {
	case cseq.MethodName == sip.ACK:
	case isResponse:
		if i >= 0 && t.exchanges[i].cseq == cseq && !response.IsProvisional() {
			t.exchanges[i].answer, t.exchanges[i].status = raw, response.StatusCode
		}
	case i < 0:
		t.exchanges = append(t.exchanges, &exchange{callID: callID, cseq: cseq, request: raw})
	case t.exchanges[i].cseq != cseq: // a further try, as after a challenge
		*t.exchanges[i] = exchange{callID: callID, cseq: cseq, request: raw}
	}
}

func (t *transcript) showFailedExchange() {
	t.mu.Lock()
	i := slices.IndexFunc(t.exchanges, func(e *exchange) bool { return e.status/100 != 2 })
	var failed exchange
	if i >= 0 {
		failed = *t.exchanges[i]
	}
	t.mu.Unlock()
	if i < 0 {
		return
	}
	t.show("The request:", failed.request)
	if failed.answer == nil {
		t.line("It got no final answer.")
	} else {
		t.show("The answer:", failed.answer)
	}
}

func (t *transcript) show(title string, message []byte) {
	t.line("")
	t.line("%s", title)
	for line := range strings.Lines(accessToken.ReplaceAllString(string(message), "$1(hidden)$2")) {
		if name, _, _ := strings.Cut(line, ":"); slices.Contains(t.secret, strings.ToLower(name)) {
			line = name + ": (hidden)"
		}
		t.line("  %s", line)
	}
}
