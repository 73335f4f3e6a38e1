package signalling

import (
	"cmp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

const allowedMethods = "INVITE, ACK, CANCEL, BYE, UPDATE, PRACK, OPTIONS, INFO, MESSAGE, NOTIFY"

// marks are the header values that make a message a service's (TS 36.579-1 table
// 5.5.2.5.1-1), with the ICSI coded as in TS 24.229 7.9.2.
type marks struct{ icsi, features, acceptTag, acceptICSI, accept string }

func newMarks(kind service.Kind, media string) marks {
	tag, feature := "+g.3gpp."+kind.Tag(), `+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.`+kind.Tag()+`"`
	return marks{
		icsi: "urn:urn-7:3gpp-service.ims.icsi." + kind.Tag(), features: ";" + tag + ";" + feature + media,
		acceptTag: "*;" + tag + ";require;explicit", acceptICSI: "*;" + feature + ";require;explicit", accept: body.TypeSDP + ", " + body.InfoType(kind),
	}
}

var serviceMarks = [service.Kinds]marks{newMarks(service.Voice, ";audio"), newMarks(service.Video, ";audio;video"), dataMarks("")}

func (id *Identity) marks() *marks { return &serviceMarks[id.Service] }

func header(name, value string) Header { return Header{Name: name, Value: value} }

func bracket(uri string) string { return "<" + uri + ">" }

// contactURI returns the URI at which the link's own end is reached.
func contactURI(user string, link sipnet.Link) string {
	uri := "sip:" + user + "@" + link.Local.String()
	if link.Transport != sipnet.UDP {
		uri += ";transport=" + strings.ToLower(link.Transport)
	}
	return uri
}

func partsOf(m *sipnet.Message) (body.Parts, error) { return body.Split(m.Get("Content-Type"), m.Body) }

// dialog addresses the requests that share a Call-ID (RFC 3261 12).
type dialog struct {
	callID string
	local  string // our From, with tag
	tag    string
	seq    atomic.Uint32

	addressMu sync.Mutex
	remote    string // our To; with a tag once confirmed
	target    string
	route     []string
}

// originate begins a dialog, or a lone request, from one URI to another.
func (d *dialog) originate(from, to string, route []string) {
	d.callID, d.tag = sipnet.NewToken()+sipnet.NewToken()[:8], sipnet.NewToken()
	d.local, d.remote, d.target, d.route = bracket(from)+";tag="+d.tag, bracket(to), to, route
}

// adopt begins the dialog that a request asks for.
func (d *dialog) adopt(in *sipnet.Incoming) {
	d.callID, d.tag, d.local, d.remote = in.CallID, in.Tag, in.LocalParty(), in.From
	d.target, d.route = cmp.Or(sipnet.Address(in.Get("Contact")), sipnet.Address(in.From)), in.List("Record-Route")
}

// confirm takes the peer's side from a response to the request that began the dialog.
func (d *dialog) confirm(response *sipnet.Message) {
	route := response.List("Record-Route")
	slices.Reverse(route)
	d.addressMu.Lock()
	d.remote, d.route = response.To, route
	d.addressMu.Unlock()
	d.retarget(response)
}

func (d *dialog) retarget(m *sipnet.Message) {
	if contact := sipnet.Address(m.Get("Contact")); contact != "" {
		d.addressMu.Lock()
		d.target = contact
		d.addressMu.Unlock()
	}
}

func (d *dialog) request(method string) *sipnet.Request {
	d.addressMu.Lock()
	defer d.addressMu.Unlock()
	return &sipnet.Request{
		Method: method, URI: d.target, From: d.local, To: d.remote, CallID: d.callID, Seq: &d.seq, Route: d.route,
		Headers: make([]Header, 0, 12),
	}
}

type dialogKey struct{ callID, tag string }

func (d *dialog) key() dialogKey { return dialogKey{d.callID, d.tag} }
