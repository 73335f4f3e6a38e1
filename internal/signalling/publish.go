package signalling

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// publication is state that the user has published (RFC 3903).
type publication struct {
	step      Step
	lease     lease
	event     string
	published bool
	etag      string
	id        string // the p-id of an affiliation
}

func (l *login) publishRequest(ctx context.Context, p *publication, expiry time.Duration) (*sipnet.Request, *Failure) {
	r := l.serviceRequest("PUBLISH")
	r.Add("Event", p.event)
	r.Add("Expires", sipnet.FormatSeconds(expiry))
	if p.etag != "" {
		r.Add("SIP-If-Match", p.etag)
	}
	// A refresh or removal needs no body, but TS 24.379 9.2.1.2 de-affiliates with an empty list.
	document := body.Presence{User: l.config.ID, ClientID: l.clientID, PublishID: p.id}
	switch {
	case p == &l.settings && p.etag == "":
		settings := body.Settings(l.clientID, l.config.ManualAnswer)
		if l.authorisesIn(InPublish) {
			return r, l.packAuthorised(ctx, p.step, r, settings)
		}
		l.guard.pack(r, l.ownInfo().Part(), settings)
	case p == &l.affiliation && (p.etag == "" || expiry == 0):
		for _, group := range l.config.Groups {
			if expiry > 0 {
				document.Affiliations = append(document.Affiliations, body.Affiliation{Group: group})
			}
		}
		r.Add("Accept", body.TypePresence)
		l.guard.pack(r, l.ownInfo().Part(), document.Part(l.config.Service))
	}
	return r, nil
}

func (l *login) sendPublish(ctx context.Context, step Step, p *publication, expiry time.Duration) (*sipnet.Message, *Failure) {
	r, f := l.publishRequest(ctx, p, expiry)
	if f != nil {
		return nil, f
	}
	return l.send(ctx, step, r)
}

// publish publishes or refreshes.
func (l *login) publish(ctx context.Context, p *publication) *Failure {
	response, f := l.sendPublish(ctx, p.step, p, forever)
	if f != nil && f.Status == 412 && p.etag != "" { // the server has lost it
		p.etag = ""
		return l.publish(ctx, p)
	}
	if f != nil {
		return f
	}
	p.published, p.etag = true, response.Get("SIP-ETag")
	l.renewBefore(p.lease, grantedExpiry(response, forever), func(ctx context.Context) *Failure { return l.publish(ctx, p) })
	return nil
}

func (l *login) unpublish(ctx context.Context, p *publication) *Failure {
	if !p.published {
		return nil
	}
	if _, f := l.sendPublish(ctx, StepLogout, p, 0); f != nil && f.Status != 412 {
		return f
	}
	return nil
}

// affiliationWaiter follows the NOTIFYs until they settle an affiliation.
type affiliationWaiter struct {
	publishID string
	seq       uint32 // of the latest NOTIFY
	listed    bool   // a NOTIFY has listed all our groups
	outcome   chan *Failure
}

func (l *login) affiliate(ctx context.Context) *Failure {
	how := l.stack.config.Profile.Affiliation
	if how == AffiliationNone || len(l.config.Groups) == 0 {
		return nil
	}
	l.affiliation.id = sipnet.NewToken()
	if how == AffiliationPublish {
		return l.publish(ctx, &l.affiliation)
	}
	waiter := &affiliationWaiter{publishID: l.affiliation.id, outcome: make(chan *Failure, 1)}
	l.mu.Lock()
	l.waiter = waiter
	l.mu.Unlock()
	presence := &subscriber{
		login: l, step: StepAffiliation, lease: subscriptionLease, target: l.psi, event: "presence", accept: body.TypePresence,
		notified: l.affiliationsNotified,
		pack: func(_ context.Context, r *sipnet.Request) *Failure {
			l.guard.pack(r, l.ownInfo().Part(), body.Filter(l.config.Service, l.clientID))
			return nil
		},
	}
	if f := presence.start(ctx); f != nil {
		return f
	}
	if f := l.publish(ctx, &l.affiliation); f != nil {
		return f
	}
	select {
	case f := <-waiter.outcome:
		return f
	case <-time.After(l.stack.endpoint.Timeout()):
		return unanswered(StepAffiliation, "NOTIFY", sipnet.ErrTimeout)
	case <-ctx.Done():
		return unanswered(StepAffiliation, "NOTIFY", ctx.Err())
	case <-l.stack.endpoint.Context().Done():
		return unanswered(StepAffiliation, "NOTIFY", sipnet.ErrClosed)
	}
}

func (l *login) affiliationsNotified(in *sipnet.Incoming, parts body.Parts, _ error) {
	document, err := body.ReadPresence(parts.Find(body.TypePresence))
	l.mu.Lock()
	defer l.mu.Unlock()
	w := l.waiter
	if err != nil || w == nil || in.Seq < w.seq {
		return
	}
	w.seq = in.Seq
	missing, pending := "", false
	for _, group := range l.config.Groups {
		if !slices.Contains(document.Affiliations, body.Affiliation{Group: group, Status: body.Affiliated}) {
			if pending = true; !slices.Contains(document.Affiliations, body.Affiliation{Group: group, Status: body.Affiliating}) {
				missing = group
			}
		}
	}
	switch {
	case !pending:
		w.outcome <- nil
	case missing == "":
		w.listed = true
		return
	case w.listed || document.PublishID == w.publishID:
		w.outcome <- &Failure{Step: StepAffiliation, Cause: "affiliation refused", Err: fmt.Errorf("the server left out %s", missing)}
	default: // the state before our PUBLISH
		return
	}
	l.waiter = nil
}
