package identity

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/internal/testenv"
	"github.com/mcxload/mcxload/internal/xmlsec"
	"github.com/mcxload/mcxload/mikey"
	"github.com/mcxload/mcxload/mikey/eccsi"
	"github.com/mcxload/mcxload/mikey/sakke"
)

func file(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "kms.xml")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// kmsAnswer returns what the server sends bob.
func kmsAnswer(server *Server, operation string) string {
	recorder, request := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, kmsPath+"/"+operation, nil)
	request.Header.Set("Authorization", "Bearer "+bobToken)
	server.ServeHTTP(recorder, request)
	return recorder.Body.String()
}

// The keys in these files were issued to the UID's hex text, where TS 33.180 and
// Streamwide's message vectors use its octets. So they are read, checked against
// that text, and refused as an Identity.
func TestStreamwideFiles(t *testing.T) {
	domain := must(LoadDomain(testenv.Fixture(t, "mikey/kms-init.xml")))
	path := testenv.Fixture(t, "mikey/kms-keyprov.xml")
	c, set := domain.Certificate(), must(LoadKeySets(path, Protection{}))["alice@org.com"][0]
	uid := fmt.Appendf(nil, "%x", c.UID(set.URI, set.Period))
	if !strings.Contains(string(must(os.ReadFile(path))), "<UserID>"+string(uid)+"<") {
		t.Errorf("the file lacks the UID %s", uid)
	}
	if _, err := eccsi.NewSigningKey(must(eccsi.ParsePublicKey(c.AuthenticationKey)), uid, set.SSK, set.PVT); err != nil {
		t.Error(err)
	}
	if err := must(sakke.NewReceiverKey(must(sakke.ParsePublicKey(c.EncryptionKey)), uid, set.RSK)).Validate(); err != nil {
		t.Error(err)
	}
	if _, err := mikey.NewIdentity(domain, set); !errors.Is(err, mikey.ErrKeySet) {
		t.Errorf("as an Identity: %v", err)
	}
}

func TestFilesMakeAnIdentity(t *testing.T) {
	server := newTestServer(protected)
	domain := must(LoadDomain(file(t, kmsAnswer(server, "init"))))
	sets := must(LoadKeySets(file(t, kmsAnswer(server, "keyprov")), protected))
	if err := must(mikey.NewIdentity(domain, sets[bob]...)).Validate(); err != nil {
		t.Error(err)
	}
}

func TestMessagesFitTheSchema(t *testing.T) {
	// The schema imports three others, whose content is not under test here.
	const schema = `<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="%s">%s</schema>`
	var imports string
	for namespace, declaration := range map[string]string{
		"http://www.w3.org/2000/09/xmldsig#": `<element name="Signature"/>`,
		"http://www.w3.org/2001/04/xmlenc#":  `<element name="EncryptedKey"/>`,
		"urn:3gpp:ns:mcsecKMSKRR:1.0":        `<complexType name="KmsRedirectResponseType"/>`,
	} {
		imports += fmt.Sprintf(`<import namespace="%s" schemaLocation="%s"/>`, namespace, file(t, fmt.Sprintf(schema, namespace, declaration)))
	}
	imports += fmt.Sprintf(`<import namespace="%s" schemaLocation="%s"/>`, namespaceKMS, testenv.Fixture(t, "mikey/kms-schema.xsd"))
	args := []string{"--nonet", "--noout", "--schema", file(t, fmt.Sprintf(schema, "urn:test", imports))}
	for _, p := range []Protection{{}, protected} {
		server := newTestServer(p)
		request := must(p.finish(newKMSMessage("KmsRequest", "1.1.0", alice, "kms", "https://localhost/init"), alice))
		args = append(args, file(t, kmsAnswer(server, "init")), file(t, kmsAnswer(server, "keyprov")), file(t, string(request)))
	}
	testenv.Output(t, "xmllint", args...)
}

