package figure

import (
	"slices"
	"strings"
	"testing"
)

func TestEachFigureHasItsWording(t *testing.T) {
	for _, name := range allNames {
		if !strings.HasSuffix(Meaning(name), ".") {
			t.Errorf("%s needs a sentence in words.go", name)
		}
	}
	for name := range words {
		if !slices.Contains(allNames, name) && name != "violations" {
			t.Errorf("words.go has %s, which is no figure", name)
		}
	}
}

func TestUnknownNamesComeLast(t *testing.T) {
	got := Ordered(map[string]int{"b": 0, "login": 0}, map[string]int{"a": 0, "login": 0, "access_time": 0})
	if !slices.Equal(got, []string{"access_time", "login", "a", "b"}) {
		t.Error(got)
	}
}
