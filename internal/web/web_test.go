package web

import (
	"net/url"
	"testing"
)

func TestSameOrigin(t *testing.T) {
	home := &url.URL{Scheme: "https", Host: "files.example.org"}
	for other, want := range map[string]bool{
		"https://FILES.example.org:443/a":        true,
		"https://files.example.org:80/":          false,
		"http://files.example.org:443/":          false,
		"https://files.example.org.example.net/": false,
		"https://files.example.org@example.net/": false,
	} {
		if u, err := url.Parse(other); err != nil || SameOrigin(home, u) != want || SameOrigin(u, home) != want {
			t.Errorf("%s: want %v (%v)", other, want, err)
		}
	}
}
