package result

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func encoded(t testing.TB) string {
	path := filepath.Join(t.TempDir(), FileName)
	if err := (&Result{Format: Format, Verdict: Pass, Figures: sampleFigures(t)}).Save(path, false); err != nil {
		t.Fatal(err)
	}
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return strings.TrimSpace(string(content))
}

func TestABadResultIsRefusedByNameAndCause(t *testing.T) {
	good, path := encoded(t), filepath.Join(t.TempDir(), "mine.json")
	for want, content := range map[string]string{
		"cut short":           good[:len(good)/2],
		"is empty":            "",
		"newer":               `{"format": 2, "latency": []}`,
		"not a result":        `{"name": "x"}`,
		"line 2":              "{\n<html>",
		"verdict":             strings.Replace(good, `"pass"`, `"fine"`, 1),
		"latency.access_time": strings.Replace(good, `"count": 80`, `"count": 81`, 1),
		"is not a time":       strings.Replace(good, "01T00", "01 00", 1),
		"below zero":          strings.Replace(good, `"media_lost": 5`, `"media_lost": -5`, 1),
	} {
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Load(path); err == nil || !strings.Contains(err.Error(), path) || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
	for n := range len(good) + 1 {
		if _, err := parse(good[:n]); (err == nil) != (n == len(good)) {
			t.Fatalf("%d of %d bytes: %v", n, len(good), err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(encoded(f))
	f.Fuzz(func(t *testing.T, content string) {
		r, err := parse(content)
		if err != nil {
			return
		}
		if c, err := Compare(r, r, Tolerance{}); err == nil && c.Regressions() > 0 {
			t.Errorf("a result is worse than itself: %+v", c)
		}
	})
}
