package textfile

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
)

func TestDecode(t *testing.T) {
	for name, c := range map[string]struct {
		data     string
		declared encoding.Encoding
	}{
		"plain":                  {data: "abé\nc"},
		"CRLF":                   {data: "abé\r\nc"},
		"CR":                     {data: "abé\rc"},
		"Ctrl-Z":                 {data: "abé\nc\x1a"},
		"UTF-8 mark":             {data: "\xef\xbb\xbfabé\nc"},
		"UTF-16LE":               {data: "\xff\xfea\x00b\x00\xe9\x00\r\x00\n\x00c\x00"},
		"UTF-16BE":               {data: "\xfe\xff\x00a\x00b\x00\xe9\x00\n\x00c"},
		"UTF-16LE, no mark":      {data: "a\x00b\x00\xe9\x00\n\x00c\x00"},
		"UTF-16BE, no mark":      {data: "\x00a\x00b\x00\xe9\x00\n\x00c"},
		"UTF-32LE":               {data: "\xff\xfe\x00\x00a\x00\x00\x00b\x00\x00\x00\xe9\x00\x00\x00\n\x00\x00\x00c\x00\x00\x00"},
		"declared":               {"ab\xe9\nc", charmap.Windows1252},
		"mark outranks declared": {"\xef\xbb\xbfabé\nc", charmap.Windows1252},
	} {
		if got, err := Decode([]byte(c.data), c.declared); err != nil || got != "abé\nc" {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestNoCodePageIsGuessed(t *testing.T) {
	if got, err := Decode([]byte("ab\xe9"), nil); err != nil || !Garbled(got) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestReadRefuses(t *testing.T) {
	for content, want := range map[string]string{
		"PK\x03\x04":                 "workbook",
		"one\ntwo\x00":               "line 2: this is not text",
		strings.Repeat("a", 1<<20+1): "limit of 1 MiB",
	} {
		path := filepath.Join(t.TempDir(), "file")
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Read(path, 1, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestFindTableKeepsLineNumbers(t *testing.T) {
	table, ok := FindTable("A \"title\n\nid;name\n;\n 1 ;\"two\nlines\"\n2;x\"y\n", Separators, func(cells []string) bool { return cells[0] == "id" })
	if !ok {
		t.Fatal("no table")
	}
	table.Next()
	if row, _ := table.Next(); row.Line != 5 || !slices.Equal(row.Cells, []string{"1", "two\nlines"}) {
		t.Errorf("got %+v", row)
	}
	if _, ok := table.Next(); ok || !strings.HasPrefix(table.Err().Error(), "line 7: a quotation mark") {
		t.Errorf("got %v", table.Err())
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00"))
	f.Add([]byte("a\xe9\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, _ := Decode(data, nil); !utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00") {
			t.Errorf("got %q", text)
		}
	})
}
