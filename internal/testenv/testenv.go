// Package testenv finds what tests need from outside the repository. When
// something is missing the test skips, or fails if CI is set.
package testenv

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Missing ends the test for want of something that CI must have.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("CI needs %s", what)
	}
	t.Skipf("needs %s", what)
}

// Program returns the path of an installed program.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, "the program "+name)
	}
	return path
}

// Fixture returns the path of a file under MCXLOAD_FIXTURES.
func Fixture(t testing.TB, name string) string {
	t.Helper()
	dir := os.Getenv("MCXLOAD_FIXTURES")
	if dir == "" {
		Missing(t, "MCXLOAD_FIXTURES, the folder of data made by others")
	}
	path := filepath.Join(dir, name)
	if _, err := os.Stat(path); err != nil {
		Missing(t, "the fixture "+path)
	}
	return path
}

// Output runs an installed program and returns its standard output.
func Output(t testing.TB, name string, args ...string) []byte {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), Program(t, name), args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s%s", name, args, err, out, &stderr)
	}
	return out
}

// BuildC compiles a C file against an installed library and returns the
// program's path. header is one of the library's, to tell a missing library
// from a broken source.
func BuildC(t testing.TB, source, header, library string) string {
	t.Helper()
	probe := exec.CommandContext(t.Context(), Program(t, "gcc"), "-E", "-include", header, "-x", "c", os.DevNull)
	if probe.Run() != nil {
		Missing(t, "the C header "+header)
	}
	program := filepath.Join(t.TempDir(), "peer")
	Output(t, "gcc", "-O2", "-o", program, source, "-l"+library)
	return program
}
