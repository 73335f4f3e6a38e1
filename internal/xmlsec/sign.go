package xmlsec

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
)

// SignaturesType is the media type of the body that Sign returns.
const SignaturesType = "application/vnd.3gpp.mcptt-signed+xml"

const (
	namespaceSignatures = "urn:3gpp:ns:mcpttSignedDoc:1.0"
	algorithmHMAC       = "http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"
	algorithmSHA256     = namespaceEncryption + "sha256"
	algorithmInclusive  = string(dsig.CanonicalXML10RecAlgorithmId)
	transformEnveloped  = namespaceSignature + "enveloped-signature"
)

// Part is an XML body of a SIP message.
type Part struct {
	ContentID string // with or without its angle brackets
	Body      []byte
}

func bareID(contentID string) string { return strings.Trim(contentID, "<>") }

// Sign returns a body with a signature over the octets of each part (TS 24.379 F.6).
func (k *Key) Sign(parts ...Part) ([]byte, error) {
	root := Root("signatures", "xmlns", namespaceSignatures)
	for i, part := range parts {
		signature := Add(root, "Signature", "xmlns", namespaceSignature, "Id", fmt.Sprint("signature", i+1))
		if err := k.sign(signature, "cid:"+url.PathEscape(bareID(part.ContentID)), part.Body); err != nil {
			return nil, err
		}
	}
	return Marshal(root), nil
}

// Verify checks that a signatures body holds a good signature for every part.
func (k *Key) Verify(signatures []byte, parts ...Part) error {
	root, err := parseBody(signatures)
	if err != nil {
		return err
	}
	byID := map[string]*etree.Element{}
	for _, signature := range root.SelectElements("Signature") {
		id := strings.TrimPrefix(bareID(referenceURI(signature)), "cid:")
		byID[id] = signature
		if unescaped, err := url.PathUnescape(id); err == nil {
			byID[unescaped] = signature
		}
	}
	for _, part := range parts {
		if err := k.verifyPart(byID[bareID(part.ContentID)], part.Body); err != nil {
			return fmt.Errorf("body %.80q: %w", part.ContentID, err)
		}
	}
	return nil
}

func (k *Key) verifyPart(signature *etree.Element, body []byte) error {
	if signature == nil {
		return fmt.Errorf("%w: there is none", ErrSignature)
	}
	if transform := transformOf(signature); transform != nil {
		root, err := parseBody(body)
		if err != nil {
			return err
		}
		if body, err = canonical(detach(root), transform); err != nil {
			return err
		}
	}
	return k.verify(signature, body)
}

// SignElement appends a signature of an element, which has an Id, to its parent.
func (k *Key) SignElement(e *etree.Element) error {
	data, err := canonical(detach(e), nil)
	if err != nil {
		return err
	}
	return k.sign(Add(e.Parent(), "Signature", "xmlns", namespaceSignature), "#"+e.SelectAttrValue("Id", ""), data)
}

// VerifyElement checks the signature beside an element. It may cover the element
// or their parent.
func (k *Key) VerifyElement(e *etree.Element) error {
	signature := e.Parent().SelectElement("Signature")
	if signature == nil {
		return fmt.Errorf("%w: there is none", ErrSignature)
	}
	var covered *etree.Element
	switch uri := referenceURI(signature); uri {
	case "#" + e.SelectAttrValue("Id", ""):
		covered = detach(e)
	case "#" + e.Parent().SelectAttrValue("Id", ""), "":
		covered = detach(e.Parent())
		covered.RemoveChildAt(signature.Index())
	default:
		return fmt.Errorf("%w: it covers %.40q, not the element %.40q", ErrSignature, uri, e.Tag)
	}
	data, err := canonical(covered, transformOf(signature))
	if err != nil {
		return err
	}
	return k.verify(signature, data)
}

func (k *Key) sign(signature *etree.Element, uri string, data []byte) error {
	info, digest := signature.CreateElement("SignedInfo"), sha256.Sum256(data)
	Add(info, "CanonicalizationMethod", "Algorithm", algorithmInclusive)
	Add(info, "SignatureMethod", "Algorithm", algorithmHMAC)
	reference := Add(info, "Reference", "URI", uri)
	Add(reference, "DigestMethod", "Algorithm", algorithmSHA256)
	reference.CreateElement("DigestValue").SetText(encode(digest[:]))
	value, err := k.authenticate(info)
	signature.CreateElement("SignatureValue").SetText(encode(value))
	k.addKeyInfo(signature)
	return err
}

