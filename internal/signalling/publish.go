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

func (l *login) publishRequest(p *publication, expiry time.Duration) *sipnet.Request {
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
		r.ContentType, r.Body = body.Parts{l.ownInfo(), body.Settings(l.clientID, l.config.ManualAnswer)}.Join()
	case p == &l.affiliation && (p.etag == "" || expiry == 0):
		for _, group := range l.config.Groups {
			if expiry > 0 {
				document.Affiliations = append(document.Affiliations, body.Affiliation{Group: group})
			}
		}
		r.Add("Accept", body.TypePresence)
		r.ContentType, r.Body = body.Parts{l.ownInfo(), document.Part()}.Join()
	}
	return r
}

// publish publishes or refreshes.
func (l *login) publish(ctx context.Context, p *publication) *Failure {
	response, f := l.send(ctx, p.step, l.publishRequest(p, forever))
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
	if _, f := l.send(ctx, StepLogout, l.publishRequest(p, 0)); f != nil && f.Status != 412 {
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
	if f := l.subscribe(ctx); f != nil {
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

func (l *login) subscribeRequest(expiry time.Duration) *sipnet.Request {
	r := l.forService(l.subscription.request("SUBSCRIBE"))
	r.Add("Contact", l.contact)
	r.Add("Event", "presence")
	r.Add("Expires", sipnet.FormatSeconds(expiry))
	r.Add("Accept", body.TypePresence)
	r.ContentType, r.Body = body.Parts{l.ownInfo(), body.Filter(l.clientID)}.Join()
	return r
}

// subscribe subscribes to the user's own affiliations, or refreshes that.
func (l *login) subscribe(ctx context.Context) *Failure {
	first := l.subscription == nil
	if first {
		l.subscription = &dialog{}
		l.originate(l.subscription, l.stack.config.PSI)
		l.listen(l.subscription.callID)
	}
	response, f := l.send(ctx, StepAffiliation, l.subscribeRequest(forever))
	if f != nil && f.Status == 481 && !first {
		l.subscription = nil
		return l.subscribe(ctx)
	}
	if f != nil {
		return f
	}
	if first {
		l.subscription.confirm(response)
	}
	l.renewBefore(subscriptionLease, grantedExpiry(response, forever), l.subscribe)
	return nil
}

func (l *login) unsubscribe(ctx context.Context) *Failure {
	if l.subscription == nil {
		return nil
	}
	if _, f := l.send(ctx, StepLogout, l.subscribeRequest(0)); f != nil && f.Status != 481 {
		return f
	}
	return nil
}

// listen takes the NOTIFYs of the Call-ID in place of any other's; "" takes none.
func (l *login) listen(callID string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stack.subscriptions.remove(l.listening)
	if l.listening = callID; callID != "" && !l.ended.Load() {
		l.stack.subscriptions.put(callID, l)
	}
}

func (l *login) notified(in *sipnet.Incoming) {
	in.Reply(200)
	parts, _ := partsOf(in.Message)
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
