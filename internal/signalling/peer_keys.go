package signalling

import (
	"bytes"
	"context"

	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
	"github.com/mcxload/mcxload/internal/xmlsec"
	"github.com/mcxload/mcxload/mikey"
)

// ErrKeyMessage refuses a request for its I_MESSAGE (TS 24.379 4.4.2).
var ErrKeyMessage = &Refusal{Status: 488, Warning: "136 authentication of the MIKEY-SAKKE I_MESSAGE failed"}

// KeyService is the part of a server that knows tokens, keys and documents.
type KeyService interface {
	// CheckToken fails unless the access token is the user's.
	CheckToken(user, token string) error
	// OpenCSK unwraps a key that the user has uploaded.
	OpenCSK(user string, message []byte) (mikey.Key, error)
	// NewCSK makes a key, and the I_MESSAGE that gives it to the user.
	NewCSK(user string) (mikey.Key, []byte, error)
	// ExpectCSK accepts packets under a key beside those under the last.
	ExpectCSK(user string, csk *mikey.Key)
	// UseCSK puts the user's key to use, or with nil ends that.
	UseCSK(user string, csk *mikey.Key)
	// Documents returns what to tell a subscriber to the XCAP paths, a NOTIFY at a time.
	Documents(user string, selectors []string) ([]body.Diff, error)
}

// checkAuthorised lets a user who has shown no token do nothing but show one.
func (p *peer) checkAuthorised(in *sipnet.Incoming) error {
	if !p.server.config.Authorised || in.Method == "REGISTER" || in.Get("Event") != "" && eventOf(in) != "presence" {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.binding == nil || !p.binding.authorised {
		return errWrongCredentials
	}
	return nil
}

func (p *peer) authorise(in *sipnet.Incoming) error {
	commit, err := p.readAuthorisation(in)
	if err == nil {
		p.changing.Lock()
		defer p.changing.Unlock()
		commit()
	}
	return err
}

// readAuthorisation checks the token and the CSK that a request may carry. Nothing
// changes before commit, whose caller holds changing.
func (p *peer) readAuthorisation(in *sipnet.Incoming) (commit func(), err error) {
	keys, nothing := p.server.config.Keys, func() {}
	if keys == nil || len(in.Body) == 0 {
		return nothing, nil
	}
	parts, err := partsOf(in.Message)
	if err != nil {
		return nil, badRequest(err)
	}
	var csk *mikey.Key
	g, upload := &p.guard, parts.Find(body.TypeMIKEY)
	if upload != nil && !p.hasUpload(in, upload) {
		key, err := keys.OpenCSK(p.id.ID, upload)
		if err != nil {
			return nil, &Refusal{Status: 403, Warning: ErrKeyMessage.Warning + ": " + err.Error()}
		}
		csk, g = &key, &guard{protection: g.protection, strict: true}
		g.use(xmlsec.FromCSK(key, p.id.ID))
	}
	var info body.Info
	if parts, err = g.unpack(in.Message); err == nil {
		info, err = body.ReadInfo(parts.Info())
	}
	switch {
	case err != nil:
		return nil, badRequest(err)
	case info.Token == "" && csk == nil:
		return nothing, nil
	case keys.CheckToken(p.id.ID, info.Token) != nil:
		return nil, errWrongCredentials
	}
	return func() {
		p.mu.Lock()
		b := p.binding
		if b != nil {
			if b.authorised = true; csk != nil {
				b.upload = upload
			}
		}
		p.mu.Unlock()
		if b != nil && csk != nil {
			p.guard.use(g.sending)
			keys.UseCSK(p.id.ID, csk)
		}
	}, nil
}

// hasUpload reports whether this login has brought the message before. It is then
// not opened again, and does not undo a CSK downloaded since.
func (p *peer) hasUpload(in *sipnet.Incoming, upload []byte) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	b := p.binding
	return b != nil && bytes.Equal(b.upload, upload) && (in.Method != "REGISTER" || in.CallID == b.callID)
}

// NotifyKeys sends a user who has subscribed to keys the news of each of its groups.
func (s *Server) NotifyKeys(user string, news func(group string) body.Diff) {
	p := s.peers.get(user)
	if p == nil {
		return
	}
	var selectors []string
	p.mu.Lock()
	if b := p.binding; b != nil && b.subscriptions[keysLease] != nil {
		selectors = b.subscriptions[keysLease].selectors
	}
	p.mu.Unlock()
	for _, selector := range selectors {
		if group := body.KeysGroup(selector); group != "" {
			p.sendNotify(keysLease, func() body.Parts { return body.Parts{news(group).Part()} })
		}
	}
}

// DownloadCSK replaces the CSK of a user who has uploaded one.
func (s *Server) DownloadCSK(ctx context.Context, user string) error {
	p := s.peers.get(user)
	if p == nil {
		return nil
	}
	p.mu.Lock()
	b := p.binding
	uploaded := b != nil && b.upload != nil
	p.mu.Unlock()
	if !uploaded {
		return nil
	}
	csk, message, err := s.config.Keys.NewCSK(user)
	if err != nil {
		return err
	}
	key := xmlsec.FromCSK(csk, user)
	p.ifStill(b, func() {
		p.guard.accept(key)
		s.config.Keys.ExpectCSK(user, &csk)
	})
	r := p.request("MESSAGE")
	r.ContentType, r.Body = body.TypeMIKEY, message
	if _, f := p.send(ctx, StepKeys, r); f != nil {
		return f
	}
	p.ifStill(b, func() {
		p.guard.use(key)
		s.config.Keys.UseCSK(user, &csk)
	})
	return nil
}

// ifStill makes a change unless the login that it belongs to has ended.
func (p *peer) ifStill(b *binding, change func()) {
	p.changing.Lock()
	defer p.changing.Unlock()
	if p.current() == b {
		change()
	}
}
