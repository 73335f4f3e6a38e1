package sipnet

import (
	"crypto/rand"
	"errors"
	"math"
	"strconv"
	"strings"
	"time"
)

// Header is one header field.
type Header struct{ Name, Value string }

// cutOutside cuts s at the first sep outside quotes and angle brackets, and trims the first piece.
func cutOutside(s string, sep byte) (before, after string) {
	quoted, bracketed := false, false
	for i := 0; i < len(s); i++ {
		switch c := s[i]; {
		case quoted && c == '\\':
			i++
		case c == '"' && !bracketed:
			quoted = !quoted
		case quoted:
		case c == sep && !bracketed:
			return strings.TrimSpace(s[:i]), s[i+1:]
		case c == '<' || c == '>':
			bracketed = c == '<'
		}
	}
	return strings.TrimSpace(s), ""
}

// Items splits a header value at its commas.
func Items(header string) []string {
	var items []string
	for header != "" {
		var item string
		if item, header = cutOutside(header, ','); item != "" {
			items = append(items, item)
		}
	}
	return items
}

// Value returns a header value without its parameters.
func Value(header string) string {
	value, _ := cutOutside(header, ';')
	return value
}

// Param returns a parameter of a header value, unquoted, and whether it is there.
func Param(header, name string) (string, bool) {
	_, rest := cutOutside(header, ';')
	for rest != "" {
		var param string
		param, rest = cutOutside(rest, ';')
		if key, value, _ := strings.Cut(param, "="); strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.Trim(value, " \t\""), true
		}
	}
	return "", false
}

// Tag returns the tag of a From or To value.
func Tag(header string) string {
	tag, _ := Param(header, "tag")
	return tag
}

// Address returns the URI of a value such as From's, with or without a display name and brackets.
func Address(header string) string {
	value := Value(header)
	if _, inside := cutOutside(value, '<'); inside != "" {
		value, _, _ = strings.Cut(inside, ">")
	}
	return strings.TrimSpace(value)
}

// BareURI returns a URI without its parameters and headers.
func BareURI(uri string) string {
	uri, _, _ = strings.Cut(uri, "?")
	host := strings.IndexByte(uri, '@') + 1
	if i := strings.IndexByte(uri[host:], ';'); i >= 0 {
		return uri[:host+i]
	}
	return uri
}

// Seconds reads a header value such as that of Expires. Values past 2³²-1 count as that (RFC 3261 20.19).
func Seconds(header string) (time.Duration, bool) {
	digits := Value(header)
	if i := strings.IndexAny(digits, " \t("); i >= 0 {
		digits = digits[:i]
	}
	n, err := strconv.ParseUint(digits, 10, 32)
	return time.Duration(n) * time.Second, err == nil || errors.Is(err, strconv.ErrRange)
}

// FormatSeconds writes d in whole seconds, rounded up.
func FormatSeconds(d time.Duration) string {
	return strconv.FormatInt(int64(min(math.Ceil(d.Seconds()), math.MaxUint32)), 10)
}

// EscapeURI percent-encodes what may not stand in a URI, so that it cannot leave its header.
func EscapeURI(uri string) string { return Escape(uri, "%;/?:@&=+$,[]") }

// Escape percent-encodes all but the unreserved characters of RFC 3261 25.1 and those in keep.
func Escape(s, keep string) string {
	var out strings.Builder
	out.Grow(len(s))
	for i := range len(s) {
		c := s[i]
		if 'a' <= c|0x20 && c|0x20 <= 'z' || '0' <= c && c <= '9' || strings.IndexByte("-_.!~*'()", c) >= 0 || strings.IndexByte(keep, c) >= 0 {
			out.WriteByte(c)
		} else {
			const hex = "0123456789ABCDEF"
			out.Write([]byte{'%', hex[c>>4], hex[c&15]})
		}
	}
	return out.String()
}

// Quote returns s as a quoted string, with spaces for control characters.
func Quote(s string) string {
	var out strings.Builder
	out.WriteByte('"')
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			out.WriteByte('\\')
		case r < ' ' || r == 0x7f:
			r = ' '
		}
		out.WriteRune(r)
	}
	out.WriteByte('"')
	return out.String()
}

// NewToken returns 80 random bits for a tag, branch or Call-ID.
func NewToken() string { return rand.Text()[:16] }
