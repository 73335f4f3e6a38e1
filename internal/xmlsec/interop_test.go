package xmlsec

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/internal/testenv"
)

func file(t *testing.T, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// cskSubkey has openssl compute a key of TS 33.180 F.1.4, and returns its file.
func cskSubkey(t *testing.T, function string) string {
	t.Helper()
	input := file(t, []byte(function+alice+"\x00\x15"+"\x2d\xdd\x5b\xf0\x00\x04"))
	sum := testenv.Output(t, "openssl", "dgst", "-sha256", "-binary", "-mac", "HMAC", "-macopt", fmt.Sprintf("hexkey:%x", csk.Secret), input)
	return file(t, sum[16:])
}

func TestXmlsec1Encryption(t *testing.T) {
	aesKey := []string{"--aeskey:" + key.name(), cskSubkey(t, "\x51")}
	sealed := must(key.Encrypt([]byte(info)))
	opened := testenv.Output(t, "xmlsec1", "decrypt", aesKey[0], aesKey[1], file(t, sealed))
	if !bytes.Contains(replaced(opened, "Encrypted", "Normal"), []byte(info)) {
		t.Errorf("xmlsec1 decrypts to %s", opened)
	}

	template := Root("holder")
	key.addCipher(template, "EncryptedData", algorithmGCM, nil).CreateAttr("Type", typeContent)
	theirs := testenv.Output(t, "xmlsec1", "encrypt", aesKey[0], aesKey[1], "--xml-data", file(t, []byte(info)),
		"--node-xpath", "//*[@type]", file(t, Marshal(template.ChildElements()[0])))
	if got := must(key.Decrypt(theirs)); bytes.Contains(theirs, []byte("secret")) || !bytes.Contains(got, []byte(info)) {
		t.Errorf("we decrypt %s to %s", theirs, got)
	}
}

func TestXmlsec1Signatures(t *testing.T) {
	hmacKey, part := cskSubkey(t, "\x52"), Part{"<info@example.org>", []byte(info + "\r\n")}
	xmlsec1 := func(verb string, document []byte) []byte {
		return testenv.Output(t, "xmlsec1", verb, "--hmackey:"+key.name(), hmacKey, "--url-map:cid:info@example.org", file(t, part.Body),
			"--id-attr:Id", "Response", "--id-attr:Id", "Signed", file(t, document))
	}
	element := Add(Root("Signed", "xmlns", "urn:a", "xmlns:b", "urn:b"), "Response", "b:z", "1\t", "Id", "inner")
	element.SetText("<&\r\n")
	if err := key.SignElement(element); err != nil {
		t.Fatal(err)
	}
	xmlsec1("verify", Marshal(element.Parent()))
	xmlsec1("verify", must(key.Sign(part)))

	const exclusive = "http://www.w3.org/2001/10/xml-exc-c14n#"
	template := func(form, uri, transform string) string {
		if transform != "" {
			transform = `<ds:Transforms><ds:Transform Algorithm="` + transform + `"/></ds:Transforms>`
		}
		return fmt.Sprintf(`<ds:Signature xmlns:ds="%s"><ds:SignedInfo>
			<ds:CanonicalizationMethod Algorithm="%s"/><ds:SignatureMethod Algorithm="%s"/>
			<ds:Reference URI="%s">%s<ds:DigestMethod Algorithm="%s"/><ds:DigestValue/></ds:Reference>
			</ds:SignedInfo><ds:SignatureValue/><ds:KeyInfo><ds:KeyName>%s</ds:KeyName></ds:KeyInfo></ds:Signature>`,
			namespaceSignature, form, algorithmHMAC, uri, transform, algorithmSHA256, key.name())
	}
	for form, transform := range map[string]string{algorithmInclusive: "", exclusive: exclusive} {
		theirs := xmlsec1("sign", []byte(`<signatures xmlns="`+namespaceSignatures+`">`+template(form, "cid:info@example.org", transform)+`</signatures>`))
		if err := key.Verify(theirs, part); err != nil {
			t.Errorf("%s: %v", form, err)
		}
		for uri, transform := range map[string]string{"#inner": transform, "#outer": transformEnveloped} {
			theirs := xmlsec1("sign", []byte(`<Signed xmlns="urn:a" xmlns:b="urn:b" Id="outer"> <Response Id="inner">x</Response> `+template(form, uri, transform)+`</Signed>`))
			if err := key.VerifyElement(must(Parse(theirs)).SelectElement("Response")); err != nil {
				t.Errorf("%s, %s: %v", form, uri, err)
			}
		}
	}
}

func TestOpenSSLWrapsAlike(t *testing.T) {
	secret := [32]byte{9}
	transport, wrapping := From256(1, secret, alice), hex.EncodeToString(subkey(functionConfidentiality, 1, secret[:], alice))
	for size, cipher := range map[int]string{32: "-id-aes256-wrap -iv A6A6A6A6A6A6A6A6", 257: "-id-aes256-wrap-pad -iv A65959A6"} {
		plain, holder := []byte(strings.Repeat(alice, 13)[:size]), Root("key")
		want := testenv.Output(t, "openssl", append(strings.Fields("enc "+cipher), "-K", wrapping, "-in", file(t, plain))...)
		transport.WrapKey(holder, plain)
		if got := Text(holder, "EncryptedKey/CipherData/CipherValue"); got != encode(want) {
			t.Errorf("%d octets wrap to %s, want %s", size, got, encode(want))
		}
		if got, err := transport.UnwrapKey(holder.ChildElements()[0], size); !bytes.Equal(got, plain) {
			t.Errorf("%d octets unwrap to %q, %v", size, got, err)
		}
	}
}
