// Package textfile reads text as editors and spreadsheets save it.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Problem is something wrong with one line of a file, or with all of it if Line is 0.
type Problem struct {
	Line  int
	Cause string
}

func (p *Problem) Error() string {
	if p.Line == 0 {
		return p.Cause
	}
	return fmt.Sprintf("line %d: %s", p.Line, p.Cause)
}

// Problemf makes a Problem.
func Problemf(line int, format string, args ...any) *Problem {
	return &Problem{line, fmt.Sprintf(format, args...)}
}

// Read returns the decoded text of a file of at most so many mebibytes. Its
// errors do not repeat the path.
func Read(path string, mebibytes int64, declared encoding.Encoding) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", WithoutPath(err)
	}
	defer file.Close() //nolint:errcheck // only read
	tooLarge := fmt.Errorf("the file is over the limit of %d MiB", mebibytes)
	if info, err := file.Stat(); err == nil && info.Size() > mebibytes<<20 {
		return "", tooLarge
	}
	// A pipe has no size.
	data, err := io.ReadAll(io.LimitReader(file, mebibytes<<20+1))
	if err != nil {
		return "", WithoutPath(err)
	}
	if int64(len(data)) > mebibytes<<20 {
		return "", tooLarge
	}
	return Decode(data, declared)
}

// WithoutPath returns the cause of a failed file operation.
func WithoutPath(err error) error {
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return failed.Err
	}
	return err
}

// Decode returns data as UTF-8 whose lines end in "\n". A byte-order mark outranks
// the declared encoding, which may be nil. No code page is guessed: bytes that
// cannot be read become U+FFFD, and the caller refuses them where they matter.
func Decode(data []byte, declared encoding.Encoding) (string, error) {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return "", errors.New("this is a workbook or an archive; save it as plain text, such as CSV")
	}
	if found := detect(data); found != nil {
		declared = found
	}
	if declared != nil {
		var err error
		if data, err = declared.NewDecoder().Bytes(data); err != nil {
			return "", err
		}
	}
	text := strings.ToValidUTF8(string(data), string(utf8.RuneError))
	// Joined files have a mark in the middle, and DOS tools end with Ctrl-Z.
	text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\ufeff", "").Replace(strings.TrimRight(text, "\x1a"))
	if at := strings.IndexByte(text, 0); at >= 0 {
		return "", Problemf(LineAt(text, at), "this is not text: it holds a zero byte")
	}
	return text, nil
}

func detect(data []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	// Without a mark, UTF-16 shows in the zero byte of each ASCII character.
	zeros := func(at int) bool { return len(data) >= 4 && data[at] == 0 && data[at+2] == 0 && data[1-at] != 0 }
	switch {
	case starts("\xef\xbb\xbf"):
		return unicode.UTF8
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), zeros(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), zeros(0):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// Garbled reports whether decoded text holds bytes that could not be read.
func Garbled(text string) bool { return strings.ContainsRune(text, utf8.RuneError) }

// LineAt returns the number of the line that holds a byte of text.
func LineAt(text string, offset int) int { return 1 + strings.Count(text[:offset], "\n") }
