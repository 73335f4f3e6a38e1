package pemfile

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/mcxload/mcxload/internal/certificate"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func save(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func block(kind string, content []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: content}))
}

func TestEachWayToSaveGivesTheSameCertificate(t *testing.T) {
	own := must(certificate.New("localhost"))
	both := block("CERTIFICATE", own.Leaf.Raw) + block("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(own.PrivateKey)))
	for name, content := range map[string]string{
		"plain":    both,
		"marked":   "\ufeff" + both,
		"CR":       strings.ReplaceAll(both, "\n", "\r"),
		"indented": "  " + strings.ReplaceAll(both, "\n", "\n  "),
		"UTF-16":   must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(both, "\n", "\r\n"))),
	} {
		t.Run(name, func(t *testing.T) {
			path := save(t, content)
			if _, err := own.Leaf.Verify(x509.VerifyOptions{Roots: must(Roots(path))}); err != nil {
				t.Error(err)
			}
			if pair := must(KeyPair(path, path)); !bytes.Equal(pair.Certificate[0], own.Leaf.Raw) {
				t.Error("the certificate is another")
			}
		})
	}
}

func TestARefusalNamesTheFileAndTheCause(t *testing.T) {
	own := must(certificate.New("localhost"))
	cert := save(t, block("CERTIFICATE", own.Leaf.Raw))
	for path, want := range map[string]string{
		save(t, string(own.Leaf.Raw)): "is not PEM",
		save(t, ""):                   "is not PEM",
		save(t, block("ENCRYPTED PRIVATE KEY", []byte{1})): "has a passphrase",
		t.TempDir(): "is a directory",
		"/dev/zero": "limit of 4 MiB",
	} {
		if _, err := KeyPair(cert, path); err == nil || !strings.HasPrefix(err.Error(), path) || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
	if _, err := Roots(save(t, block("PUBLIC KEY", []byte{1}))); err == nil {
		t.Error("a file without a certificate gave roots")
	}
}
