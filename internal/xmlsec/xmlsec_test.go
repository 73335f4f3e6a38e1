package xmlsec

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/mikey"
)

const (
	alice = "sip:alice@example.org"
	info  = `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>prearranged</session-type>` +
		`<mcptt-request-uri type="Normal"><mcpttURI>sip:secret&amp;&lt;@example.org</mcpttURI></mcptt-request-uri></mcptt-Params></mcpttinfo>`
)

var (
	csk    = mikey.Key{ID: 0x2ddd5bf0, Secret: [16]byte{1, 2, 3}}
	key    = FromCSK(csk, alice)
	bodies = []string{
		info,
		`<resource-lists><list><entry uri="sip:secret@example.org?a=b&amp;c"/></list></resource-lists>`,
		`<resource-lists><list><entry uri="org.3gpp.mcptt.user-profile/users/secret"/></list></resource-lists>`,
		`<presence xmlns:p="urn:p" entity="sip:secret@a"><tuple id="urn:secret"><status><p:affiliation group="sip:secret@b"/></status></tuple></presence>`,
		`<xcap-diff xcap-root="https://localhost/"><document sel="secret"/> <element>secret</element></xcap-diff>`,
		`<conference-info entity="sip:secret@a"><users><user entity="sip:secret@b"/></users></conference-info>`,
	}
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func refusal(_ any, err error) error { return err }

func replaced(b []byte, old, with string) []byte {
	return bytes.Replace(b, []byte(old), []byte(with), 1)
}

func TestEncryptHidesAndDecryptRestores(t *testing.T) {
	for _, body := range bodies {
		sealed := must(key.Encrypt([]byte(body)))
		if bytes.Contains(sealed, []byte("secret")) || bytes.Equal(sealed, must(key.Encrypt([]byte(body)))) {
			t.Errorf("a leak or a repeated IV: %s", sealed)
		}
		if got := must(key.Decrypt(sealed)); !bytes.HasSuffix(got, []byte("\n"+body)) {
			t.Errorf("%s, want %s", got, body)
		}
	}
}

func TestEncryptedForms(t *testing.T) {
	for body, wants := range map[string][]string{
		info:      {"<session-type>prearranged<", `<mcptt-request-uri type="Encrypted"><EncryptedData`, ">Ld1b8A==</KeyName>"},
		bodies[1]: {`<entry uri="sip:`, ";iv=", `;key-id=Ld1b8A==;alg=128-aes-gcm@mc1-encryption.3gppnetwork.org"`},
	} {
		for _, want := range wants {
			if got := must(key.Encrypt([]byte(body))); !bytes.Contains(got, []byte(want)) {
				t.Errorf("%s lacks %s", got, want)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	otherUser, otherID := FromCSK(csk, "sip:bob@example.org"), FromCSK(mikey.Key{ID: 7, Secret: csk.Secret}, alice)
	content, attribute := must(key.Encrypt([]byte(info))), must(key.Encrypt([]byte(bodies[1])))
	first, second := Part{"<a b@c>", content}, Part{"d@e", attribute}
	signatures := must(key.Sign(first, second))
	element := Add(Root("Signed"), "Request", "Id", "r")
	if err := key.SignElement(element); err != nil {
		t.Fatal(err)
	}
	signed := Marshal(element.Parent())
	verifyElement := func(document []byte) error { return key.VerifyElement(must(Parse(document)).SelectElement("Request")) }

	for name, c := range map[string]struct{ got, want error }{
		"good signatures":     {key.Verify(signatures, second, first), nil},
		"good element":        {verifyElement(signed), nil},
		"content, other user": {refusal(otherUser.Decrypt(content)), ErrDecryption},
		"content, other ID":   {refusal(otherID.Decrypt(content)), ErrUnknownKey},
		"other cipher":        {refusal(key.Decrypt(replaced(content, "aes128-gcm", "aes128-cbc"))), ErrDecryption},
		"URI, other user":     {refusal(otherUser.Decrypt(attribute)), ErrDecryption},
		"URI, other ID":       {refusal(otherID.Decrypt(attribute)), ErrUnknownKey},
		"URI without IV":      {refusal(key.Decrypt(replaced(attribute, ";iv=", ";x="))), ErrDecryption},
		"unclosed":            {refusal(key.Decrypt([]byte("<a><b>"))), ErrMalformed},
		"empty":               {refusal(key.Encrypt(nil)), ErrMalformed},
		"deep":                {refusal(key.Encrypt([]byte(strings.Repeat("<a>", 99) + strings.Repeat("</a>", 99)))), ErrMalformed},
		"large":               {refusal(key.Decrypt([]byte("<a/>" + strings.Repeat(" ", maxBodySize)))), ErrMalformed},
		"changed body":        {key.Verify(signatures, first, Part{"d@e", content}), ErrSignature},
		"unsigned body":       {key.Verify(signatures, Part{"x@y", content}), ErrSignature},
		"moved signature":     {key.Verify(replaced(signatures, "cid:d@e", "cid:x@y"), Part{"x@y", attribute}), ErrSignature},
		"signed, other user":  {otherUser.Verify(signatures, first), ErrSignature},
		"signed, other ID":    {otherID.Verify(signatures, first), ErrUnknownKey},
		"changed element":     {verifyElement(replaced(signed, `Id="r"`, `Id="r" a="b"`)), ErrSignature},
		"element put before":  {verifyElement(replaced(signed, "<Request", `<Request Id="s"/><Request`)), ErrSignature},
	} {
		if !errors.Is(c.got, c.want) {
			t.Errorf("%s: %v, want %v", name, c.got, c.want)
		}
	}
	if got := fmt.Sprintf("%+v", key); got != "XML key 2ddd5bf0" {
		t.Errorf("printed as %s", got)
	}
}

func TestUnwrapFindsThePadding(t *testing.T) {
	transport, point := From256(1, [32]byte{1}, alice), bytes.Repeat([]byte{4}, 65)
	for _, padded := range [][]byte{slices.Concat(make([]byte, 7), point), slices.Concat(point, bytes.Repeat([]byte{7}, 7))} {
		holder := Root("key")
		transport.WrapKey(holder, padded)
		if got, err := transport.UnwrapKey(holder.ChildElements()[0], len(point)); !bytes.Equal(got, point) {
			t.Errorf("%x, %v", got, err)
		}
		if _, err := From256(1, [32]byte{2}, alice).UnwrapKey(holder.ChildElements()[0], len(point)); !errors.Is(err, ErrDecryption) {
			t.Errorf("wrong key: %v", err)
		}
	}
}

func FuzzBody(f *testing.F) {
	for _, body := range bodies {
		f.Add(must(key.Encrypt([]byte(body))))
	}
	f.Add(must(key.Sign(Part{"a", []byte(info)})))
	f.Fuzz(func(t *testing.T, body []byte) {
		if key.Verify(body, Part{"a", []byte(bodies[1])}) == nil {
			t.Error("a body that was never signed verifies")
		}
		if _, err := key.Decrypt(body); err != nil && strings.ContainsAny(err.Error(), "\x1b\n") {
			t.Errorf("unsafe error %q", err)
		}
	})
}
