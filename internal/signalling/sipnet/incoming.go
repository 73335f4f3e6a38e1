package sipnet

import (
	"context"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

// maxHandling bounds the requests being answered at once; further ones get 503.
const maxHandling = 20000

var reasons = map[int]string{
	100: "Trying", 180: "Ringing", 200: "OK", 400: "Bad Request", 401: "Unauthorized", 403: "Forbidden",
	404: "Not Found", 405: "Method Not Allowed", 407: "Proxy Authentication Required", 408: "Request Timeout",
	412: "Conditional Request Failed", 420: "Bad Extension", 423: "Interval Too Brief", 480: "Temporarily Unavailable",
	481: "Call/Transaction Does Not Exist", 486: "Busy Here", 487: "Request Terminated", 488: "Not Acceptable Here",
	489: "Bad Event", 491: "Request Pending", 500: "Server Internal Error", 503: "Service Unavailable", 603: "Decline",
}

// Response is an answer to send.
type Response struct {
	Status      int
	Headers     []Header
	ContentType string
	Body        []byte
}

// Incoming is a request being answered. Its methods belong to the goroutine that handles it.
type Incoming struct {
	*Message
	// Tag is ours in the dialog: the request's To tag, or a new one.
	Tag string
	// Context ends when an INVITE is cancelled, or the endpoint closes.
	Context context.Context

	endpoint *Endpoint
	key      string
	user     string
	cancel   context.CancelFunc
	ack      chan *Message
	status   int    // of the last response
	awaited  bool   // AwaitAck has run
	last     []byte // the last response; under the endpoint's lock
}

type ackKey struct {
	callID, tag string
	seq         uint32
}

func (e *Endpoint) receiveRequest(m *Message, user string) {
	if m.Method == "ACK" {
		e.receiveAck(m)
		return
	}
	m.noteSource()
	in := &Incoming{Message: m, Tag: Tag(m.To), Context: e.ctx, endpoint: e, key: m.transactionKey(m.Method), user: user}
	if in.Tag == "" {
		in.Tag = NewToken()
	}
	e.mu.Lock()
	earlier, repeat := e.serving[in.key], e.sent.get(in.key)
	if earlier != nil || repeat != nil {
		if repeat == nil {
			repeat = earlier.last
		}
		e.mu.Unlock()
		if repeat != nil {
			_ = e.send(m.Link, repeat, user)
		}
		return
	}
	if m.Method == "INVITE" {
		in.Context, in.cancel = context.WithCancel(e.ctx)
		in.ack = make(chan *Message, 1)
		e.unacked[ackKey{m.CallID, in.Tag, m.Seq}] = in
	}
	e.serving[in.key] = in
	e.mu.Unlock()
	if e.handling.Add(1) > maxHandling {
		in.Reply(503, Header{"Retry-After", "1"})
		in.forget()
		return
	}
	go in.serve()
}

func (e *Endpoint) receiveAck(m *Message) {
	e.mu.Lock()
	in := e.unacked[ackKey{m.CallID, Tag(m.To), m.Seq}]
	e.mu.Unlock()
	if in != nil {
		select {
		case in.ack <- m:
		default:
		}
	}
}

// noteSource writes the true source into the top Via and aims the link at the
// port where answers are due (RFC 3261 18.2, RFC 3581).
func (m *Message) noteSource() {
	source := m.Link.Remote
	_, symmetric := Param(m.via, "rport")
	sentBy := Value(m.via)
	if symmetric {
		pieces := strings.Split(m.via, ";")
		for i, piece := range pieces {
			if strings.EqualFold(strings.TrimSpace(piece), "rport") {
				pieces[i] = "rport=" + strconv.Itoa(int(source.Port()))
			}
		}
		m.via = strings.Join(pieces, ";")
	} else if m.Link.datagram != nil {
		port, err := strconv.ParseUint(strings.TrimSpace(sentBy[strings.LastIndexByte(sentBy, ':')+1:]), 10, 16)
		if err != nil {
			port = uint64(sip.DefaultUdpPort)
		}
		m.Link.Remote = netip.AddrPortFrom(source.Addr(), uint16(port))
	}
	if host := source.Addr().String(); symmetric || !strings.Contains(sentBy, host) {
		m.via += ";received=" + host
	}
}

func (in *Incoming) serve() {
	defer in.forget()
	switch in.Method {
	case "CANCEL":
		in.cancelInvite()
	case "INVITE":
		in.Reply(100)
		in.endpoint.config.Handle(in)
		if !in.awaited && in.status >= 200 {
			in.AwaitAck()
		}
	default:
		in.endpoint.config.Handle(in)
	}
}

func (in *Incoming) forget() {
	e := in.endpoint
	e.mu.Lock()
	delete(e.serving, in.key)
	if key := (ackKey{in.CallID, in.Tag, in.Seq}); e.unacked[key] == in {
		delete(e.unacked, key)
	}
	e.mu.Unlock()
	if in.cancel != nil {
		in.cancel()
	}
	e.handling.Add(-1)
}

func (in *Incoming) cancelInvite() {
	e := in.endpoint
	e.mu.Lock()
	invite := e.serving[in.transactionKey("INVITE")]
	e.mu.Unlock()
	if invite == nil {
		in.Reply(481)
		return
	}
	in.Tag = invite.Tag
	in.Reply(200)
	invite.cancel()
}

// Reply sends a response with no body.
func (in *Incoming) Reply(status int, headers ...Header) {
	in.Respond(Response{Status: status, Headers: headers})
}

// Respond sends a response.
func (in *Incoming) Respond(r Response) {
	e := in.endpoint
	reason, ok := reasons[r.Status]
	if !ok {
		reason = "Refused"
	}
	m := sip.NewResponse(r.Status, reason)
	add := func(name, value string) { m.AppendHeader(sip.NewHeader(name, value)) }
	add("Via", in.via)
	for _, via := range in.List("Via")[1:] {
		add("Via", via)
	}
	if r.Status > 100 && r.Status < 300 && in.Method != "REGISTER" {
		for _, route := range in.All("Record-Route") {
			add("Record-Route", route)
		}
	}
	add("From", in.From)
	if r.Status > 100 {
		add("To", in.LocalParty())
	} else {
		add("To", in.To)
	}
	add("Call-ID", in.CallID)
	add("CSeq", strconv.FormatUint(uint64(in.Seq), 10)+" "+in.Method)
	if e.config.Server != "" {
		add("Server", e.config.Server)
	}
	finish(m, r.Headers, r.ContentType, r.Body)
	wire := encode(m)

	in.status = r.Status
	e.mu.Lock()
	in.last = wire
	if r.Status >= 200 && in.Link.Transport == UDP {
		e.sent.put(in.key, wire)
	}
	e.mu.Unlock()
	_ = e.send(in.Link, wire, in.user) // the peer repeats its request, or gives up
}

// LocalParty returns the request's To with our tag.
func (in *Incoming) LocalParty() string {
	if Tag(in.To) != "" {
		return in.To
	}
	return in.To + ";tag=" + in.Tag
}

// AwaitAck repeats the final response to an INVITE until its ACK, which it
// returns, or nil if none comes.
func (in *Incoming) AwaitAck() *Message {
	in.awaited = true
	e := in.endpoint
	deadline := time.After(e.config.Timeout)
	for interval := T1; ; interval = min(2*interval, t2) {
		select {
		case ack := <-in.ack:
			return ack
		case <-time.After(interval):
			if in.Link.Transport == UDP || in.status < 300 {
				_ = e.send(in.Link, in.last, in.user)
			}
		case <-deadline:
			return nil
		case <-e.ctx.Done():
			return nil
		}
	}
}
