package identity

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/mcxload/mcxload/internal/xmlsec"
	"github.com/mcxload/mcxload/mikey"
)

// The messages of TS 33.180 annex D.
const (
	xmlType         = "application/xml"
	namespaceKMS    = "urn:3gpp:ns:mcsecKMSInterface:1.0"
	namespaceSchema = "http://www.w3.org/2001/XMLSchema-instance"
	hashedUIDFormat = "2"

	rskSize = 257
	sskSize = 32
	pvtSize = 65
)

// SharedKey is a key that the KMS and its clients were given beforehand.
type SharedKey struct {
	ID     uint32
	Secret [32]byte `json:"-"`
}

// Format prints the key's ID alone, whatever the verb.
func (k SharedKey) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "key %08x", k.ID) }

func (k *SharedKey) boundTo(userURI string) *xmlsec.Key {
	return xmlsec.From256(k.ID, k.Secret, userURI)
}

// Protection is what guards KMS messages besides TLS. Each key may be nil.
type Protection struct {
	Transport *SharedKey // the TrK, which wraps key sets
	Integrity *SharedKey // the InK, which signs requests and answers
}

// newKMSMessage starts a KmsRequest or KmsResponse.
func newKMSMessage(tag, version, userURI, kmsURI, requestURL string) *etree.Element {
	message := xmlsec.Root(tag, "xmlns", namespaceKMS, "xmlns:xsi", namespaceSchema, "Id", "k"+tag[1:], "Version", version)
	addTexts(message, "UserUri", userURI, "KmsUri", kmsURI, "Time", time.Now().UTC().Format(time.RFC3339), "ClientReqUrl", requestURL)
	return message
}

// addTexts appends children, given as tag and text in turn.
func addTexts(parent *etree.Element, children ...string) {
	for i := 0; i < len(children); i += 2 {
		parent.CreateElement(children[i]).SetText(children[i+1])
	}
}

// finish writes a message, signed if there is a key for that.
func (p Protection) finish(message *etree.Element, userURI string) ([]byte, error) {
	if p.Integrity == nil {
		return xmlsec.Marshal(message), nil
	}
	root := xmlsec.Root("Signed"+message.Tag, "xmlns", namespaceKMS)
	root.AddChild(message)
	if err := p.Integrity.boundTo(userURI).SignElement(message); err != nil {
		return nil, err
	}
	return xmlsec.Marshal(root), nil
}

func (p Protection) verify(message *etree.Element, userURI string) error {
	if p.Integrity == nil {
		return nil
	}
	return p.Integrity.boundTo(userURI).VerifyElement(message)
}

// readKMSMessage returns the KmsRequest or KmsResponse, signed or not.
func readKMSMessage(document []byte, tag string) (*etree.Element, error) {
	root, err := xmlsec.Parse(document)
	if err != nil || root.Tag == tag {
		return root, err
	}
	if message := root.SelectElement(tag); message != nil {
		return message, nil
	}
	return nil, fmt.Errorf("the element %.40q is no %s", root.Tag, tag)
}

func addCertificate(message *etree.Element, c mikey.Certificate) {
	certificate := xmlsec.Add(xmlsec.Add(message, "KmsInit", "Version", "1.0.0"), "KmsCertificate", "Version", "1.1.0", "Role", "Root")
	addTexts(certificate, "KmsUri", c.KMS, "Revoked", "false", "UserIdFormat", hashedUIDFormat,
		"UserKeyPeriod", fmt.Sprint(c.Period), "UserKeyOffset", fmt.Sprint(c.Offset),
		"PubEncKey", fmt.Sprintf("%X", c.EncryptionKey), "PubAuthKey", fmt.Sprintf("%X", c.AuthenticationKey))
}

