package signalling

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// StepData is the sending of a MESSAGE with MCData.
const StepData Step = "data"

// DataKind says what an MCData call or MESSAGE carries. It is the end of a request-type.
type DataKind string

// The kinds. A call of another service has none.
const (
	ShortData    DataKind = "sds"
	ShortSession DataKind = "sds-session"
	FileData     DataKind = "fd"
)

// The request types of the discovery of media storage (TS 36.579-1 5.3C.8).
const (
	storageQuestion = "msf-disc-req"
	storageAnswer   = "msf-disc-res"
)

// The states of a call on a pre-established data session (TS 36.579-1 5.3C.12-13).
const (
	CallOffered     = "establish-request"
	CallEstablished = "establish-success"
	CallTerminated  = "terminated"
)

// DataMessage is a MESSAGE with short data, a file's URL or a notification.
type DataMessage struct {
	// Call has the Data, Type, Target, Caller and KeyMessage.
	Call
	// Notification leaves the request-type out.
	Notification bool
	// Parts has the signalling and any payload. On receipt it has every body.
	Parts body.Parts
}

// DataReceiver takes what the server sends a data user besides calls. An error
// refuses the request.
type DataReceiver interface {
	Message(DataMessage) error
	// Storage gives the answer to AskStorage.
	Storage(url string)
	// CallState tells of the call on a pre-established session. Only CallOffered comes with one.
	CallState(s *Session, state string, call Call) error
}

// DataService is the part of a server that takes data users' MESSAGEs.
type DataService interface {
	Message(DataMessage) error
	// Storage returns the URL of the media storage for a user who reached us at local.
	Storage(local netip.Addr) string
}

// dataMarks are those of a part of MCData, or with "" of the whole. A Contact
// always names all of it (TS 36.579-1 table 5.5.2.13-1).
func dataMarks(part string) marks {
	m, narrow := newMarks(service.Data, ""), strings.NewReplacer("mcdata", "mcdata"+part)
	m.icsi, m.acceptTag, m.acceptICSI = narrow.Replace(m.icsi), narrow.Replace(m.acceptTag), narrow.Replace(m.acceptICSI)
	const icsi = "urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata"
	m.features = `;+g.3gpp.mcdata;+g.3gpp.mcdata.sds;+g.3gpp.mcdata.fd;+g.3gpp.icsi-ref="` + icsi + "," + icsi + ".sds," + icsi + `.fd"`
	return m
}

var shortMarks, fileMarks = dataMarks(".sds"), dataMarks(".fd")

// mark names the part of MCData that a request belongs to.
func (k DataKind) mark(r *sipnet.Request) *marks {
	m := &shortMarks
	if k == FileData {
		m = &fileMarks
	}
	if slices.ContainsFunc(r.Headers, func(h Header) bool { return h.Name == "P-Asserted-Identity" }) { // only a server asserts
		r.Add("P-Asserted-Service", m.icsi)
	} else {
		r.Set("P-Preferred-Service", m.icsi)
	}
	return m
}

// RequestType is the call's name in MCData-Info.
func (c Call) RequestType() string {
	if c.Type == Private {
		return "one-to-one-" + string(c.Data)
	}
	return "group-" + string(c.Data)
}

func (c *Call) readRequestType(requestType string) {
	for _, c.Type = range [...]CallType{Private, Prearranged} {
		for _, c.Data = range [...]DataKind{ShortData, ShortSession, FileData} {
			if strings.EqualFold(requestType, c.RequestType()) {
				return
			}
		}
	}
	c.Data = ""
}

// dataParts marks the first INVITE of a data session, and returns what it carries
// besides the parts of any call.
func (s *session) dataParts(r *sipnet.Request, call Call) body.Parts {
	if s.marks != &serviceMarks[service.Data] {
		return nil
	}
	switch s.marks = call.Data.mark(r); {
	case s.preEstablished:
		return body.Parts{body.Info{Service: service.Data, PreEstablished: body.True}.Part()}
	case call.Signalling != "":
		return body.Parts{{Type: mcdata.MediaSignalling, Data: []byte(call.Signalling)}}
	}
	return nil
}

// suits refuses a first offer that lacks the stream of the user's service.
func (p proposal) suits(kind service.Kind) error {
	if kind == service.Data && p.offer.Message.Path == "" || kind != service.Data && !p.offer.Audio.IsValid() {
		return &Refusal{Status: 488, Warning: "the SDP has no stream for " + kind.Title()}
	}
	return nil
}

func (p proposal) signalling() string { return string(p.parts.Find(mcdata.MediaSignalling)) }

func (c Call) keyParts() body.Parts {
	if c.KeyMessage == "" {
		return nil
	}
	return body.Parts{{Type: body.TypeMIKEY, Data: []byte(c.KeyMessage)}}
}

func (m DataMessage) pack(r *sipnet.Request, g *guard, info body.Info, further ...body.Part) {
	marks := m.Data.mark(r)
	r.Add("Accept-Contact", marks.acceptTag)
	r.Add("Accept-Contact", marks.acceptICSI)
	if m.Notification {
		info.RequestType = ""
	}
	parts := append(append(body.Parts{info.Part()}, further...), m.keyParts()...)
	g.pack(r, append(parts, m.Parts...)...)
}

func readDataMessage(info body.Info, parts body.Parts) DataMessage {
	m := DataMessage{Call: readCall(info, Media{}, ""), Notification: info.RequestType == "", Parts: parts}
	m.KeyMessage = string(parts.Find(body.TypeMIKEY))
	return m
}

