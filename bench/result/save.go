package result

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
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
	path := filepath.Join(dir, FileName)
	if info, err := os.Lstat(path); err == nil && info.IsDir() {
		return fmt.Errorf("%s is a folder", path)
	} else if err == nil && !replace {
		return fmt.Errorf("%s: %w", path, fs.ErrExist)
	}
	probe, err := writeTemporary(dir, []byte{'\n'})
	if err != nil {
		return err
	}
	return os.Remove(probe)
}

// Save writes the result whole or not at all, and returns its path. Unless
// replace is set, an earlier result stays and this one takes the next free name,
// such as result-2.json.
func (r *Result) Save(dir string, replace bool) (string, error) {
	var content strings.Builder
	encoder := json.NewEncoder(&content)
	encoder.SetEscapeHTML(false) // thresholds are full of < and >
	encoder.SetIndent("", " ")
	if err := encoder.Encode(r); err != nil {
		return "", err
	}
	temporary, err := writeTemporary(dir, []byte(content.String()))
	if err != nil {
		return "", err
	}
	defer func() { _ = os.Remove(temporary) }() // gone already if it was renamed
	path := filepath.Join(dir, FileName)
	for n := 2; !replace; n++ {
		// Unlike a rename, a link fails if the name is taken.
		if err := os.Link(temporary, path); err == nil {
			return path, nil
		}
		if _, err := os.Lstat(path); err != nil {
			break // the name is free, but this file system has no links
		}
		path = filepath.Join(dir, fmt.Sprintf("result-%d.json", n))
	}
	return path, os.Rename(temporary, path)
}

func writeTemporary(dir string, content []byte) (string, error) {
	file, err := os.CreateTemp(dir, ".result-*")
	if err != nil {
		return "", err
	}
	_, err = file.Write(content)
	_ = file.Chmod(0o644) // some file systems have no modes
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		_ = os.Remove(file.Name())
		return "", err
	}
	return file.Name(), nil
}