func readCertificate(within *etree.Element) (mikey.Certificate, error) {
	f := fields{Element: within.FindElement(".//KmsCertificate")}
	if f.Element == nil {
		return mikey.Certificate{}, errors.New("there is no KmsCertificate")
	}
	if format := f.text("UserIdFormat"); format != hashedUIDFormat {
		f.refuse("UserIdFormat", fmt.Errorf("is %.20q, and only 2 is supported", format))
	}
	if f.revoked() {
		f.refuse("Revoked", errors.New("is true"))
	}
	c := mikey.Certificate{
		KMS: f.text("KmsUri"), Period: f.number("UserKeyPeriod"), Offset: f.number("UserKeyOffset"),
		EncryptionKey: f.octets("PubEncKey"), AuthenticationKey: f.octets("PubAuthKey"),
	}
	return c, f.err
}

func addKeySet(message *etree.Element, c mikey.Certificate, set mikey.KeySet, p Protection) {
	e := xmlsec.Add(xmlsec.Add(message, "KmsKeyProv", "Version", "1.0.0"), "KmsKeySet", "Version", "1.1.0")
	addTexts(e, "KmsUri", c.KMS, "UserUri", set.URI, "UserID", fmt.Sprintf("%x", c.UID(set.URI, set.Period)),
		"KeyPeriodNo", fmt.Sprint(set.Period), "Revoked", "false")
	addKey := func(tag string, key []byte) {
		if p.Transport == nil {
			xmlsec.Add(e, tag, "xsi:type", "KeyContentType").SetText(fmt.Sprintf("%X", key))
		} else {
			p.Transport.boundTo(set.URI).WrapKey(xmlsec.Add(e, tag, "xsi:type", "EncKeyContentType"), key)
		}
	}
	addKey("UserDecryptKey", set.RSK)
	addKey("UserSigningKeySSK", set.SSK)
	addKey("UserPubTokenPVT", set.PVT)
}

// readKeySets leaves out revoked sets.
func readKeySets(within *etree.Element, p Protection) (sets []mikey.KeySet, err error) {
	elements := within.FindElements(".//KmsKeySet")
	if len(elements) == 0 {
		return nil, errors.New("there is no KmsKeySet")
	}
	for i, e := range elements {
		f := fields{Element: e}
		if f.revoked() {
			continue
		}
		sets = append(sets, mikey.KeySet{
			URI: f.text("UserUri"), Period: f.number("KeyPeriodNo"),
			RSK: f.key("UserDecryptKey", rskSize, p), SSK: f.key("UserSigningKeySSK", sskSize, p), PVT: f.key("UserPubTokenPVT", pvtSize, p),
		})
		if f.err != nil {
			return nil, fmt.Errorf("key set %d: %w", i+1, f.err)
		}
	}
	return sets, nil
}

// fields reads an element's children and keeps the first error. Errors do not
// quote the text, which may be a key.
type fields struct {
	*etree.Element
	err error
}

func (f *fields) refuse(tag string, cause error) {
	f.err = cmp.Or(f.err, fmt.Errorf("%s/%s %w", f.Tag, tag, cause))
}

func (f *fields) text(tag string) string {
	value := xmlsec.Text(f.Element, tag)
	if value == "" {
		f.refuse(tag, errors.New("is missing"))
	}
	return value
}

func (f *fields) revoked() bool {
	value := xmlsec.Text(f.Element, "Revoked")
	return value == "true" || value == "1"
}

func (f *fields) number(tag string) uint64 {
	n, err := strconv.ParseUint(f.text(tag), 10, 64)
	if err != nil {
		f.refuse(tag, errors.New("is not a whole number"))
	}
	return n
}

func (f *fields) octets(tag string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(f.text(tag)), ""))
	if err != nil {
		f.refuse(tag, errors.New("is not hex"))
	}
	return b
}

func (f *fields) key(tag string, size int, p Protection) []byte {
	wrapped := f.FindElement(tag + "/EncryptedKey")
	if wrapped == nil {
		return f.octets(tag)
	}
	if p.Transport == nil {
		f.refuse(tag, errors.New("is wrapped, but no transport key is set"))
		return nil
	}
	key, err := p.Transport.boundTo(f.text("UserUri")).UnwrapKey(wrapped, size)
	if err != nil {
		f.refuse(tag, fmt.Errorf("does not unwrap: %w", err))
	}
	return key
}
