package report

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/atomicfile"
)

var files = []struct {
	name  string
	write func(io.Writer, *result.Result) error
}{{"report.html", HTML}, {"junit.xml", JUnit}, {"intervals.csv", CSV}, {"groups.csv", groupsCSV}, {"latency.hlog", HistogramLog}}

// Folder is where one run keeps result.json and its reports. Each file is written
// whole or not at all. Its methods are for one goroutine.
type Folder struct {
	dir     string
	replace bool
	path    string     // of the result, once there is one
	saved   time.Time  // when the last checkpoint was taken
	writing chan error // set while a checkpoint is not yet accounted for
}

// NewFolder makes the folder and checks that all can be written there, so that a
// long run does not end with nowhere to go. Unless replace is set, a file of an
// earlier run is an error that matches fs.ErrExist.
func NewFolder(dir string, replace bool) (*Folder, error) {
	f := &Folder{dir: dir, replace: replace, saved: time.Now()}
	if err := f.prepare(result.FileName); err != nil {
		return nil, err
	}
	return f, nil
}

// prepare makes the folder, and checks these files and the reports.
func (f *Folder) prepare(names ...string) error {
	if err := os.MkdirAll(f.dir, 0o777); err != nil {
		return err
	}
	for _, file := range files {
		names = append(names, file.name)
	}
	for _, name := range names {
		if err := atomicfile.Check(filepath.Join(f.dir, name), f.replace); err != nil {
			return err
		}
	}
	return nil
}

// Checkpoint saves what build returns, if so long has passed since it last did.
// It does not wait for the disk, so its error may be that of the call before.
func (f *Folder) Checkpoint(every time.Duration, build func() (*result.Result, error)) (err error) {
	if time.Since(f.saved) < every {
		return nil
	}
	if f.writing != nil {
		select {
		case err = <-f.writing:
			f.writing = nil
		default:
			return nil
		}
	}
	f.saved = time.Now()
	r, building := build()
	if building == nil {
		done := make(chan error, 1)
		f.writing = done
		go func() { done <- f.saveResult(r) }()
	}
	return errors.Join(err, building)
}

// Save writes the result and every report, and returns the paths that it wrote.
// If another run has taken the names meanwhile, these are numbered, as result-2.json.
func (f *Folder) Save(r *result.Result) (paths []string, err error) {
	if f.writing != nil {
		<-f.writing //nolint:errcheck // whatever became of it, it is replaced now
		f.writing = nil
	}
	if err := f.saveResult(r); err != nil {
		return nil, err
	}
	paths, err = f.saveReports(r)
	return append([]string{f.path}, paths...), err
}

func (f *Folder) saveResult(r *result.Result) error {
	if f.path != "" {
		return r.Save(f.path, true)
	}
	path := filepath.Join(f.dir, result.FileName)
	err := r.Save(path, f.replace)
	for n := 2; !f.replace && errors.Is(err, fs.ErrExist); n++ {
		path = filepath.Join(f.dir, fmt.Sprintf("result-%d.json", n))
		err = r.Save(path, false)
	}
	if err != nil {
		return err
	}
	// If this process is killed, an earlier run's reports must not pass for its own.
	if f.path = path; f.replace {
		for _, file := range files {
			if removing := os.Remove(filepath.Join(f.dir, file.name)); !errors.Is(removing, fs.ErrNotExist) {
				err = errors.Join(err, removing)
			}
		}
	}
	return err
}

func (f *Folder) saveReports(r *result.Result) (paths []string, err error) {
	// Beside result-2.json goes report-2.html.
	number := strings.TrimSuffix(strings.TrimPrefix(filepath.Base(f.path), "result"), ".json")
	for _, file := range files {
		path := filepath.Join(f.dir, strings.Replace(file.name, ".", number+".", 1))
		var content bytes.Buffer
		failure := file.write(&content, r)
		if failure == nil {
			failure = atomicfile.Write(path, content.Bytes(), f.replace)
		}
		if failure != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", file.name, failure))
		} else {
			paths = append(paths, path)
		}
	}
	return paths, err
}

// Rebuild writes the reports of a saved result in a folder, and returns their
// paths. It writes no result. Replace is as for NewFolder.
func Rebuild(dir string, r *result.Result, replace bool) ([]string, error) {
	f := &Folder{dir: dir, replace: replace, path: result.FileName}
	if err := f.prepare(); err != nil {
		return nil, err
	}
	return f.saveReports(r)
}
