// Package atomicfile writes files whole or not at all.
package atomicfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Check finds what would keep Write from working, and leaves nothing behind.
func Check(path string, replace bool) error {
	if info, err := os.Lstat(path); err == nil && info.IsDir() {
		return fmt.Errorf("%s is a folder", path)
	} else if err == nil && !replace {
		return fmt.Errorf("%s: %w", path, fs.ErrExist)
	}
	return CheckRoom(filepath.Dir(path))
}

// CheckRoom finds a folder that is full or cannot be written. A full disk may
// still take an empty file, so it writes a byte.
func CheckRoom(dir string) error {
	probe, err := writeTemporary(dir, []byte{'\n'}, 0o600)
	if err != nil {
		return err
	}
	return os.Remove(probe)
}

// Write puts content at path. Unless replace is set, a file that is already
// there stays, and the error matches fs.ErrExist.
func Write(path string, content []byte, replace bool) error {
	return write(path, content, replace, 0o644)
}

// WriteSecret is Write for a file that only its owner may read.
func WriteSecret(path string, content []byte, replace bool) error {
	return write(path, content, replace, 0o600)
}

func write(path string, content []byte, replace bool, mode fs.FileMode) error {
	temporary, err := writeTemporary(filepath.Dir(path), content, mode)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(temporary) }() // gone already if it was renamed
	if !replace {
		// Unlike a rename, a link fails if the name is taken.
		if os.Link(temporary, path) == nil {
			return nil
		}
		if _, err := os.Lstat(path); err == nil {
			return fmt.Errorf("%s: %w", path, fs.ErrExist)
		}
		// The name is free, but this file system has no links.
	}
	return os.Rename(temporary, path)
}

func writeTemporary(dir string, content []byte, mode fs.FileMode) (string, error) {
	file, err := os.CreateTemp(dir, ".mcxload-*")
	if err != nil {
		return "", err
	}
	_, err = file.Write(content)
	_ = file.Chmod(mode) // some file systems have no modes
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		_ = os.Remove(file.Name())
		return "", err
	}
	return file.Name(), nil
}
