package msrp

import "testing"

func TestURIs(t *testing.T) {
	for text, want := range map[string]URI{
		"msrp://host.example:7654/jshA7we;tcp": {false, "host.example:7654", "jshA7we"},
		"MSRPS://user@[::1]/a/b=;TCP;x=y":      {true, "[::1]:2855", "a/b="},
		"msrp://relay.example;tcp":             {false, "relay.example:2855", ""},
		"msrp://host:1/a":                      {},
		"msrp://host:70000/a;tcp":              {},
		"msrp://:1/a;tcp":                      {},
		"msrp://host:1/a\r\nX:y;tcp":           {},
		"sip://host:1/a;tcp":                   {},
	} {
		if got, err := ParseURI(text); got != want || (err != nil) != (want == URI{}) {
			t.Errorf("%q: %+v, %v", text, got, err)
		}
	}
}

func FuzzParsePath(f *testing.F) {
	f.Add("msrps://[::1];tcp " + bob)
	f.Fuzz(func(t *testing.T, text string) {
		path, _ := ParsePath(text)
		for _, u := range path {
			if again, err := ParseURI(u.String()); again != u {
				t.Errorf("%+v became %+v: %v", u, again, err)
			}
		}
	})
}
