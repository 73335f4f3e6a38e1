package msrpnet

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mcxload/mcxload/internal/certificate"
	"github.com/mcxload/mcxload/msrp"
)

func TestMain(m *testing.M) {
	// gnet starts a worker pool when it is imported.
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent())
}

func dial(t *testing.T, e *Endpoint, local, remote string, route Route, handler Handler) *Session {
	t.Helper()
	s := must(e.Expect(local, "", handler))
	if err := s.Activate(remote, route); err != nil {
		t.Fatal(err)
	}
	return s
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func text(body string) msrp.Message {
	return msrp.Message{ContentType: "text/plain", Body: strings.NewReader(body)}
}

func status(err error) int {
	if r, ok := errors.AsType[*msrp.Refusal](err); ok {
		return r.Status
	}
	return 0
}

// The recorder's own kinds, for the other calls of a Handler.
const (
	disconnected msrp.Kind = 100 + iota
	closed
)

type recorder struct {
	t      *testing.T
	mu     sync.Mutex
	events map[msrp.Kind][]msrp.Event
}

func newRecorder(t *testing.T) *recorder {
	return &recorder{t: t, events: map[msrp.Kind][]msrp.Event{}}
}

func (r *recorder) Event(_ *Session, e msrp.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if e.Kind != msrp.Piece && e.Kind != msrp.Response || len(r.events[e.Kind]) == 0 {
		r.events[e.Kind] = append(r.events[e.Kind], e)
	}
}

func (r *recorder) Disconnected(s *Session, err error) {
	r.Event(s, msrp.Event{Kind: disconnected, Err: err})
}
func (r *recorder) Closed(s *Session, err error) { r.Event(s, msrp.Event{Kind: closed, Err: err}) }

func (r *recorder) left(kind msrp.Kind) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.events[kind])
}

