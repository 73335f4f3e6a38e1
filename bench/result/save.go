package result

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/mcxload/mcxload/internal/atomicfile"
)

// FileName is the name of the saved result in its folder.
const FileName = "result.json"

// Prepare makes the folder and checks that Save could write there, so that a
// long run does not end with nowhere to go. Unless replace is set, a result
// that is already there is an error that matches fs.ErrExist.
func Prepare(dir string, replace bool) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	return atomicfile.Check(filepath.Join(dir, FileName), replace)
}

// Save writes the result whole or not at all, and returns its path. Unless
// replace is set, an earlier result stays and this one takes the next free name,
// such as result-2.json.
func (r *Result) Save(dir string, replace bool) (string, error) {
	content, err := r.encode()
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, FileName)
	for n := 2; ; n++ {
		if err := atomicfile.Write(path, content, replace); replace || !errors.Is(err, fs.ErrExist) {
			return path, err
		}
		path = filepath.Join(dir, fmt.Sprintf("result-%d.json", n))
	}
}

// Replace writes the result, whole or not at all, over the file at path. It is
// for bringing up to date what Save wrote earlier in the same run.
func (r *Result) Replace(path string) error {
	content, err := r.encode()
	if err != nil {
		return err
	}
	return atomicfile.Write(path, content, true)
}

func (r *Result) encode() ([]byte, error) {
	var content bytes.Buffer
	encoder := json.NewEncoder(&content)
	encoder.SetEscapeHTML(false) // thresholds are full of < and >
	encoder.SetIndent("", " ")
	err := encoder.Encode(r)
	return content.Bytes(), err
}
