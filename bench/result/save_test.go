package result

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestAnEarlierResultIsNeverOverwrittenUnasked(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "folder")
	if err := Prepare(dir, false); err != nil {
		t.Fatal(err)
	}
	save := func(verdict Verdict, replace bool, want map[string]Verdict) {
		t.Helper()
		if _, err := (&Result{Verdict: verdict}).Save(dir, replace); err != nil {
			t.Fatal(err)
		}
		if files, _ := os.ReadDir(dir); len(files) != len(want) {
			t.Errorf("the folder holds %v", files)
		}
		for name, verdict := range want {
			var saved Result
			content, err := os.ReadFile(filepath.Join(dir, name))
			if err != nil || json.Unmarshal(content, &saved) != nil || saved.Verdict != verdict {
				t.Errorf("%s: verdict %q, want %q (%v)", name, saved.Verdict, verdict, err)
			}
		}
	}
	save(Pass, false, map[string]Verdict{"result.json": Pass})
	if err := Prepare(dir, false); !errors.Is(err, fs.ErrExist) {
		t.Errorf("Prepare on a used folder: %v", err)
	}
	save(Fail, false, map[string]Verdict{"result.json": Pass, "result-2.json": Fail})
	save(Invalid, true, map[string]Verdict{"result.json": Invalid, "result-2.json": Fail})
	if err := Prepare(filepath.Join(dir, "result.json"), true); err == nil {
		t.Error("Prepare took a file for a folder")
	}
}