func (r *recorder) next(kind msrp.Kind) (e msrp.Event) {
	r.t.Helper()
	for start := time.Now(); r.left(kind) == 0; time.Sleep(time.Millisecond) {
		if time.Since(start) > 20*time.Second {
			r.t.Fatalf("no event of kind %d", kind)
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	e, r.events[kind] = r.events[kind][0], r.events[kind][1:]
	return e
}

func newEndpoint(t *testing.T, config Config) *Endpoint {
	config.Loops = 2
	e := must(New(config))
	t.Cleanup(func() { must(0, e.Close()) })
	return e
}

type side struct {
	*Session
	*recorder
}

func credentials() (server, client *tls.Config) {
	made, roots := must(certificate.New("127.0.0.1")), x509.NewCertPool()
	roots.AddCert(must(x509.ParseCertificate(made.Certificate[0])))
	return &tls.Config{Certificates: []tls.Certificate{*made}}, &tls.Config{RootCAs: roots}
}

func overTCPAndTLS(t *testing.T, config msrp.Config, test func(t *testing.T, active, passive side)) {
	for name, secure := range map[string]bool{"tcp": false, "tls": true} {
		t.Run(name, func(t *testing.T) {
			var server, client *tls.Config
			if secure {
				server, client = credentials()
			}
			e := newEndpoint(t, Config{MSRP: config})
			near, far := NewURI("127.0.0.1:9", secure), NewURI(must(e.Listen("127.0.0.1:0", server)), secure)
			active, passive := side{recorder: newRecorder(t)}, side{recorder: newRecorder(t)}
			passive.Session = must(e.Expect(far, near, passive.recorder))
			active.Session = dial(t, newEndpoint(t, Config{MSRP: config}), near, far, Route{TLS: client}, active.recorder)
			test(t, active, passive)
		})
	}
}

func TestLargeMessagesCross(t *testing.T) {
	overTCPAndTLS(t, msrp.Config{}, func(t *testing.T, active, passive side) {
		body := strings.Repeat("0123456", 1<<20)
		unanswered := text(body)
		unanswered.FailureReport = msrp.NoResponses // only the socket holds it back
		must(0, active.Send(text(body)))
		must(0, passive.Send(unanswered))
		for _, s := range []side{active, passive} {
			if s.next(msrp.Sent); string(s.next(msrp.Delivered).Data) != body {
				t.Error("the message changed")
			}
		}
	})
}

type endless struct{}

func (endless) Size() int64                           { return 1 << 50 }
func (endless) ReadAt(p []byte, _ int64) (int, error) { clear(p); return len(p), nil }

func TestAShortMessageIsNotStuckBehindAFile(t *testing.T) {
	config := msrp.Config{MaxMessage: 1 << 50, Handle: func(contentType string, _ int64) msrp.Handling {
		return map[string]msrp.Handling{"a/file": msrp.Stream}[contentType]
	}}
	overTCPAndTLS(t, config, func(t *testing.T, active, passive side) {
		must(0, active.Send(msrp.Message{ContentType: "a/file", Body: endless{}}))
		passive.next(msrp.Piece)
		must(0, active.Send(text("short")))
		if got := passive.next(msrp.Delivered).Data; string(got) != "short" {
			t.Errorf("%q", got)
		}
		active.next(msrp.Sent)
		active.Close()
		if err := active.next(msrp.Failed).Err; !errors.Is(err, msrp.ErrClosed) || active.next(closed).Err != nil {
			t.Errorf("the file ended in %v", err)
		}
	})
}

func TestACutFailsOneMessageAndIsMended(t *testing.T) {
	overTCPAndTLS(t, msrp.Config{}, func(t *testing.T, active, passive side) {
		for i, size := range []int{10, 10, 2 << 20, 2 << 20} {
			from, to := active, passive
			if i%2 == 1 {
				from, to = to, from
			}
			doomed := text(strings.Repeat("x", size))
			doomed.Tag = 7
			must(0, errors.Join(from.Send(text("before")), from.SendAndCut(doomed), from.Send(text("after"))))
			from.next(msrp.Sent)
			from.next(msrp.Sent)
			from.next(disconnected)
			to.next(disconnected)
			to.next(msrp.Dropped)
			got := fmt.Sprintf("%.9s %.9s %d", to.next(msrp.Delivered).Data, to.next(msrp.Delivered).Data, from.next(msrp.Failed).Tag)
			if got != "before after 7" || from.left(msrp.Failed)+to.left(msrp.Dropped) != 0 {
				t.Errorf("cut %d: %s", i, got)
			}
		}
	})
}

func TestASessionThatCannotBeBoundSaysWhy(t *testing.T) {
	server, _ := credentials()
	e := newEndpoint(t, Config{})
	plain, secure := must(e.Listen("127.0.0.1:0", nil)), must(e.Listen("127.0.0.1:0", server))
	onlyTLS, taken, owner := NewURI(plain, true), NewURI(plain, false), newRecorder(t)
	must(e.Expect(onlyTLS, "", owner))
	must(e.Expect(taken, "", owner))
	dial(t, e, NewURI(plain, false), taken, Route{}, owner)
	owner.next(msrp.Bound)
	causes := map[*recorder]string{}
	for remote, cause := range map[string]string{
		NewURI(plain, false): "481", "msrp" + onlyTLS[len("msrps"):]: "481", taken: "506", NewURI(secure, true): "certificate",
	} {
		heard := newRecorder(t)
		dial(t, e, NewURI(plain, false), remote, Route{TLS: &tls.Config{RootCAs: x509.NewCertPool()}}, heard)
		causes[heard] = cause
	}
	for heard, cause := range causes {
		if err := heard.next(closed).Err; err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %s", err, cause)
		}
	}
}

func TestAConnectionThatBindsNothingIsClosed(t *testing.T) {
	for sent, want := range map[string]error{"": msrp.ErrTimeout, "GET / HTTP/1.1\r\n": msrp.ErrMalformed} {
		stray := make(chan error, 1)
		config := Config{Stray: func(err error) { stray <- err }}
		if sent == "" {
			config.MSRP.Timeout = time.Millisecond
		}
		conn := must(net.Dial("tcp", must(newEndpoint(t, config).Listen("127.0.0.1:0", nil))))
		must(io.WriteString(conn, sent))
		must(0, conn.SetDeadline(time.Now().Add(20*time.Second)))
		must(io.ReadAll(conn))
		if err := <-stray; !errors.Is(err, want) {
			t.Errorf("after %q: %v", sent, err)
		}
		_ = conn.Close()
	}
}
