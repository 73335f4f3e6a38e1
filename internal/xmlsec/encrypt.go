package xmlsec

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/beevik/etree"
)

const (
	algorithmGCM = "http://www.w3.org/2009/xmlenc11#aes128-gcm"
	typeContent  = namespaceEncryption + "Content"
	ivSize       = 12

	uriAlgorithm = "128-aes-gcm"
	uriHost      = "@mc1-encryption.3gppnetwork.org" // TS 23.003 26.2
)

// uriAttributes lists, by element, the attributes that hold identities
// (TS 36.579-1 5.5.3.3, 5.5.3.5 and 5.5.3.15).
var uriAttributes = map[string][]string{
	"entry":           {"uri"},
	"presence":        {"entity"},
	"tuple":           {"id"},
	"affiliation":     {"group", "client"},
	"functionalAlias": {"functionalAliasID", "user"},
	"conference-info": {"entity"},
	"user":            {"entity"},
}

var valueTag = regexp.MustCompile(`^mc(ptt|video|data)(URI|String|Boolean)$`)

// hidesContent reports whether all within an element is encrypted: a parameter
// of an info or location body, an xcap-diff, or a list of XCAP paths.
func hidesContent(e *etree.Element) bool {
	switch e.Tag {
	case "xcap-diff":
		return true
	case "list":
		return slices.ContainsFunc(e.SelectElements("entry"), func(entry *etree.Element) bool {
			return !strings.HasPrefix(entry.SelectAttrValue("uri", ""), "sip:")
		})
	}
	return isParameter(e)
}

func isParameter(e *etree.Element) bool {
	children := e.ChildElements()
	return e.SelectAttrValue("type", "") == "Normal" || len(children) == 1 && valueTag.MatchString(children[0].Tag)
}

// Encrypt hides the sensitive elements and URI attributes of a body of up to
// 1 MiB. It knows them by name, in info, location, resource-lists, PIDF,
// conference-info and xcap-diff bodies.
func (k *Key) Encrypt(body []byte) ([]byte, error) {
	root, err := parseBody(body)
	if err != nil {
		return nil, err
	}
	k.encrypt(root)
	return Marshal(root), nil
}

func (k *Key) encrypt(e *etree.Element) {
	for _, name := range uriAttributes[e.Tag] {
		if attribute := e.SelectAttr(name); attribute != nil {
			sealed := k.gcm.Seal(nil, nil, []byte(attribute.Value), nil)
			attribute.Value = fmt.Sprintf("sip:%s;iv=%s;key-id=%s;alg=%s%s", encode(sealed[ivSize:]), encode(sealed[:ivSize]), k.name(), uriAlgorithm, uriHost)
		}
	}
	if !hidesContent(e) {
		for _, child := range e.ChildElements() {
			k.encrypt(child)
		}
		return
	}
	if isParameter(e) {
		e.CreateAttr("type", "Encrypted")
	}
	content := serialise(e.Child...)
	e.Child = nil
	k.addCipher(e, "EncryptedData", algorithmGCM, k.gcm.Seal(nil, nil, []byte(content), nil)).CreateAttr("Type", typeContent)
}

// Decrypt opens every encrypted element and URI attribute of a body of up to
// 1 MiB, wherever they are. What is in clear stays as it is.
func (k *Key) Decrypt(body []byte) ([]byte, error) {
	root, err := parseBody(body)
	if err != nil {
		return nil, err
	}
	if err := k.decrypt(root, 1); err != nil {
		return nil, err
	}
	return Marshal(root), nil
}

func (k *Key) decrypt(e *etree.Element, depth int) error {
	if depth > maxDepth {
		return fmt.Errorf("%w: it nests more than %d deep once decrypted", ErrMalformed, maxDepth)
	}
	for i, attribute := range e.Attr {
		if user, encrypted := strings.CutSuffix(attribute.Value, uriHost); encrypted {
			uri, err := k.openURI(user)
			if err != nil {
				return fmt.Errorf("attribute %.40q of element %.40q: %w", attribute.Key, e.Tag, err)
			}
			e.Attr[i].Value = string(uri)
		}
	}
	children := e.Child
	e.Child = nil
	for _, token := range children {
		content := []etree.Token{token}
		if data, ok := token.(*etree.Element); ok && data.Tag == "EncryptedData" {
			var err error
			if content, err = k.openData(data); err != nil {
				return fmt.Errorf("element %.40q: %w", e.Tag, err)
			}
			if e.SelectAttrValue("type", "") == "Encrypted" {
				e.CreateAttr("type", "Normal")
			}
		}
		// The tree is only written out after this, so parent links need no mending.
		e.Child = append(e.Child, content...)
	}
	for _, child := range e.ChildElements() {
		if err := k.decrypt(child, depth+1); err != nil {
			return err
		}
	}
	return nil
}

func (k *Key) openData(data *etree.Element) ([]etree.Token, error) {
	algorithm, sealed, err := k.cipherOf(data)
	if err != nil {
		return nil, err
	}
	if algorithm != "" && algorithm != algorithmGCM {
		return nil, fmt.Errorf("%w: unsupported algorithm %.80q", ErrDecryption, algorithm)
	}
	plain, err := k.open(sealed)
	if err != nil {
		return nil, err
	}
	content, err := Parse(slices.Concat([]byte("<content>"), plain, []byte("</content>")))
	if err != nil {
		return nil, fmt.Errorf("%w inside the ciphertext", ErrMalformed) // the parser's words could quote a secret
	}
	return content.Child, nil
}

// openURI reads "sip:CIPHERTEXT;iv=IV;key-id=ID;alg=ALGORITHM".
func (k *Key) openURI(user string) ([]byte, error) {
	fields := strings.Split(strings.TrimPrefix(user, "sip:"), ";")
	parameters := map[string]string{}
	for _, field := range fields[1:] {
		name, value, _ := strings.Cut(field, "=")
		parameters[name] = value
	}
	if err := k.checkName(parameters["key-id"]); err != nil {
		return nil, err
	}
	iv := decode(parameters["iv"])
	if len(iv) != ivSize || parameters["alg"] != uriAlgorithm {
		return nil, fmt.Errorf("%w: want alg=%s and an IV of %d octets", ErrDecryption, uriAlgorithm, ivSize)
	}
	return k.open(append(iv, decode(fields[0])...))
}

func (k *Key) open(sealed []byte) ([]byte, error) {
	plain, err := k.gcm.Open(nil, nil, sealed, nil)
	if err != nil {
		return nil, fmt.Errorf("%w: it is damaged, or its key was derived for another user", ErrDecryption)
	}
	return plain, nil
}
