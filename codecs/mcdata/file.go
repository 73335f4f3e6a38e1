package mcdata

import (
	"fmt"
	"net/url"
	"regexp"
	"strconv"
	"strings"
)

// File describes a file, in a Message's Metadata or in SDP.
type File struct {
	Name string // a peer's is any text, and not safe as a path
	Size int64  // -1 if not stated
	Type string // a media type without parameters; may be empty
}

// String returns the file-selector attribute of RFC 5547, without "a=".
func (f File) String() string {
	var selectors []string
	if f.Name != "" {
		selectors = append(selectors, `name:"`+url.PathEscape(f.Name)+`"`)
	}
	if f.Size >= 0 {
		selectors = append(selectors, "size:"+strconv.FormatInt(f.Size, 10))
	}
	if mediaType.MatchString(f.Type) {
		selectors = append(selectors, "type:"+f.Type)
	}
	return "file-selector:" + strings.Join(selectors, " ")
}

var (
	mediaType = regexp.MustCompile(`^[\w.+-]+/[\w.+-]+$`)
	selector  = regexp.MustCompile(`(\w+):((?:"[^"]*"|[^ "])+)`)
)

// ParseFile reads the file-selector that is on one of the text's lines.
func ParseFile(text string) (File, error) {
	_, line, found := strings.Cut(text, "file-selector:")
	if !found {
		return File{}, fmt.Errorf("%w: no file-selector in %.60q", ErrMalformed, text)
	}
	line, _, _ = strings.Cut(line, "\n")
	f := File{Size: -1}
	const mostSelectors = 16
	for _, match := range selector.FindAllStringSubmatch(strings.TrimSpace(line), mostSelectors) {
		switch value := match[2]; strings.ToLower(match[1]) {
		case "name":
			f.Name = strings.Trim(value, `"`)
			if name, err := url.PathUnescape(f.Name); err == nil {
				f.Name = name
			}
		case "size":
			size, err := strconv.ParseUint(value, 10, 63)
			if err != nil {
				return File{}, fmt.Errorf("%w: file size %.40q", ErrMalformed, value)
			}
			f.Size = int64(size)
		case "type":
			f.Type, _, _ = strings.Cut(value, ";")
		}
	}
	return f, nil
}
