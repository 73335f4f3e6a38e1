package signalling

import (
	"cmp"
	"context"
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
	"github.com/mcxload/mcxload/internal/xmlsec"
)

// forever is the Expires of publications and subscriptions (TS 36.579-1 table 5.5.2.11-1).
const forever = math.MaxUint32 * time.Second

// login is an account's state from Login to Logout. Its registration has one Call-ID and one Contact.
type login struct {
	*Account
	flow     *flow
	link     sipnet.Link // the one that contact names; set before up
	contact  string      // with feature tags
	up       atomic.Bool // Login has succeeded, and neither Logout nor a loss has begun
	callable atomic.Bool // from REGISTER until Logout: a server may call as soon as the user affiliates
	ended    atomic.Bool
	sessions table[dialogKey, *session]
	auth     credentials
	secure   *Secure // or nil
	guard    guard

	upkeep        sync.Mutex // orders Login, the refreshes and Logout, and guards what follows
	registration  dialog
	settings      publication
	affiliation   publication
	subscriptions []*subscriber

	mu           sync.Mutex
	serviceRoute []string
	alarms       [leaseKinds]alarm
	waiter       *affiliationWaiter
	listening    [leaseKinds]string // the Call-IDs of the subscriptions
}

// lease is something that the server holds for a time, and that we renew.
type lease uint8

const (
	registrationLease lease = iota
	settingsLease
	affiliationLease
	subscriptionLease
	configurationLease
	groupsLease
	keysLease
	leaseKinds
)

func newLogin(a *Account, secure *Secure) *login {
	l := &login{Account: a, flow: &a.stack.shared, secure: secure}
	if l.guard.protection = a.stack.config.Profile.XMLProtection; secure != nil && secure.Upload != nil {
		l.guard.use(xmlsec.FromCSK(secure.CSK, a.config.ID))
	}
	if a.stack.config.PerUser {
		l.flow = &flow{stack: a.stack, owner: l}
	}
	l.registration.originate(a.publicURI, a.publicURI, nil)
	l.registration.target = "sip:" + a.stack.config.Domain
	l.settings = publication{step: StepSettings, lease: settingsLease, event: "poc-settings"}
	l.affiliation = publication{step: StepAffiliation, lease: affiliationLease, event: "presence"}
	return l
}

func (l *login) start(ctx context.Context) *Failure {
	l.upkeep.Lock()
	defer l.upkeep.Unlock()
	f := l.connect(ctx)
	if f == nil {
		f = l.timeAuthorisation(InRegister, func() *Failure { return l.register(ctx, StepRegister, l.stack.config.RegisterExpiry) })
	}
	if f != nil {
		l.end()
		return f
	}
	if l.stack.config.Profile.PublishSettings {
		f = l.timeAuthorisation(InPublish, func() *Failure { return l.publish(ctx, &l.settings) })
	}
	if f == nil && l.secure != nil {
		f = l.secure.Configure(ctx, func(d Documents) *Failure { return l.follow(ctx, d) })
	}
	if f == nil {
		f = l.affiliate(ctx)
	}
	if f != nil {
		if !f.Unreachable { // leave no registration behind, if that is quick
			ctx, cancel := context.WithTimeout(ctx, 2*sipnet.T1)
			defer cancel()
			_ = l.register(ctx, StepLogout, 0)
		}
		l.end()
		return f
	}
	l.up.Store(true)
	if !l.link.Open() && l.up.Swap(false) {
		l.end()
		return unanswered(StepRegister, "REGISTER", sipnet.ErrLinkClosed)
	}
	return nil
}

func (l *login) connect(ctx context.Context) *Failure {
	done, down := l.stack.watch.admit()
	if down != nil {
		return unanswered(StepRegister, "REGISTER", down)
	}
	defer done()
	link, err := l.flow.link(ctx)
	if err != nil {
		return unanswered(StepRegister, "REGISTER", err)
	}
	l.link, l.contact = link, bracket(contactURI(l.contactUser, link))+l.config.marks().features
	l.callable.Store(true)
	return nil
}

