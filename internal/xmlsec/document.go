package xmlsec

import (
	"fmt"
	"strings"

	"github.com/beevik/etree"

	"github.com/mcxload/mcxload/internal/text"
)

const (
	maxBodySize = 1 << 20
	maxDepth    = 64

	namespaceSignature  = "http://www.w3.org/2000/09/xmldsig#"
	namespaceEncryption = "http://www.w3.org/2001/04/xmlenc#"
)

// Parse returns the root of a document that nests at most 64 deep. The caller
// bounds its size.
func Parse(document []byte) (*etree.Element, error) {
	doc := etree.NewDocument()
	doc.ReadSettings.MaxDepth = maxDepth
	if err := doc.ReadFromBytes(document); err != nil {
		return nil, fmt.Errorf("%w: %.200s", ErrMalformed, text.Printable(err.Error()))
	}
	if n := len(doc.ChildElements()); n != 1 {
		return nil, fmt.Errorf("%w: %d root elements", ErrMalformed, n)
	}
	return doc.Root(), nil
}

func parseBody(body []byte) (*etree.Element, error) {
	if len(body) > maxBodySize {
		return nil, fmt.Errorf("%w: %d octets, over the limit of %d", ErrMalformed, len(body), maxBodySize)
	}
	return Parse(body)
}

// Marshal returns the document that has this root.
func Marshal(root *etree.Element) []byte {
	return []byte(`<?xml version="1.0" encoding="UTF-8"?>` + "\n" + serialise(root))
}

// serialise escapes line ends and tabs, which a parser would otherwise change
// under a signature.
func serialise(tokens ...etree.Token) string {
	var out strings.Builder
	for _, token := range tokens {
		token.WriteTo(&out, &etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true})
	}
	return out.String()
}

// Text returns the trimmed text at a path below an element, or "".
func Text(e *etree.Element, path string) string {
	if found := e.FindElement(path); found != nil {
		return strings.TrimSpace(found.Text())
	}
	return ""
}

// Add appends a child with attributes, given as name and value in turn.
func Add(parent *etree.Element, tag string, attributes ...string) *etree.Element {
	child := parent.CreateElement(tag)
	for i := 0; i < len(attributes); i += 2 {
		child.CreateAttr(attributes[i], attributes[i+1])
	}
	return child
}

// Root returns an element without a parent, with attributes as for Add.
func Root(tag string, attributes ...string) *etree.Element {
	return Add(&etree.NewDocument().Element, tag, attributes...)
}

func algorithmOf(parent *etree.Element, method string) string {
	if e := parent.SelectElement(method); e != nil {
		return e.SelectAttrValue("Algorithm", "")
	}
	return ""
}

func (k *Key) addKeyInfo(parent *etree.Element) {
	Add(parent, "KeyInfo", "xmlns", namespaceSignature).CreateElement("KeyName").SetText(k.name())
}

// addCipher appends an EncryptedData or EncryptedKey.
func (k *Key) addCipher(parent *etree.Element, tag, algorithm string, value []byte) *etree.Element {
	e := Add(parent, tag, "xmlns", namespaceEncryption)
	Add(e, "EncryptionMethod", "Algorithm", algorithm)
	k.addKeyInfo(e)
	e.CreateElement("CipherData").CreateElement("CipherValue").SetText(encode(value))
	return e
}

// cipherOf reads an EncryptedData or EncryptedKey.
func (k *Key) cipherOf(e *etree.Element) (algorithm string, value []byte, err error) {
	return algorithmOf(e, "EncryptionMethod"), decode(Text(e, "CipherData/CipherValue")), k.checkName(Text(e, "KeyInfo/KeyName"))
}
