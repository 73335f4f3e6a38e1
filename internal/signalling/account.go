package signalling

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/google/uuid"

	"github.com/mcxload/mcxload/internal/signalling/aka"
	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// Account is one user of a Stack.
type Account struct {
	stack           *Stack
	config          AccountConfig
	publicURI       string // fit for a header
	psi, sessionPSI string
	contactUser     string
	clientID        string
	current         atomic.Pointer[login] // nil when logged out
}

// withDefaults fills in what the empty fields stand for.
func (id Identity) withDefaults() Identity {
	id.PublicID = cmp.Or(id.PublicID, id.ID)
	_, name, _ := strings.Cut(id.PublicID, ":")
	id.PrivateID = cmp.Or(id.PrivateID, name)
	return id
}

func (id Identity) subscriber() (*aka.Subscriber, error) { return aka.New(id.K, id.OP, id.OPc) }

// NewAccount adds a user. It fails on an identity that is no URI, a duplicate, or a key of the wrong size.
func (s *Stack) NewAccount(config AccountConfig) (*Account, error) {
	config.Identity = config.withDefaults()
	if err := cmp.Or(checkURI("the ID", config.ID), checkURI("the public ID", config.PublicID)); err != nil {
		return nil, err
	}
	if len(config.K) > 0 {
		if _, err := config.subscriber(); err != nil {
			return nil, fmt.Errorf("%q: %w", config.ID, err)
		}
	}
	a := &Account{
		stack: s, config: config, publicURI: sipnet.EscapeURI(config.PublicID),
		clientID: uuid.NewSHA1(uuid.NameSpaceURL, []byte(config.ID)).URN(), // the same in every run, as a device's is
	}
	c := &s.config
	a.psi, a.sessionPSI = psiOf(config.Service, c.PSI, c.VideoPSI, c.DataPSI), psiOf(config.Service, c.SessionPSI, c.VideoPSI, c.DataPSI)
	s.adding.Lock()
	defer s.adding.Unlock()
	if other := s.byURI.get(a.publicURI); other != nil && other.publicURI == a.publicURI {
		return nil, fmt.Errorf("the public ID %q is used twice", config.PublicID)
	}
	_, name, _ := strings.Cut(a.publicURI, ":")
	name, _, _ = strings.Cut(name, "@")
	name = sipnet.Escape(name, "%+")
	a.contactUser = name
	for n := 2; s.accounts.get(a.contactUser) != nil; n++ {
		a.contactUser = name + "-" + strconv.Itoa(n)
	}
	s.accounts.put(a.contactUser, a)
	s.byURI.put(a.publicURI, a)
	if id := sipnet.EscapeURI(config.ID); s.byURI.get(id) == nil {
		s.byURI.put(id, a)
	}
	return a, nil
}

func (a *Account) loggedIn(step Step) (*login, *Failure) {
	if l := a.current.Load(); l != nil && l.up.Load() {
		return l, nil
	}
	return nil, &Failure{Step: step, Cause: "not logged in"}
}

// Login registers, publishes the settings and affiliates, and keeps all three fresh until Logout.
// It does service authorisation and configuration too, if secure is not nil.
func (a *Account) Login(ctx context.Context, secure *Secure) error {
	l := newLogin(a, secure)
	if !a.current.CompareAndSwap(nil, l) {
		return &Failure{Step: StepRegister, Cause: "already logged in"}
	}
	return l.start(ctx).asError()
}

// Logout releases the sessions, withdraws what Login published and
// de-registers. The account is logged out even if that fails.
func (a *Account) Logout(ctx context.Context) error {
	l := a.current.Load()
	if l == nil || !l.up.Swap(false) {
		return nil
	}
	l.callable.Store(false)
	defer l.end()
	return l.withdraw(ctx).asError()
}

// ReportLocation sends a location report.
func (a *Account) ReportLocation(ctx context.Context, at Location) error {
	l, f := a.loggedIn(StepLocation)
	if f != nil {
		return f
	}
	r := l.serviceRequest("MESSAGE")
	r.Add("Accept-Contact", a.config.marks().acceptICSI)
	l.guard.pack(r, l.ownInfo().Part(), at.Part(a.config.Service))
	_, f = l.send(ctx, StepLocation, r)
	return f.asError()
}

// Establish sets up a pre-established session. Remote gives the answer.
func (a *Account) Establish(ctx context.Context, offer Media) (*Session, error) {
	l, f := a.loggedIn(StepSession)
	if f != nil {
		return nil, f
	}
	s, r := l.newSession(true)
	r.Add("Supported", "timer")
	return s.result(s.invite(ctx, StepSession, r, offer, s.dataParts(r, Call{})...))
}

// Invite makes an on-demand call, and cancels it if ctx ends first. Remote gives the answer.
func (a *Account) Invite(ctx context.Context, call Call, offer Media) (*Session, error) {
	l, f := a.loggedIn(StepCall)
	if f != nil {
		return nil, f
	}
	s, r := l.newSession(false)
	s.setCall(call)
	r.Add("Supported", "timer, 100rel")
	r.Add("Answer-Mode", call.answerMode())
	call.addPriority(r)
	parts := body.Parts{l.callInfo(call).Part()}
	if call.Type == Private {
		parts = append(parts, body.ResourceList(call.Target))
	}
	return s.result(s.invite(ctx, StepCall, r, call.offer(offer), append(parts, s.dataParts(r, call)...)...))
}
