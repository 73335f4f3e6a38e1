package signalling

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// subscription is the server's end of one. A user has one of each lease.
type subscription struct {
	dialog
	contact, event string
	selectors      []string  // of an xcap-diff
	expires        time.Time // guarded by the peer's mu
}

func (p *peer) subscribe(in *sipnet.Incoming) error {
	event := eventOf(in)
	if event != "presence" && (event != "xcap-diff" || p.server.config.Keys == nil) {
		return errBadEvent
	}
	var first []body.Diff
	if sipnet.Tag(in.To) == "" {
		var err error
		if first, err = p.openSubscription(in, event); err != nil {
			return err
		}
	}
	expiry := p.server.grant(in.Get("Expires"))
	which, sub := p.extendSubscription(dialogKey{in.CallID, in.Tag}, expiry)
	if sub == nil {
		return ErrNoCall
	}
	in.Reply(200, header("Contact", sub.contact), header("Expires", sipnet.FormatSeconds(expiry)))
	if len(first) == 0 {
		p.notifyState(which)
	}
	for _, diff := range first {
		p.sendNotify(which, func() body.Parts { return body.Parts{diff.Part()} })
	}
	return nil
}

// openSubscription returns what an xcap-diff has to tell at first.
func (p *peer) openSubscription(in *sipnet.Incoming, event string) (first []body.Diff, err error) {
	sub, which := &subscription{contact: bracket(contactURI("mcptt", in.Link)), event: event}, subscriptionLease
	sub.adopt(in)
	if event == "xcap-diff" {
		if err := p.authorise(in); err != nil {
			return nil, err
		}
	}
	parts, err := p.guard.unpack(in.Message)
	if err == nil && event == "xcap-diff" {
		sub.selectors, err = body.ReadResources(parts.Find(body.TypeResourceList))
		which = documentsLease(sub.selectors)
	}
	if err != nil {
		return nil, badRequest(err)
	}
	info, _ := body.ReadInfo(parts.Info())
	p.mu.Lock()
	b := p.binding
	authorised := b != nil && b.authorised
	if b != nil && (authorised || which == subscriptionLease) {
		sub.expires = time.Now().Add(p.server.endpoint.Timeout()) // a key that changes from now on is sent too
		b.subscriptions[which], b.clientID = sub, cmp.Or(info.ClientID, b.clientID)
	}
	p.mu.Unlock()
	switch {
	case which == subscriptionLease:
		return nil, nil
	case !authorised:
		return nil, errWrongCredentials
	}
	return p.server.config.Keys.Documents(p.id.ID, sub.selectors)
}

// documentsLease tells apart the three subscriptions that a client may make (TS 36.579-1 5.3.2.7).
func documentsLease(selectors []string) lease {
	switch {
	case slices.ContainsFunc(selectors, func(s string) bool { return body.KeysGroup(s) != "" }):
		return keysLease
	case slices.ContainsFunc(selectors, func(s string) bool { return strings.Contains(s, "byGroupID") }):
		return groupsLease
	}
	return configurationLease
}

func (p *peer) extendSubscription(key dialogKey, expiry time.Duration) (lease, *subscription) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for which := range leaseKinds {
		if b := p.binding; b != nil && b.subscriptions[which] != nil && b.subscriptions[which].key() == key {
			b.subscriptions[which].expires = time.Now().Add(expiry)
			p.expireIn(which, expiry, func() { go p.notifyState(which) })
			return which, b.subscriptions[which]
		}
	}
	return 0, nil
}

// notifyState sends a NOTIFY that has no news.
func (p *peer) notifyState(which lease) {
	if which == subscriptionLease {
		p.notify("")
	} else {
		p.sendNotify(which, func() body.Parts { return nil })
	}
}

// sendNotify tells the subscriber, if there is one. It ends a subscription whose time is up.
func (p *peer) sendNotify(which lease, content func() body.Parts) {
	p.notifying.Lock()
	defer p.notifying.Unlock()
	p.mu.Lock()
	b := p.binding
	if b == nil || b.subscriptions[which] == nil {
		p.mu.Unlock()
		return
	}
	sub, state := b.subscriptions[which], "terminated;reason=timeout"
	if left := time.Until(sub.expires); left > 0 {
		state = "active;expires=" + sipnet.FormatSeconds(left)
	} else {
		b.subscriptions[which] = nil
	}
	p.mu.Unlock()

	r := sub.request("NOTIFY")
	r.Add("Contact", sub.contact)
	r.Add("Event", sub.event)
	r.Add("Subscription-State", state)
	if parts := content(); len(parts) > 0 {
		p.guard.pack(r, parts...)
	}
	if _, f := p.send(p.server.endpoint.Context(), StepAffiliation, r); f != nil { // RFC 6665 4.2.2
		p.mu.Lock()
		if b.subscriptions[which] == sub {
			b.subscriptions[which] = nil
		}
		p.mu.Unlock()
	}
}
