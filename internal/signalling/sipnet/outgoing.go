package sipnet

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
)

// maxRinging is how long an INVITE may ring (timer C of RFC 3261 16.6).
const maxRinging = 3 * time.Minute

var quiet = slog.New(slog.DiscardHandler)

// Request is a request to send. Its strings must be fit for headers as they are.
type Request struct {
	Method, URI string
	From, To    string // whole header values
	CallID      string
	// Seq holds the last CSeq used with the Call-ID; each sending takes the next.
	Seq         *atomic.Uint32
	Route       []string
	Headers     []Header
	ContentType string
	Body        []byte
	User        string // for the tap

	// Early sees each provisional response to an INVITE but 100, and must not block.
	Early func(*Message)
	// Late gets a 2xx that comes after the INVITE was given up.
	Late func(*Message)
}

// Set gives the request one header of the name.
func (r *Request) Set(name, value string) {
	r.Remove(name)
	r.Add(name, value)
}

// Add appends a header.
func (r *Request) Add(name, value string) { r.Headers = append(r.Headers, Header{name, value}) }

// Remove drops every header of the name.
func (r *Request) Remove(name string) {
	r.Headers = slices.DeleteFunc(r.Headers, func(h Header) bool { return strings.EqualFold(h.Name, name) })
}

// Size is an upper estimate of the request's size on the wire.
func (r *Request) Size() int {
	const fixed = 230 // Via, Max-Forwards, CSeq, Content-Length and the names of the rest
	size := fixed + len(r.URI) + len(r.From) + len(r.To) + len(r.CallID) + len(r.ContentType) + len(r.Body)
	for _, route := range r.Route {
		size += len(route) + 2
	}
	for _, h := range r.Headers {
		size += len(h.Name) + len(h.Value) + 4
	}
	return size
}

func (r *Request) build(link Link, branch string, seq uint32) (*sip.Request, error) {
	var uri sip.Uri
	if err := sip.ParseUri(r.URI, &uri); err != nil {
		return nil, fmt.Errorf("the URI %q: %w", r.URI, err)
	}
	m := sip.NewRequest(sip.RequestMethod(r.Method), uri)
	m.SetTransport(link.Transport)
	add := func(name, value string) { m.AppendHeader(sip.NewHeader(name, value)) }
	add("Via", "SIP/2.0/"+link.Transport+" "+link.Local.String()+";rport;branch="+branch)
	add("Max-Forwards", "70")
	if len(r.Route) > 0 {
		add("Route", strings.Join(r.Route, ", "))
	}
	add("From", r.From)
	add("To", r.To)
	add("Call-ID", r.CallID)
	add("CSeq", strconv.FormatUint(uint64(seq), 10)+" "+r.Method)
	finish(m, r.Headers, r.ContentType, r.Body)
	return m, nil
}

func finish(m sip.Message, headers []Header, contentType string, body []byte) {
	for _, h := range headers {
		m.AppendHeader(sip.NewHeader(h.Name, h.Value))
	}
	if len(body) > 0 {
		m.AppendHeader(sip.NewHeader("Content-Type", contentType))
	}
	length := sip.ContentLengthHeader(len(body))
	m.AppendHeader(&length)
	m.SetBody(body)
}

func newBranch() string { return sip.RFC3261BranchMagicCookie + NewToken() }

// outgoing is a client transaction, and the sip.Connection under it.
type outgoing struct {
	endpoint *Endpoint
	link     Link
	request  *Request
	branch   string
	seq      uint32
	tx       *sip.ClientTx
	final    chan *Message
	aborted  chan error

	proceeding bool // a provisional response has come
}

func (o *outgoing) LocalAddr() net.Addr    { return o.link.conn.LocalAddr() }
func (o *outgoing) Ref(int) int            { return 1 }
func (o *outgoing) TryClose() (int, error) { return 1, nil }
func (o *outgoing) Close() error           { return nil }

func (o *outgoing) WriteMsg(m sip.Message) (err error) {
	borrowEncoded(m, func(wire []byte) { err = o.endpoint.send(o.link, wire, o.request.User) })
	return err
}

// receive hands a final response straight to the caller, which ends the
// transaction: in sipgo's final states it would hold both messages for up to 32 s.
func (o *outgoing) receive(m *Message) {
	if m.Status < 200 {
		o.tx.Receive(m.parsed.(*sip.Response))
		return
	}
	select {
	case o.final <- m:
	default:
	}
}

