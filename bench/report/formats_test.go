package report_test

import (
	"encoding/csv"
	"encoding/xml"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/bench/report"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/testenv"
)

func rebuilt(t *testing.T, r *result.Result) (dir string) {
	dir = t.TempDir()
	if _, err := report.Rebuild(dir, r, false); err != nil {
		t.Fatal(err)
	}
	return dir
}

func read(t *testing.T, dir, name string) string {
	content, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func TestNoFormatCarriesAControlCharacter(t *testing.T) {
	for i, write := range []func(io.Writer, *result.Result) error{report.Text, report.HTML, report.JUnit, report.CSV, report.HistogramLog} {
		if strings.ContainsAny(render(t, write, sample(t, 3, 1)), "\x1b\x00\u202e") {
			t.Errorf("format %d does", i)
		}
	}
}

func TestCSVHasTheFiguresAndNoFormula(t *testing.T) {
	dir := rebuilt(t, sample(t, 3, 1))
	for _, name := range []string{"groups.csv", "intervals.csv"} {
		rows, err := csv.NewReader(strings.NewReader(read(t, dir, name))).ReadAll()
		if cells := slices.Concat(rows...); err != nil || slices.Contains(cells, formula) || !slices.Contains(cells, "'"+formula) {
			t.Fatalf("%s: %v: %q", name, err, rows)
		}
		if lost := slices.Index(rows[0], "media_lost"); name == "intervals.csv" && (len(rows) != 4 || rows[3][1] != "3" || rows[3][lost] != "2") {
			t.Errorf("%q", rows)
		}
	}
}

func TestJUnitFollowsTheVerdict(t *testing.T) {
	for verdict, want := range map[result.Verdict][3]int{result.Fail: {2, 0, 0}, result.Invalid: {0, 1, 2}, result.Interrupted: {0, 1, 2}} {
		r := sample(t, 3, 1)
		r.Verdict = verdict
		var got struct {
			Failures []struct{} `xml:"testsuite>testcase>failure"`
			Errors   []struct{} `xml:"testsuite>testcase>error"`
			Skipped  []struct{} `xml:"testsuite>testcase>skipped"`
			Out      string     `xml:"testsuite>system-out"`
		}
		err := xml.Unmarshal([]byte(render(t, report.JUnit, r)), &got)
		if err != nil || [3]int{len(got.Failures), len(got.Errors), len(got.Skipped)} != want || !strings.Contains(got.Out, markup) {
			t.Errorf("%s: %+v, %v", verdict, got, err)
		}
	}
	testenv.Output(t, "xmllint", "--noout", filepath.Join(rebuilt(t, sample(t, 3, 1)), "junit.xml"))
}

func TestHdrHistogramsOwnProcessorReadsTheLog(t *testing.T) {
	t.Parallel()
	const jar = "/usr/share/java/hdrhistogram.jar"
	if _, err := os.Stat(jar); err != nil {
		testenv.Missing(t, "libhdrhistogram-java")
	}
	out := testenv.Output(t, "java", "-cp", jar, "org.HdrHistogram.HistogramLogProcessor",
		"-i", filepath.Join(rebuilt(t, sample(t, 3, 1)), "latency.hlog"), "-tag", "access_time", "-outputValueUnitRatio", "1000")
	if !regexp.MustCompile(`Max\s+=\s+100\.0\d+, Total count\s+=\s+300\]`).Match(out) {
		t.Errorf("%s", out)
	}
}

func TestAFolderHoldsOneRun(t *testing.T) {
	r := sample(t, 3, 1)
	dir := rebuilt(t, r)
	if _, err := report.NewFolder(dir, false); !errors.Is(err, fs.ErrExist) {
		t.Errorf("a folder with reports: %v", err)
	}
	for _, replace := range []bool{true, false} {
		if !replace {
			dir = t.TempDir()
		}
		folder, err := report.NewFolder(dir, replace)
		if err == nil {
			err = folder.Checkpoint(0, func() (*result.Result, error) { return &result.Result{Verdict: result.Interrupted}, nil })
		}
		if err != nil {
			t.Fatal(err)
		}
		paths, err := folder.Save(r)
		if files, _ := os.ReadDir(dir); err != nil || len(files) != 6 || len(paths) != 6 {
			t.Fatalf("%v, %v", files, err)
		}
		loaded, err := result.Load(dir)
		if err != nil {
			t.Fatal(err)
		}
		again := rebuilt(t, loaded)
		for _, path := range paths[1:] {
			if name := filepath.Base(path); read(t, again, name) != read(t, dir, name) {
				t.Errorf("%s differs when rebuilt", name)
			}
		}
	}
}
