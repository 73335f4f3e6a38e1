package mcdata

import (
	"strings"
	"testing"
)

func TestFileSelectors(t *testing.T) {
	for text, want := range map[string]File{
		"a=file-selector:name:\"size:1 %22.jpg\" type:image/jpeg;x=\"a b\" size:4092 hash:sha-1:72:24\r\na=size:7": {`size:1 ".jpg`, 4092, "image/jpeg"},
		"file-selector:hash:sha-1:72:24": {Size: -1},
		"file-selector:size:-1":          {},
		"name:\"a\"":                     {},
	} {
		if got, err := ParseFile(text); got != want || (err != nil) != (want == File{}) {
			t.Errorf("%q: %+v, %v", text, got, err)
		}
	}
	if got := (File{Size: 3, Type: "a/b"}).String(); got != "file-selector:size:3 type:a/b" {
		t.Error(got)
	}
}

func FuzzFile(f *testing.F) {
	f.Add("file-selector:name:\"../a\" size:1\r\n%")
	f.Fuzz(func(t *testing.T, text string) {
		if parsed, _ := ParseFile(text); parsed.Size < -1 {
			t.Errorf("size %d", parsed.Size)
		}
		file := File{Name: text, Size: 1}
		if line := file.String(); strings.ContainsAny(line, "\r\n\x00") || must(ParseFile(line)) != file {
			t.Errorf("%q", line)
		}
	})
}
