// Package body writes and reads the MIME and XML bodies of MCPTT's SIP
// messages (TS 36.579-1 clause 5.5.3).
package body

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"strings"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// The media types.
const (
	TypeSDP          = "application/sdp"
	TypeResourceList = "application/resource-lists+xml"
	TypePresence     = "application/pidf+xml"
	TypeSettings     = "application/poc-settings+xml"
	TypeFilter       = "application/simple-filter+xml"
	TypeDiff         = "application/xcap-diff+xml"
	TypeMIKEY        = "application/mikey"
)

const maxParts = 32

// Part is one body of a message.
type Part struct {
	Type string
	ID   string // Content-ID, without brackets; may be empty
	Data []byte
}

// Parts are the bodies of a message.
type Parts []Part

// Find returns the first body of the type, or nil.
func (parts Parts) Find(mediaType string) []byte {
	for _, p := range parts {
		if strings.EqualFold(p.Type, mediaType) {
			return p.Data
		}
	}
	return nil
}

// Join returns a lone part as it is, and several as Multipart does.
func (parts Parts) Join() (contentType string, data []byte) {
	if len(parts) == 1 {
		return parts[0].Type, parts[0].Data
	}
	return parts.Multipart()
}

// Multipart returns the parts as multipart/mixed.
func (parts Parts) Multipart() (contentType string, data []byte) {
	boundary := sipnet.NewToken()[:10]
	size := len(boundary) + 6
	for _, p := range parts {
		size += len(boundary) + len(p.Type) + len(p.ID) + len(p.Data) + 40
	}
	data = make([]byte, 0, size)
	for _, p := range parts {
		data = appendAll(data, "--", boundary, "\r\nContent-Type: ", p.Type, "\r\n")
		if p.ID != "" {
			data = appendAll(data, "Content-ID: <", p.ID, ">\r\n")
		}
		data = append(append(append(data, "\r\n"...), p.Data...), "\r\n"...)
	}
	return "multipart/mixed;boundary=" + boundary, appendAll(data, "--", boundary, "--\r\n")
}

func appendAll(data []byte, texts ...string) []byte {
	for _, s := range texts {
		data = append(data, s...)
	}
	return data
}

// Split returns the parts of a multipart body, or any other body as one part.
func Split(contentType string, data []byte) (Parts, error) {
	if parts := splitShortData(contentType, data); parts != nil {
		return parts, nil
	}
	return splitAny(contentType, data)
}

func splitAny(contentType string, data []byte) (Parts, error) {
	mediaType := sipnet.Value(contentType)
	if len(data) == 0 {
		return nil, nil
	}
	if !strings.HasPrefix(strings.ToLower(mediaType), "multipart/") {
		return Parts{{Type: mediaType, Data: data}}, nil
	}
	boundary, _ := sipnet.Param(contentType, "boundary")
	reader := multipart.NewReader(bytes.NewReader(data), boundary)
	var parts Parts
	for len(parts) <= maxParts {
		part, err := reader.NextRawPart()
		if errors.Is(err, io.EOF) && len(parts) > 0 {
			return parts, nil
		}
		if err != nil {
			return nil, fmt.Errorf("the multipart body: %w", err)
		}
		content, _ := io.ReadAll(part) // the only error is a missing last boundary
		parts = append(parts, Part{sipnet.Value(part.Header.Get("Content-Type")), strings.Trim(part.Header.Get("Content-ID"), "<> "), content})
	}
	return nil, fmt.Errorf("the body has over %d parts", maxParts)
}