// RoundTrip sends a request and returns its final response. It acknowledges an
// INVITE's refusal; a 2xx is the caller's to Ack. An INVITE that is given up is
// cancelled in the background.
func (e *Endpoint) RoundTrip(ctx context.Context, link Link, r *Request) (*Message, error) {
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	o, err := e.begin(link, r, newBranch(), r.Seq.Add(1))
	if err != nil {
		return nil, err
	}
	m, err := o.await(ctx, func(early *Message) {
		if early.Status > 100 && r.Early != nil {
			r.Early(early)
		}
	})
	if r.Method == "INVITE" && err != nil && (ctx.Err() != nil || errors.Is(err, ErrTimeout) && o.proceeding) {
		go o.cancel()
	} else {
		o.end()
	}
	return m, err
}

func (e *Endpoint) begin(link Link, r *Request, branch string, seq uint32) (*outgoing, error) {
	m, err := r.build(link, branch, seq)
	if err != nil {
		return nil, err
	}
	o := &outgoing{endpoint: e, link: link, request: r, branch: branch, seq: seq, final: make(chan *Message, 1), aborted: make(chan error, 1)}
	o.tx = sip.NewClientTx(branch, m, o, quiet)
	e.mu.Lock()
	e.pending[branch+r.Method] = o
	e.mu.Unlock()
	if err := o.tx.Init(); err != nil {
		o.end()
		return nil, o.explain(err)
	}
	return o, nil
}

func (o *outgoing) end() {
	o.tx.Terminate()
	o.endpoint.mu.Lock()
	delete(o.endpoint.pending, o.branch+o.request.Method)
	o.endpoint.mu.Unlock()
}

func (o *outgoing) explain(err error) error {
	switch {
	case o.endpoint.ctx.Err() != nil:
		return ErrClosed
	case !o.link.Open():
		return o.link.err
	case errors.Is(err, sip.ErrTransactionTimeout):
		return ErrTimeout
	}
	return err
}

func (o *outgoing) await(ctx context.Context, provisional func(*Message)) (*Message, error) {
	timeout := time.NewTimer(o.endpoint.config.Timeout)
	defer timeout.Stop()
	ringing := false
	for {
		var err error
		select {
		case m := <-o.final:
			return o.complete(m), nil
		case response := <-o.tx.Responses():
			o.proceeding = true
			if response.StatusCode > 100 && o.request.Method == "INVITE" && !ringing {
				ringing = true
				timeout.Reset(maxRinging)
			}
			if m, err := wrap(response); err == nil {
				provisional(m)
			}
			continue
		case <-timeout.C:
			err = ErrTimeout
		case <-o.tx.Done():
			err = o.explain(o.tx.Err())
		case <-o.link.done:
			err = o.explain(nil)
		case err = <-o.aborted:
		case <-ctx.Done():
			err = context.Cause(ctx)
		}
		if len(o.final) > 0 { // as when the peer answers and hangs up
			return o.complete(<-o.final), nil
		}
		return nil, err
	}
}

// sibling returns the CANCEL or ACK that belongs to the INVITE's own transaction.
func (o *outgoing) sibling(method string) *Request {
	r := o.request
	return &Request{Method: method, URI: r.URI, From: r.From, To: r.To, CallID: r.CallID, Route: r.Route, User: r.User}
}

func (o *outgoing) complete(final *Message) *Message {
	if o.request.Method == "INVITE" && final.Status >= 300 {
		ack := o.sibling("ACK")
		ack.To = final.To
		o.endpoint.ack(o.link, ack, o.branch, final)
	}
	return final
}

// cancel sends CANCEL as soon as RFC 3261 9.1 allows, and sees the INVITE to its end.
func (o *outgoing) cancel() {
	e := o.endpoint
	cancelled := false
	send := func(*Message) {
		if !cancelled {
			cancelled = true
			go func() {
				if c, err := e.begin(o.link, o.sibling("CANCEL"), o.branch, o.seq); err == nil {
					_, _ = c.await(e.ctx, func(*Message) {})
					c.end()
				}
			}()
		}
	}
	if o.proceeding {
		send(nil)
	}
	final, err := o.await(e.ctx, send)
	o.end()
	if err == nil && final.Status < 300 && o.request.Late != nil {
		o.request.Late(final)
	}
}

// Ack acknowledges the 2xx to an INVITE, now and whenever the peer repeats it.
func (e *Endpoint) Ack(ack *Request, accepted *Message) {
	e.ack(accepted.Link, ack, newBranch(), accepted)
}

func (e *Endpoint) ack(link Link, ack *Request, branch string, final *Message) {
	m, err := ack.build(link, branch, final.Seq)
	if err != nil {
		return
	}
	wire := encode(m)
	e.mu.Lock()
	e.sent.put(final.transactionKey("ACK"), wire)
	e.mu.Unlock()
	_ = e.send(link, wire, ack.User) // the peer repeats its response if this is lost
}

// Abort ends every request that awaits an answer with err.
func (e *Endpoint) Abort(err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, o := range e.pending {
		select {
		case o.aborted <- err:
		default:
		}
	}
}
