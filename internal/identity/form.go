package identity

import (
	"bytes"
	"errors"
	"net/url"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

// fillForm finds a page's first form with a password field, and returns its
// action and what a browser would post.
func fillForm(page []byte, name, password string) (action string, fields url.Values, err error) {
	document, err := html.Parse(bytes.NewReader(page))
	if err != nil {
		return "", nil, errors.New("the login page is not readable HTML")
	}
	for form := range document.Descendants() {
		if form.DataAtom != atom.Form {
			continue
		}
		if fields := fieldsOf(form, name, password); fields != nil {
			return attribute(form, "action"), fields, nil
		}
	}
	return "", nil, errors.New("the page has no form with fields for a user name and a password")
}

func fieldsOf(form *html.Node, name, password string) url.Values {
	fields := url.Values{}
	var hasName, hasPassword, hasSubmit bool
	for input := range form.Descendants() {
		field, kind := attribute(input, "name"), strings.ToLower(attribute(input, "type"))
		if input.DataAtom == atom.Button && kind == "" {
			kind = "submit"
		}
		switch {
		case field == "" || input.DataAtom != atom.Input && input.DataAtom != atom.Button:
		case kind == "password" && !hasPassword:
			fields.Set(field, password)
			hasPassword = true
		case (kind == "" || kind == "text" || kind == "email") && !hasName:
			fields.Set(field, name)
			hasName = true
		case kind == "hidden", kind == "submit" && !hasSubmit:
			fields.Add(field, attribute(input, "value"))
			hasSubmit = hasSubmit || kind == "submit"
		}
	}
	if !hasName || !hasPassword {
		return nil
	}
	return fields
}

func attribute(n *html.Node, name string) string {
	for _, a := range n.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}