func (k *Key) verify(signature *etree.Element, data []byte) error {
	if err := k.checkName(Text(signature, "KeyInfo/KeyName")); err != nil {
		return err
	}
	references := signature.FindElements("SignedInfo/Reference")
	if len(references) != 1 {
		return fmt.Errorf("%w: %d references, not one", ErrSignature, len(references))
	}
	reference, info := references[0], references[0].Parent()
	// TS 36.579-1 puts SHA-256 in two namespaces, so only the fragment is compared.
	method, hash := algorithmOf(info, "SignatureMethod"), algorithmOf(reference, "DigestMethod")
	if method != algorithmHMAC || !strings.HasSuffix(hash, "#sha256") {
		return fmt.Errorf("%w: unsupported algorithms %.80q and %.80q", ErrSignature, method, hash)
	}
	value, err := k.authenticate(info)
	if err != nil {
		return err
	}
	if !hmac.Equal(value, decode(Text(signature, "SignatureValue"))) {
		return fmt.Errorf("%w: it is damaged, or its key was derived for another user", ErrSignature)
	}
	if digest := sha256.Sum256(data); !slices.Equal(digest[:], decode(Text(reference, "DigestValue"))) {
		return fmt.Errorf("%w: the content has changed", ErrSignature)
	}
	return nil
}

func (k *Key) authenticate(signedInfo *etree.Element) ([]byte, error) {
	data, err := canonical(detach(signedInfo), signedInfo.SelectElement("CanonicalizationMethod"))
	mac := hmac.New(sha256.New, k.integrity)
	mac.Write(data)
	return mac.Sum(nil), err
}

func referenceURI(signature *etree.Element) string {
	if reference := signature.FindElement("SignedInfo/Reference"); reference != nil {
		return reference.SelectAttrValue("URI", "")
	}
	return ""
}

// transformOf returns the transform that names a canonical form, or nil.
func transformOf(signature *etree.Element) *etree.Element {
	for _, transform := range signature.FindElements("SignedInfo/Reference/Transforms/Transform") {
		if transform.SelectAttrValue("Algorithm", "") != transformEnveloped {
			return transform
		}
	}
	return nil
}

// detach copies an element with the namespaces that it inherits. goxmldsig would
// let an ancestor's declaration override the element's own.
func detach(e *etree.Element) *etree.Element {
	detached, declared := e.Copy(), map[string]bool{}
	for holder := e; holder != nil; holder = holder.Parent() {
		for _, attribute := range holder.Attr {
			name := attribute.FullKey()
			if holder != e && !declared[name] && (name == "xmlns" || attribute.Space == "xmlns") {
				detached.Attr = append(detached.Attr, attribute)
			}
			declared[name] = true
		}
	}
	return detached
}

// canonical writes a detached element in the form that method names. With no
// method, that is Canonical XML 1.0.
func canonical(e, method *etree.Element) ([]byte, error) {
	algorithm, prefixes := algorithmInclusive, ""
	if method != nil {
		algorithm = method.SelectAttrValue("Algorithm", "")
		if list := method.SelectElement("InclusiveNamespaces"); list != nil {
			prefixes = list.SelectAttrValue("PrefixList", "")
		}
	}
	for _, form := range []dsig.Canonicalizer{
		dsig.MakeC14N10RecCanonicalizer(), dsig.MakeC14N10WithCommentsCanonicalizer(),
		dsig.MakeC14N11Canonicalizer(), dsig.MakeC14N11WithCommentsCanonicalizer(),
		dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList(prefixes), dsig.MakeC14N10ExclusiveWithCommentsCanonicalizerWithPrefixList(prefixes),
	} {
		if string(form.Algorithm()) != algorithm {
			continue
		}
		data, err := form.Canonicalize(e)
		if err != nil {
			return nil, fmt.Errorf("%w: no canonical form: %.200q", ErrMalformed, err.Error())
		}
		return data, nil
	}
	return nil, fmt.Errorf("%w: unsupported canonical form %.80q", ErrSignature, algorithm)
}