func TestWrongKMSKeys(t *testing.T) {
	guarded, wrong := newTestServer(protected), &SharedKey{ID: 1}
	provision := func(server http.Handler, uri string, p Protection) error {
		s := directSession(server, uri, p)
		s.SetTokens(bobToken, "")
		return refusal(s.Provision(t.Context(), guarded.Domain()))
	}
	answering := func(body string) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, body) })
	}
	plain, signed := newTestServer(Protection{}), kmsAnswer(guarded, "keyprov")
	for _, c := range []struct {
		err   error
		words string
	}{
		{provision(guarded, bob, Protection{}), "no transport key is set"},
		{provision(guarded, bob, Protection{Transport: wrong}), "the transport key is wrong"},
		{provision(guarded, bob, Protection{protected.Transport, wrong}), "refused: HTTP 403"},
		{provision(guarded, alice, protected), "refused: HTTP 403"},
		{provision(answering(strings.Replace(signed, "false", "true", 1)), bob, protected), "the content has changed"},
		{provision(plain, bob, protected), "signature: there is none"},
		{provision(plain, alice, Protection{}), "no unrevoked key set"},
		{provision(plain, bob, Protection{}), "does not fit this identity and KMS"},
		{provision(answering("<KmsResponse><KmsError><ErrorCode>7</ErrorCode></KmsError></KmsResponse>"), bob, Protection{}), "error 7"},
		{provision(answering("<html/>"), bob, Protection{}), "is no KmsResponse"},
		{provision(answering(strings.Repeat(" ", maxAnswerSize+1)), bob, Protection{}), "limit of 16 MiB"},
	} {
		wantFailure(t, c.err, StepKeyProvision, c.words)
	}
	if got := kmsAnswer(plain, "keyprov/"+alice); !strings.Contains(got, "another user's") {
		t.Errorf("bob asks for alice's keys and gets %s", got)
	}
}

func TestBadFiles(t *testing.T) {
	server := newTestServer(Protection{})
	domain := func(old, with string) error {
		return refusal(LoadDomain(file(t, strings.ReplaceAll(kmsAnswer(server, "init"), old, with))))
	}
	keys := func(old, with string) error {
		return refusal(LoadKeySets(file(t, strings.ReplaceAll(kmsAnswer(server, "keyprov"), old, with)), Protection{}))
	}
	for want, err := range map[string]error{
		"KmsCertificate/PubAuthKey is missing": domain("PubAuthKey", "Other"),
		"only 2 is supported":                  domain("Format>2", "Format>1"),
		"KmsCertificate/Revoked is true":       domain("false", "true"),
		"point off the curve":                  domain("EncKey>04", "EncKey>05"),
		"malformed XML":                        domain("</KmsInit>", ""),
		"there is no KmsKeySet":                keys("KmsKeySet", "Other"),
		"KeyPeriodNo is not a whole number":    keys("<KeyPeriodNo>", "<KeyPeriodNo>-"),
		"KmsKeySet/UserDecryptKey is not hex":  keys(`Type">04`, `Type">zz`),
	} {
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "kms.xml: ") {
			t.Errorf("%v, want the file and %q", err, want)
		}
	}
}

func FuzzKMSAnswer(f *testing.F) {
	server := newTestServer(protected)
	f.Add([]byte(kmsAnswer(server, "init")))
	f.Add([]byte(kmsAnswer(server, "keyprov")))
	f.Fuzz(func(t *testing.T, document []byte) {
		response, err := readKMSMessage(document, "KmsResponse")
		if err != nil {
			return
		}
		if protected.verify(response, bob) == nil && xmlsec.Text(response, "UserUri") != bob {
			t.Error("a changed answer verifies")
		}
		for _, err := range []error{refusal(readCertificate(response)), refusal(readKeySets(response, protected))} {
			if strings.ContainsAny(fmt.Sprint(err), "\x1b\n") {
				t.Errorf("unsafe error %q", err)
			}
		}
	})
}