// SendData sends a MESSAGE (TS 36.579-1 5.3C.1).
func (a *Account) SendData(ctx context.Context, m DataMessage) error {
	l, f := a.loggedIn(StepData)
	if f != nil {
		return f
	}
	r, info := l.serviceRequest("MESSAGE"), l.callInfo(m.Call)
	if m.Type == Private {
		info.RequestURI, info.ClientID = "", ""
		m.pack(r, &l.guard, info, body.ResourceList(m.Target))
	} else {
		m.pack(r, &l.guard, info)
	}
	_, f = l.send(ctx, StepData, r)
	return f.asError()
}

// AskStorage asks where to store files for a group or, with "", for one user.
func (a *Account) AskStorage(ctx context.Context, group string) error {
	l, f := a.loggedIn(StepData)
	if f != nil {
		return f
	}
	r := l.serviceRequest("MESSAGE")
	DataMessage{Call: Call{Data: FileData}}.pack(r, &l.guard, body.Info{Service: service.Data, RequestType: storageQuestion, CallingGroup: group})
	_, f = l.send(ctx, StepData, r)
	return f.asError()
}

// takeData answers a MESSAGE that is MCData's, and reports whether it was.
func (l *login) takeData(in *sipnet.Incoming, sealed body.Parts) bool {
	if l.config.Data == nil || sealed.Find(body.InfoType(service.Data)) == nil {
		return false
	}
	parts, err := l.guard.unpack(in.Message)
	var info body.Info
	if err == nil {
		info, err = body.ReadInfo(parts.Info())
	}
	switch {
	case err != nil:
		err = badRequest(err)
	case info.RequestType == storageAnswer:
		l.config.Data.Storage(info.ControllerPSI)
	case parts.Find(mcdata.MediaSignalling) != nil:
		err = l.config.Data.Message(readDataMessage(info, parts))
	default:
		return false
	}
	if err != nil {
		refuse(in, err)
	} else {
		in.Reply(200)
	}
	return true
}

// takeState answers the re-INVITE that tells of a call. Neither it nor its answer has SDP.
func (s *session) takeState(in *sipnet.Incoming, p proposal) bool {
	client, ok := s.role.(*Session)
	if !ok || p.info.CallState == "" || p.lines != nil || client.login.config.Data == nil {
		return false
	}
	if err := client.login.config.Data.CallState(client, p.info.CallState, readDataMessage(p.info, p.parts).Call); err != nil {
		refuse(in, err)
		return true
	}
	s.sendOK(in, nil)
	s.awaitAck(in)
	return true
}

// announced is what a user is told of another's call or MESSAGE.
func (c Call) announced(kind service.Kind, user string) body.Info {
	info := c.info()
	info.Service, info.RequestURI, info.CallingUser = kind, user, c.Caller
	if c.Type != Private {
		info.CallingGroup = c.Target
	}
	return info
}

// TellState tells the user of the call on a pre-established data session. call
// goes with CallOffered only.
func (s *ServerSession) TellState(ctx context.Context, state string, call Call) error {
	select {
	case s.offering <- struct{}{}:
		defer func() { <-s.offering }()
	case <-ctx.Done():
		return ctx.Err()
	}
	info, keys := body.Info{Service: service.Data}, body.Parts(nil)
	if state == CallOffered {
		info, keys = call.announced(service.Data, s.user), call.keyParts()
	}
	info.CallState = state
	r := s.refreshRequest("INVITE")
	s.guard.pack(r, append(body.Parts{info.Part()}, keys...)...)
	r.Late = func(accepted *sipnet.Message) { s.ack(r, accepted) }
	accepted, f := s.exchange(ctx, StepCall, r)
	if f == nil {
		s.ack(r, accepted)
		s.takeTimer(accepted)
	}
	return f.asError()
}

// LocalAddrOf returns the server's address as a logged-in user reaches it.
func (s *Server) LocalAddrOf(user string) (local netip.Addr, loggedIn bool) {
	if p := s.peers.get(user); p != nil {
		link, ok := p.link()
		return link.Local.Addr(), ok
	}
	return netip.Addr{}, false
}

// SendData sends a MESSAGE to a logged-in user.
func (s *Server) SendData(ctx context.Context, user string, m DataMessage) error {
	p := s.peers.get(user)
	if p == nil {
		return &Failure{Step: StepData, Cause: "not logged in"}
	}
	r := p.request("MESSAGE")
	m.pack(r, &p.guard, m.announced(service.Data, user))
	_, f := p.send(ctx, StepData, r)
	return f.asError()
}

// takeData answers a MESSAGE that is MCData's, and reports whether it was.
func (p *peer) takeData(in *sipnet.Incoming, parts body.Parts) (bool, error) {
	data := p.server.config.Data
	if data == nil || p.id.Service != service.Data {
		return false, nil
	}
	info, err := body.ReadInfo(parts.Info())
	listed, listErr := body.ReadResourceList(parts.Find(body.TypeResourceList))
	switch err = cmp.Or(err, listErr); {
	case err != nil:
		return true, badRequest(err)
	case info.RequestType == storageQuestion:
		in.Reply(200)
		r, answer := p.request("MESSAGE"), body.Info{Service: service.Data, RequestType: storageAnswer, ControllerPSI: data.Storage(in.Link.Local.Addr())}
		r.Add("Accept-Contact", FileData.mark(r).acceptICSI)
		p.guard.pack(r, answer.Part())
		_, _ = p.send(p.server.endpoint.Context(), StepData, r) // the user shows its loss
		return true, nil
	case parts.Find(mcdata.MediaSignalling) == nil:
		return false, nil
	}
	m := readDataMessage(info, parts)
	if m.Caller, m.Target = p.id.ID, cmp.Or(listed, info.RequestURI); listed != "" {
		m.Type = Private
	}
	if err = data.Message(m); err == nil {
		in.Reply(202)
	}
	return true, err
}