// register registers for the time, or de-registers for zero.
func (l *login) register(ctx context.Context, step Step, expiry time.Duration) *Failure {
	r := l.registration.request("REGISTER")
	r.Add("Contact", l.contact)
	r.Add("Expires", sipnet.FormatSeconds(expiry))
	r.Add("Supported", "path, timer")
	// An IMS core learns the private identity from this; a response to a challenge replaces it.
	r.Add("Authorization", "Digest username="+sipnet.Quote(l.config.PrivateID)+", realm="+sipnet.Quote(l.stack.config.Domain)+
		`, nonce="", uri="`+r.URI+`", response=""`)
	if expiry > 0 && l.authorisesIn(InRegister) {
		if f := l.packAuthorised(ctx, step, r); f != nil {
			return f
		}
	}
	response, f := l.send(ctx, step, r)
	if f != nil || expiry == 0 {
		return f
	}
	granted := grantedExpiry(response, expiry)
	ours := sipnet.BareURI(sipnet.Address(l.contact))
	for _, contact := range response.List("Contact") {
		value, _ := sipnet.Param(contact, "expires")
		if seconds, ok := sipnet.Seconds(value); ok && strings.EqualFold(sipnet.BareURI(sipnet.Address(contact)), ours) {
			granted = seconds
		}
	}
	l.mu.Lock()
	l.serviceRoute = response.List("Service-Route")
	l.mu.Unlock()
	l.renewBefore(registrationLease, granted, func(ctx context.Context) *Failure { return l.register(ctx, StepRegister, expiry) })
	return nil
}

func grantedExpiry(response *sipnet.Message, asked time.Duration) time.Duration {
	if granted, ok := sipnet.Seconds(response.Get("Expires")); ok {
		return granted
	}
	return asked
}

// renewBefore plans a renewal as TS 24.229 5.1.1.4.1 does. If it fails, the login is lost.
func (l *login) renewBefore(which lease, expiry time.Duration, renew func(context.Context) *Failure) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ended.Load() || expiry >= forever {
		return
	}
	l.alarms[which].set(max(expiry/2, expiry-600*time.Second, sipnet.T1), func() {
		var f *Failure
		l.upkeep.Lock()
		if l.up.Load() {
			f = renew(l.stack.endpoint.Context())
		}
		l.upkeep.Unlock()
		if f != nil {
			l.lose(f)
		}
	})
}

// withdraw goes on after a refusal, but not after a request that had no answer.
func (l *login) withdraw(ctx context.Context) *Failure {
	l.upkeep.Lock()
	defer l.upkeep.Unlock()
	var steps []func() *Failure
	for _, s := range l.sessions.values() {
		steps = append(steps, func() *Failure { return s.release(ctx, func() {}) })
	}
	for _, s := range l.subscriptions {
		steps = append(steps, func() *Failure { return s.unsubscribe(ctx) })
	}
	steps = append(steps,
		func() *Failure { return l.unpublish(ctx, &l.affiliation) },
		func() *Failure { return l.unpublish(ctx, &l.settings) },
		func() *Failure { return l.register(ctx, StepLogout, 0) })
	var first *Failure
	for _, step := range steps {
		f := step()
		if first = cmp.Or(first, f); f != nil && f.Status == 0 {
			break
		}
	}
	return first
}

// lose ends a login that the server no longer honours.
func (l *login) lose(why *Failure) {
	if l.stack.closed() || !l.up.Swap(false) {
		return
	}
	l.end()
	if l.config.LoginLost != nil {
		l.config.LoginLost(why)
	}
}

// end frees all that the login holds, and sends nothing.
func (l *login) end() {
	l.up.Store(false)
	l.callable.Store(false)
	l.ended.Store(true)
	l.mu.Lock()
	for i := range l.alarms {
		l.alarms[i].stop()
	}
	l.mu.Unlock()
	for which := range leaseKinds {
		l.listen(which, nil)
	}
	for _, s := range l.sessions.values() {
		s.finish()
	}
	if l.flow.owner != nil {
		l.flow.close()
	}
	l.current.CompareAndSwap(l, nil)
}

func (l *login) originate(d *dialog, to string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	d.originate(l.publicURI, to, l.stack.route(l.serviceRoute))
}

// serviceRequest begins a request to the participating function, outside any dialog.
func (l *login) serviceRequest(method string) *sipnet.Request {
	d := &dialog{}
	l.originate(d, l.psi)
	return l.forService(d.request(method))
}

func (l *login) forService(r *sipnet.Request) *sipnet.Request {
	r.Add("P-Preferred-Service", l.config.marks().icsi)
	r.Add("P-Preferred-Identity", bracket(l.publicURI))
	return r
}

// ownInfo is the mcptt-info of requests about the user.
func (l *login) ownInfo() body.Info {
	return body.Info{Service: l.config.Service, RequestURI: l.config.ID, ClientID: l.clientID}
}

func (l *login) callInfo(call Call) body.Info {
	info := call.info()
	info.Service, info.RequestURI, info.ClientID = l.config.Service, call.Target, l.clientID
	return info
}
