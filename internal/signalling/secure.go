package signalling

import (
	"context"
	"time"

	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
	"github.com/mcxload/mcxload/internal/xmlsec"
	"github.com/mcxload/mcxload/mikey"
)

// The requests that can carry the service authorisation.
const (
	InRegister = "register"
	InPublish  = "publish"
)

// Secure is what a login needs for TS 36.579-1 5.3.2.4 to 5.3.2.7.
type Secure struct {
	// In is the request that carries the token and the CSK. Any other value sends neither.
	In    string
	Token func(context.Context) (string, error)
	// Upload is the I_MESSAGE that gives the server the CSK, or nil.
	CSK    mikey.Key
	Upload []byte
	// Authorised tells how long that request took.
	Authorised func(took time.Duration, err error)
	// Configure runs before affiliation, and may subscribe to documents.
	Configure func(ctx context.Context, subscribe func(Documents) *Failure) *Failure
	// Download opens a CSK from the server and puts it to use.
	Download func(message []byte) (mikey.Key, error)
}

// Documents is a subscription to changes in XCAP documents (RFC 5875).
type Documents struct {
	Step      Step // StepConfiguration or StepGroups
	Server    string
	Selectors []string
	// Changed gets each NOTIFY, or why it could not be read. Calls may overlap.
	Changed func(body.Diff, error)
}

func (l *login) authorisesIn(request string) bool { return l.secure != nil && l.secure.In == request }

func (l *login) timeAuthorisation(request string, send func() *Failure) *Failure {
	asked := time.Now()
	f := send()
	if l.authorisesIn(request) {
		l.secure.Authorised(time.Since(asked), f.asError())
	}
	return f
}

// packAuthorised gives a request the token, the further parts and the CSK.
func (l *login) packAuthorised(ctx context.Context, step Step, r *sipnet.Request, further ...body.Part) *Failure {
	info := l.ownInfo()
	var err error
	if info.Token, err = l.secure.Token(ctx); err != nil {
		return &Failure{Step: step, Cause: "no access token", Err: err}
	}
	if r.Method != "PUBLISH" {
		info.RequestURI = ""
	}
	parts := append(body.Parts{info.Part()}, further...)
	if l.secure.Upload != nil {
		parts = append(parts, body.Part{Type: body.TypeMIKEY, Data: l.secure.Upload})
	}
	l.guard.pack(r, parts...)
	return nil
}

func (l *login) follow(ctx context.Context, d Documents) *Failure {
	s := &subscriber{
		login: l, step: d.Step, lease: configurationLease, target: sipnet.EscapeURI(d.Server), event: "xcap-diff", accept: body.TypeDiff,
		pack: func(ctx context.Context, r *sipnet.Request) *Failure {
			return l.packAuthorised(ctx, d.Step, r, body.ResourceList(d.Selectors...))
		},
		notified: func(_ *sipnet.Incoming, parts body.Parts, err error) {
			var diff body.Diff
			if err == nil {
				diff, err = body.ReadDiff(parts.Find(body.TypeDiff))
			}
			if l.callable.Load() {
				d.Changed(diff, err)
			}
		},
	}
	if d.Step == StepGroups {
		s.lease = groupsLease
	}
	return s.start(ctx)
}

// messaged answers a MESSAGE, which may bring a new CSK (TS 33.180 9.2.1.4).
func (l *login) messaged(in *sipnet.Incoming) {
	parts, _ := partsOf(in.Message)
	if l.takeData(in, parts) {
		return
	}
	if message := parts.Find(body.TypeMIKEY); message != nil && l.secure != nil {
		csk, err := l.secure.Download(message)
		if err != nil {
			refuse(in, ErrKeyMessage)
			return
		}
		l.guard.use(xmlsec.FromCSK(csk, l.config.ID))
	}
	in.Reply(200)
}
