package scenario

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/bench/internal/spec"
)

func loadText(t *testing.T, text string) *spec.Scenario {
	t.Helper()
	path := filepath.Join(t.TempDir(), "s.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	s, err := Load(path)
	if err != nil {
		t.Fatal(err)
	}
	return spec.Sealed(*s).Open()
}

func TestBuiltinsUseTheSimulatorAndEqualTheirTemplates(t *testing.T) {
	for _, name := range Names() {
		s, err := Load(name)
		if err != nil {
			t.Fatal(err)
		}
		template, err := Template(name)
		if err != nil {
			t.Fatal(err)
		}
		resolved := spec.Sealed(*s).Open()
		if !resolved.Server.Simulated() || strings.Contains(s.Plan(), "Note") || string(loadText(t, template).JSON) != string(resolved.JSON) {
			t.Errorf("%s:\n%s", name, s.Plan())
		}
	}
}

func TestCommentedKeysOfTheTemplateWork(t *testing.T) {
	for _, name := range []string{"GMK", "GMK_RAND", "CSK", "CSK_RAND", "MCX_PASSWORD"} {
		t.Setenv(name, strings.Repeat("ab", 16))
	}
	template, err := Template("voice")
	if err != nil {
		t.Fatal(err)
	}
	template = regexp.MustCompile(`(?m)^.*# file:.*$`).ReplaceAllString(template, "")
	s := loadText(t, regexp.MustCompile(`(?m)^( *)# ( *(?:\w+:|- ))`).ReplaceAllString(template, "$1$2"))
	if s.Server.Address != "127.0.0.1:5060" || len(s.Thresholds) != 2 || s.Simulator.Faults.MediaLoss != 0.01 {
		t.Errorf("got %s", s.JSON)
	}
}

func TestMistypedNameGetsASuggestion(t *testing.T) {
	_, loadErr := Load("busy_hour")
	_, templateErr := Template("busy_hour")
	for _, err := range []error{loadErr, templateErr} {
		if err == nil || !strings.HasSuffix(err.Error(), "did you mean busy-hour?") {
			t.Errorf("got %v", err)
		}
	}
}

func TestPlanNotesWhatMayNotBeMeant(t *testing.T) {
	s, err := Load("voice", "groups.0.talk=1m", "groups.0.stages=[{hold: 1h}]")
	if err != nil {
		t.Fatal(err)
	}
	if plan := s.Plan(); !strings.Contains(plan, "cut off at simulator.talk_limit, 30s") || !strings.Contains(plan, "the stages take 1h, and the run ends after 10s") {
		t.Error(plan)
	}
}
