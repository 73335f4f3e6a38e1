package signalling

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
	"github.com/mcxload/mcxload/internal/xmlsec"
)

// guard protects the XML bodies between one user and the server under keys from
// their CSK (TS 36.579-1 5.5.13). Without a key it lets them through.
type guard struct {
	protection string // a Profile's XMLProtection
	strict     bool   // refuses XML that lacks the signature that we would give it

	mu       sync.Mutex
	sending  *xmlsec.Key
	accepted [2]*xmlsec.Key // newest first: messages under the last one may be on their way
}

// accept opens what comes under the key, too.
func (g *guard) accept(key *xmlsec.Key) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if key != g.accepted[0] {
		g.accepted = [...]*xmlsec.Key{key, g.accepted[0]}
	}
}

// use sends under the key from now on; nil ends all protection.
func (g *guard) use(key *xmlsec.Key) {
	g.accept(key)
	g.mu.Lock()
	defer g.mu.Unlock()
	g.sending = key
}

func (g *guard) does(what string) bool { return g.protection == what || g.protection == XMLBoth }

func isXML(p body.Part) bool {
	return strings.HasSuffix(strings.ToLower(p.Type), "+xml") && !strings.EqualFold(p.Type, xmlsec.SignaturesType)
}

// seal encrypts and signs the XML among the parts.
func (g *guard) seal(parts ...body.Part) body.Parts {
	g.mu.Lock()
	key := g.sending
	g.mu.Unlock()
	if key == nil {
		return parts
	}
	parts = slices.Clone(parts)
	var signed []xmlsec.Part
	for i := range parts {
		p := &parts[i]
		if isXML(*p) && g.does(XMLEncrypt) {
			p.Data, _ = key.Encrypt(p.Data) // our own XML fails only at a size that SIP refuses; it is then left out
		}
		if isXML(*p) && g.does(XMLSign) {
			if p.ID == "" {
				p.ID = sipnet.NewToken() + "@mcxload"
			}
			signed = append(signed, xmlsec.Part{ContentID: p.ID, Body: p.Data})
		}
	}
	if len(signed) > 0 {
		signatures, _ := key.Sign(signed...)
		parts = append(parts, body.Part{Type: xmlsec.SignaturesType, Data: signatures})
	}
	return parts
}

// pack makes the parts the body of a request.
func (g *guard) pack(r *sipnet.Request, parts ...body.Part) {
	r.ContentType, r.Body = g.seal(parts...).Join()
}

// unpack returns a message's bodies, verified and in the clear.
func (g *guard) unpack(m *sipnet.Message) (body.Parts, error) {
	parts, err := partsOf(m)
	g.mu.Lock()
	keys := g.accepted
	g.mu.Unlock()
	if err != nil || keys[0] == nil {
		return parts, err
	}
	opened, err := g.open(keys[0], parts)
	if errors.Is(err, xmlsec.ErrUnknownKey) && keys[1] != nil {
		return g.open(keys[1], parts)
	}
	return opened, err
}

func (g *guard) open(key *xmlsec.Key, parts body.Parts) (opened body.Parts, err error) {
	var signed []xmlsec.Part
	for _, p := range parts {
		if isXML(p) {
			signed = append(signed, xmlsec.Part{ContentID: p.ID, Body: p.Data})
		}
	}
	if signatures := parts.Find(xmlsec.SignaturesType); signatures != nil {
		err = key.Verify(signatures, signed...)
	} else if g.strict && g.does(XMLSign) && len(signed) > 0 {
		err = fmt.Errorf("%w: there is none", xmlsec.ErrSignature)
	}
	opened = slices.Clone(parts)
	for i, p := range parts {
		if err == nil && isXML(p) && bytes.Contains(p.Data, []byte("ncrypt")) { // as both forms of encryption say
			opened[i].Data, err = key.Decrypt(p.Data)
		}
	}
	return opened, err
}
