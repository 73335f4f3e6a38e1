package identity

import (
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

func TestKeyFilesAreReadInTheEncodingThatTheyMark(t *testing.T) {
	const user = "sip:zoë@example.org"
	server := newTestServer(Protection{})
	certificate, keySets, err := server.Export([]string{user})
	if err != nil {
		t.Fatal(err)
	}
	want := must(LoadKeySets(file(t, string(keySets)), Protection{}))[user]
	for name, saved := range map[string]encoding.Encoding{
		"UTF-8":        unicode.UTF8BOM,
		"UTF-16":       unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"utf-16":       unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"windows-1252": charmap.Windows1252,
	} {
		t.Run(name, func(t *testing.T) {
			save := func(document []byte) string {
				return file(t, must(saved.NewEncoder().String(strings.Replace(string(document), "UTF-8", name, 1))))
			}
			if got := must(LoadKeySets(save(keySets), Protection{}))[user]; len(got) != 1 || !reflect.DeepEqual(got, want) {
				t.Error("the key set is another")
			}
			if got := must(LoadDomain(save(certificate))).Certificate(); !reflect.DeepEqual(got.EncryptionKey, server.Domain().Certificate().EncryptionKey) {
				t.Error("the certificate is another")
			}
		})
	}
	undeclared := must(charmap.Windows1252.NewEncoder().Bytes(keySets))
	if _, err := LoadKeySets(file(t, string(undeclared)), Protection{}); err == nil || !strings.Contains(err.Error(), "invalid UTF-8") {
		t.Errorf("a code page that is not declared: %v", err)
	}
}
