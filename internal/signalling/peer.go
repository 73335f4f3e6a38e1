package signalling

import (
	"cmp"
	"context"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// peer is what the server knows of one user, who has one device at a time.
type peer struct {
	server   *Server
	id       Identity
	psi      string
	sessions table[dialogKey, *session]
	guard    guard

	changing  sync.Mutex // orders logins, affiliations and logouts, with their calls to the Service
	notifying sync.Mutex // keeps NOTIFYs in the order of the states that they tell

	mu        sync.Mutex
	binding   *binding // nil when logged out
	challenge challenge
	visits    *rate.Limiter // of requests from where it is not logged in
	alarms    [leaseKinds]alarm
}

// binding is one login. The peer's mu guards it, but for etags, which changing guards.
type binding struct {
	link    sipnet.Link
	callID  string // of the REGISTER; empty if the user registered elsewhere
	contact string
	path    []string

	etags         [leaseKinds]string
	groups        []string
	clientID      string
	subscriptions [leaseKinds]*subscription
	authorised    bool
	upload        []byte // the I_MESSAGE that brought the CSK
}

func (p *peer) stopAlarms() {
	for i := range p.alarms {
		p.alarms[i].stop()
	}
}

// expireIn ends a lease of the current binding after a time. The caller holds mu.
func (p *peer) expireIn(which lease, after time.Duration, expire func()) {
	p.alarms[which].stop()
	if b := p.binding; 0 < after && after < forever {
		p.alarms[which].set(after, func() {
			p.changing.Lock()
			defer p.changing.Unlock()
			if p.current() == b && !p.server.closed() {
				expire()
			}
		})
	}
}

func (p *peer) current() *binding {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.binding
}

// admit reports whether the sender of a request is logged in. A user whose
// request came through a proxy may have registered there, unless we challenge.
func (p *peer) admit(in *sipnet.Incoming) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.binding == nil && p.server.config.Auth == AuthNone && len(in.List("Via")) > 1 {
		p.binding = &binding{contact: sipnet.EscapeURI(p.id.PublicID)}
	}
	b := p.binding
	if p.server.config.Auth != AuthNone && !p.boundTo(in.Link) { // only REGISTER carries credentials
		return false
	}
	if b != nil && (b.callID == "" || !b.link.Open()) {
		b.link = in.Link
	}
	return b != nil
}

// boundTo reports whether the user is logged in from that host. The caller holds mu.
func (p *peer) boundTo(link sipnet.Link) bool {
	return p.binding != nil && p.binding.link.Remote.Addr() == link.Remote.Addr()
}

func (p *peer) register(in *sipnet.Incoming) error {
	if passed, err := p.authenticate(in); !passed {
		return err
	}
	contacts := in.List("Contact")
	if len(contacts) == 0 { // a query
		in.Reply(200)
		return nil
	}
	asked, ok := sipnet.Param(contacts[0], "expires")
	if !ok {
		asked = in.Get("Expires")
	}
	least := p.server.config.MinExpiry
	if seconds, _ := sipnet.Seconds(asked); 0 < seconds && seconds < least {
		in.Reply(423, header("Min-Expires", sipnet.FormatSeconds(least)))
		return nil
	}
	expiry, contact := p.server.grant(asked), sipnet.Address(contacts[0])
	authorise, err := p.readAuthorisation(in)
	if err != nil {
		return err
	}

	p.changing.Lock()
	defer p.changing.Unlock()
	if b := p.current(); expiry == 0 || b != nil && b.callID != in.CallID { // a new Call-ID is a client that has started afresh
		p.logOut()
	}
	if expiry == 0 {
		in.Reply(200)
		return nil
	}
	p.mu.Lock()
	if p.binding == nil {
		defer p.server.service.LoggedIn(p.id.ID)
		p.binding, p.visits = &binding{callID: in.CallID}, newVisits() // so that churn is no flood
	}
	p.binding.link, p.binding.contact, p.binding.path = in.Link, contact, in.List("Path")
	p.expireIn(registrationLease, expiry, p.logOut)
	p.mu.Unlock()
	authorise()
	seconds := sipnet.FormatSeconds(expiry)
	headers := []Header{
		header("Contact", bracket(contact)+p.id.marks().features+";expires="+seconds), header("Expires", seconds),
		header("P-Associated-URI", bracket(sipnet.EscapeURI(p.id.PublicID))),
	}
	for _, path := range in.All("Path") {
		headers = append(headers, header("Path", path))
	}
	in.Reply(200, headers...)
	return nil
}

// logOut ends the binding, if there is one. The caller holds changing.
func (p *peer) logOut() {
	p.mu.Lock()
	b := p.binding
	p.binding = nil
	p.stopAlarms()
	p.mu.Unlock()
	if b == nil {
		return
	}
	for _, s := range p.sessions.values() {
		if s.finish() {
			s.role.released(nil)
		}
	}
	if b.upload != nil {
		p.guard.use(nil)
		p.server.config.Keys.UseCSK(p.id.ID, nil)
	}
	p.server.service.LoggedOut(p.id.ID)
}

// link returns the way to the user: all requests go back the way that the registration came.
func (p *peer) link() (sipnet.Link, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.binding == nil {
		return sipnet.Link{}, false
	}
	return p.binding.link, true
}

// originate begins a dialog with the user, and reports whether it is logged in.
func (p *peer) originate(d *dialog) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	b := cmp.Or(p.binding, &binding{})
	d.originate(p.psi, sipnet.EscapeURI(p.id.PublicID), b.path)
	d.target = b.contact
	return p.binding != nil
}

// request begins a request outside any dialog.
func (p *peer) request(method string) *sipnet.Request {
	var d dialog
	p.originate(&d) // if not, send says so
	r := d.request(method)
	r.Add("P-Asserted-Identity", bracket(p.psi))
	return r
}

func (p *peer) send(ctx context.Context, step Step, r *sipnet.Request) (*sipnet.Message, *Failure) {
	link, ok := p.link()
	if !ok {
		return nil, &Failure{Step: step, Cause: "not logged in"}
	}
	r.User = p.id.ID
	response, err := p.server.endpoint.RoundTrip(ctx, link, r)
	if err != nil {
		return nil, unanswered(step, r.Method, err)
	}
	if response.Status >= 300 {
		return nil, refused(step, response)
	}
	return response, nil
}
