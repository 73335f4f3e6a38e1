package text

import "testing"

func TestSuggest(t *testing.T) {
	keys := []string{"count", "size", "talk", "gap", "login_rate", "duration"}
	for word, want := range map[string]string{
		"cuont": "count", "Size": "size", "duraton": "duration", "rate": "login_rate", "loginrate": "login_rate",
		"colour": "", "x": "",
	} {
		if want != "" {
			want = "; did you mean " + want + "?"
		}
		if got := Suggest(word, keys); got != want {
			t.Errorf("%s: %q, want %q", word, got, want)
		}
	}
}

func TestPrintable(t *testing.T) {
	got, want := Printable("Müller \"a\"\x1b[2J\r\n\xff\u202e"), `Müller "a"\x1b[2J\r\n\xff\u202e`
	if got != want {
		t.Errorf("%s, want %s", got, want)
	}
}
