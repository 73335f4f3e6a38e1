package body

import (
	"encoding/base64"
	"errors"
	"net/url"
	"strconv"
	"strings"
)

const (
	keysNamespace = "urn:3gpp:ns:mcpttGKTP:1.0"
	keysPrefix    = "org.3gpp.MCPTT-GKTP/global/byGroupID/"
)

// KeysSelector returns the XCAP path of a group's keys (table 5.5.3.3.1A-2).
func KeysSelector(group string) string {
	return keysPrefix + url.PathEscape(group) + "/~~/group/list-service/mgktp:GKTPs?xmlns(mgktp=" + keysNamespace + ")"
}

// KeysGroup returns the group whose keys an XCAP path selects, or "".
func KeysGroup(selector string) string {
	_, rest, _ := strings.Cut(selector, keysPrefix)
	escaped, _, _ := strings.Cut(rest, "/")
	group, _ := url.PathUnescape(escaped)
	return group
}

// Diff is an xcap-diff document (clause 5.5.3.12): documents to fetch, and group keys.
type Diff struct {
	Root      string
	Documents []DocumentVersion
	Keys      []GroupKey
}

// DocumentVersion names a document below the XCAP root.
type DocumentVersion struct{ Selector, ETag string }

// GroupKey is an I_MESSAGE with a GMK.
type GroupKey struct {
	Group   string
	Message []byte
}

// Part writes the document. A group's keys must be next to each other.
func (d Diff) Part() Part {
	w := newWriter(`<xcap-diff xmlns="urn:ietf:params:xml:ns:xcap-diff"`)
	w.text(` xcap-root="`, d.Root, `">`)
	for _, document := range d.Documents {
		w.text(`<document sel="`, document.Selector, `"`)
		w.text(` new-etag="`, document.ETag, `"`)
		w.text(` previous-etag="`, document.ETag, `"/>`)
	}
	for i, key := range d.Keys {
		if i == 0 || d.Keys[i-1].Group != key.Group {
			w.text(`<element sel="`, KeysSelector(key.Group), `"><GKTPs xmlns="`+keysNamespace+`"><GMK-GKTPs>`)
		}
		w.text(`<GKTP id="`+strconv.Itoa(i+1)+`">`, base64.StdEncoding.EncodeToString(key.Message), "</GKTP>")
		if i == len(d.Keys)-1 || d.Keys[i+1].Group != key.Group {
			w.WriteString("</GMK-GKTPs></GKTPs></element>")
		}
	}
	return w.part("</xcap-diff>", TypeDiff)
}

// ReadDiff reads the document; no document is an empty one.
func ReadDiff(data []byte) (d Diff, err error) {
	if data == nil {
		return d, nil
	}
	doc, err := readXML(data)
	d.Root = doc.find("xcap-diff").attribute("xcap-root")
	var group string
	for _, e := range doc {
		switch strings.ToLower(e.name) {
		case "document":
			if group = KeysGroup(e.attribute("sel")); group == "" {
				d.Documents = append(d.Documents, DocumentVersion{e.attribute("sel"), e.attribute("new-etag")})
			}
		case "element":
			group = KeysGroup(e.attribute("sel"))
		case "gktp":
			message, bad := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(e.text), ""))
			if bad != nil {
				return Diff{}, errors.New("a GKTP of the xcap-diff is not base64")
			}
			d.Keys = append(d.Keys, GroupKey{group, message})
		}
	}
	return d, err
}
