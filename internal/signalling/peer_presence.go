package signalling

import (
	"cmp"
	"strings"
	"time"

	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

var errBadEvent = &Refusal{Status: 489}

func eventOf(in *sipnet.Incoming) string { return strings.ToLower(sipnet.Value(in.Get("Event"))) }

func (p *peer) publish(in *sipnet.Incoming) error {
	which := settingsLease
	switch eventOf(in) {
	case "presence":
		which = affiliationLease
	case "poc-settings":
		if err := p.authorise(in); err != nil {
			return err
		}
	default:
		return errBadEvent
	}
	expiry := p.server.grant(in.Get("Expires"))
	changes := which == affiliationLease && (expiry == 0 || len(in.Body) > 0)
	var document body.Presence
	if changes && expiry > 0 {
		parts, err := p.guard.unpack(in.Message)
		if err == nil {
			document, err = body.ReadPresence(parts.Find(body.TypePresence))
		}
		if err != nil {
			return badRequest(err)
		}
	}
	if err := p.store(in, which, expiry, changes, document); err != nil {
		return err
	}
	if changes {
		p.notify(document.PublishID)
	}
	return nil
}

// store takes a publication (RFC 3903 6) and answers it.
func (p *peer) store(in *sipnet.Incoming, which lease, expiry time.Duration, changes bool, document body.Presence) error {
	p.changing.Lock()
	defer p.changing.Unlock()
	b := p.current()
	if b == nil {
		return errNotRegistered
	}
	if match := in.Get("SIP-If-Match"); match != b.etags[which] && (match != "" || len(in.Body) == 0 && expiry > 0) {
		return &Refusal{Status: 412}
	}
	if changes && !p.affiliate(b, document) {
		return &Refusal{Status: 403, Warning: "116 user is not part of the MCPTT group"}
	}
	etag := sipnet.NewToken()
	if b.etags[which] = etag; expiry == 0 {
		b.etags[which] = ""
	}
	p.mu.Lock()
	p.expireIn(which, expiry, func() {
		if b.etags[which] = ""; which == affiliationLease {
			p.affiliate(b, body.Presence{})
			go p.notify("")
		}
	})
	elsewhere := b.callID == ""
	p.mu.Unlock()
	if elsewhere && which == settingsLease && expiry == 0 { // we shall see no de-registration
		p.logOut()
	}
	in.Reply(200, header("SIP-ETag", etag), header("Expires", sipnet.FormatSeconds(expiry)))
	return nil
}

// affiliate reports false if groups were asked for and none was allowed. The caller holds changing.
func (p *peer) affiliate(b *binding, document body.Presence) bool {
	var asked []string
	for _, a := range document.Affiliations {
		asked = append(asked, a.Group)
	}
	allowed := p.server.service.Affiliate(p.id.ID, asked)
	p.mu.Lock()
	defer p.mu.Unlock()
	b.groups, b.clientID = allowed, cmp.Or(document.ClientID, b.clientID)
	return len(allowed) > 0 || len(asked) == 0
}

// notify tells the subscriber, if there is one, its affiliations.
func (p *peer) notify(publishID string) {
	p.sendNotify(subscriptionLease, func() body.Parts {
		p.mu.Lock()
		defer p.mu.Unlock()
		document := body.Presence{User: p.id.ID, PublishID: publishID}
		if b := p.binding; b != nil {
			document.ClientID = b.clientID
			for _, group := range b.groups {
				document.Affiliations = append(document.Affiliations, body.Affiliation{Group: group, Status: body.Affiliated})
			}
		}
		return body.Parts{document.Part(p.id.Service)}
	})
}
