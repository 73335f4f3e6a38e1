package body

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
)

const maxDepth = 32

// writer builds a document from markup, which is ours, and text, which it escapes.
type writer struct{ bytes.Buffer }

func newWriter(root string) *writer {
	w := &writer{}
	w.Grow(512)
	w.WriteString(`<?xml version="1.0" encoding="UTF-8"?>` + "\r\n")
	w.WriteString(root)
	return w
}

// text writes a value, fit for an element or an attribute, between two pieces of markup.
func (w *writer) text(before, value, after string) {
	w.WriteString(before)
	_ = xml.EscapeText(w, []byte(value)) // a Buffer does not fail
	w.WriteString(after)
}

// optional is text for a value that is left out when empty.
func (w *writer) optional(before, value, after string) {
	if value != "" {
		w.text(before, value, after)
	}
}

func (w *writer) part(end, mediaType string) Part {
	w.WriteString(end)
	return Part{Type: mediaType, Data: w.Bytes()}
}

// element is an XML element, known by its name without a prefix.
type element struct {
	name       string
	attributes []xml.Attr
	text       string // its own and its children's, trimmed
}

func (e element) attribute(name string) string {
	for _, a := range e.attributes {
		if a.Name.Space != "xmlns" && strings.EqualFold(a.Name.Local, name) {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

// document lists the elements in the order of their start tags.
type document []element

func (d document) find(name string) element {
	for _, e := range d {
		if strings.EqualFold(e.name, name) {
			return e
		}
	}
	return element{}
}

// readXML expands no entity but the predefined ones.
func readXML(data []byte) (document, error) {
	decoder := xml.NewDecoder(bytes.NewReader(data))
	decoder.Strict = false
	decoder.CharsetReader = func(_ string, in io.Reader) (io.Reader, error) { return in, nil }
	type opened struct{ index, textFrom int }
	var (
		doc   document
		stack []opened
		text  strings.Builder
	)
	for {
		token, err := decoder.RawToken()
		if errors.Is(err, io.EOF) && len(stack) == 0 && len(doc) > 0 {
			return doc, nil
		}
		if err != nil {
			return nil, fmt.Errorf("the XML body: %w", err)
		}
		switch t := token.(type) {
		case xml.StartElement:
			if len(stack) == maxDepth {
				return nil, fmt.Errorf("the XML body is nested over %d deep", maxDepth)
			}
			stack = append(stack, opened{len(doc), text.Len()})
			doc = append(doc, element{name: t.Name.Local, attributes: t.Attr})
		case xml.CharData:
			text.Write(t)
		case xml.EndElement:
			if len(stack) == 0 {
				return nil, errors.New("the XML body closes an element that it did not open")
			}
			top := stack[len(stack)-1]
			stack = stack[:len(stack)-1]
			doc[top.index].text = strings.TrimSpace(text.String()[top.textFrom:])
		}
	}
}
