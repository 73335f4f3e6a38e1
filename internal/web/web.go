// Package web holds the rules on access tokens that all of our HTTP follows.
package web

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
)

var usualPorts = map[string]string{"http": "80", "https": "443"}

// SameOrigin reports whether two URLs have one scheme, host and port, so that a
// secret meant for one may go to the other.
func SameOrigin(a, b *url.URL) bool {
	usual := usualPorts[a.Scheme]
	return a.Scheme == b.Scheme && strings.EqualFold(a.Hostname(), b.Hostname()) && cmp.Or(a.Port(), usual) == cmp.Or(b.Port(), usual)
}

// BearerToken returns a request's access token (RFC 6750 2.1), if it has one.
func BearerToken(r *http.Request) (token string, ok bool) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return token, strings.EqualFold(scheme, "Bearer")
}
