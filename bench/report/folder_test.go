package report_test

import (
	"errors"
	"io/fs"
	"path/filepath"
	"testing"

	"github.com/mcxload/mcxload/bench/report"
	"github.com/mcxload/mcxload/bench/result"
)

func TestAnEarlierResultIsNeverOverwrittenUnasked(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "folder")
	open := func(replace bool) *report.Folder {
		t.Helper()
		folder, err := report.NewFolder(dir, replace)
		if err != nil {
			t.Fatal(err)
		}
		return folder
	}
	save := func(folder *report.Folder, verdict result.Verdict, page string, want map[string]result.Verdict) {
		t.Helper()
		r := sample(t, 3, 1)
		r.Verdict = verdict
		if paths, err := folder.Save(r); err != nil || filepath.Base(paths[1]) != page {
			t.Fatalf("wrote %v, %v", paths, err)
		}
		for name, verdict := range want {
			if saved, err := result.Load(filepath.Join(dir, name)); err != nil || saved.Verdict != verdict {
				t.Errorf("%s is not the result with the verdict %s (%v)", name, verdict, err)
			}
		}
	}
	first, second := open(false), open(false)
	save(first, result.Pass, "report.html", map[string]result.Verdict{"result.json": result.Pass})
	if _, err := report.NewFolder(dir, false); !errors.Is(err, fs.ErrExist) {
		t.Errorf("a used folder: %v", err)
	}
	save(second, result.Fail, "report-2.html", map[string]result.Verdict{"result.json": result.Pass, "result-2.json": result.Fail})
	save(open(true), result.Invalid, "report.html", map[string]result.Verdict{"result.json": result.Invalid, "result-2.json": result.Fail})
	if _, err := report.NewFolder(filepath.Join(dir, "result.json"), true); err == nil {
		t.Error("a file was taken for a folder")
	}
}
