package body

import (
	"bytes"
	"strings"

	"github.com/mcxload/mcxload/codecs/mcdata"
)

// splitShortData returns nil unless the body is just what Parts.Join writes for
// short data, which it leaves where it lies. The general reader allocates more
// than all the rest of a message's way.
func splitShortData(contentType string, data []byte) Parts {
	boundary, ok := strings.CutPrefix(contentType, "multipart/mixed;boundary=")
	if !ok || boundary == "" || len(boundary) > maxBoundary || strings.ContainsFunc(boundary, notAlphanumeric) {
		return nil
	}
	delimiter := append(append(make([]byte, 0, 4+maxBoundary), "\r\n--"...), boundary...)
	if data, ok = bytes.CutPrefix(data, delimiter[2:]); !ok {
		return nil
	}
	parts := Parts{{Type: mcdata.MediaSignalling}, {Type: mcdata.MediaPayload}}
	for i, head := range [...]string{partHead + mcdata.MediaSignalling + "\r\n\r\n", partHead + mcdata.MediaPayload + "\r\n\r\n"} {
		if data, ok = bytes.CutPrefix(data, []byte(head)); !ok || bytes.HasPrefix(data, delimiter[2:]) {
			return nil
		}
		parts[i].Data, data, _ = bytes.Cut(data, delimiter)
	}
	if string(data) != "--\r\n" {
		return nil
	}
	return parts
}

const (
	maxBoundary = 70 // RFC 2046 5.1.1
	partHead    = "\r\nContent-Type: "
)

func notAlphanumeric(c rune) bool { return (c < '0' || c > '9') && (c|0x20 < 'a' || c|0x20 > 'z') }
