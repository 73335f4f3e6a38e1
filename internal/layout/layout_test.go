// Package layout holds the repository to the shape that docs/architecture.md describes.
package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const (
	module = "github.com/mcxload/mcxload/"
	root   = "../.."
)

// documentedOrder returns the packages in the first column of the first table.
func documentedOrder(t *testing.T) (order []string) {
	page, err := os.ReadFile(root + "/docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	_, table, _ := strings.Cut(string(page), "| Package |")
	table, _, _ = strings.Cut(table, "\n\n")
	for _, cell := range regexp.MustCompile(`(?m)^\| ([^|]+)`).FindAllStringSubmatch(table, -1) {
		order = append(order, strings.FieldsFunc(cell[1], func(r rune) bool { return strings.ContainsRune("`, ", r) })...)
	}
	return order
}

// The files are parsed, not built, so that those of every system count.
func TestImportsPointDownTheList(t *testing.T) {
	order, checked := documentedOrder(t), 0
	rank := func(dir string) int {
		return slices.IndexFunc(order, func(listed string) bool { return strings.HasPrefix(dir+"/", listed+"/") })
	}
	err := fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && (entry.Name()[0] == '.' || entry.Name() == "testdata"):
			return fs.SkipDir
		case path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		own := rank(path.Dir(name))
		if own < 0 {
			t.Errorf("%s: docs/architecture.md does not list its package", name)
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), path.Join(root, name), nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value) // the parser has checked it
			if imported, ours := strings.CutPrefix(imported, module); ours {
				if checked++; rank(imported) < own {
					t.Errorf("%s imports %s, which is not below it in docs/architecture.md", name, imported)
				} else if order[own] == "engine" && rank(imported) != own && imported != "internal/ring" && imported != "internal/places" {
					t.Errorf("%s imports %s, but the engine knows nothing of MCX", name, imported)
				}
			}
		}
		return nil
	})
	if err != nil || checked == 0 {
		t.Fatalf("%d imports checked: %v", checked, err)
	}
	for _, listed := range order {
		if _, err := os.Stat(path.Join(root, listed)); err != nil {
			t.Errorf("docs/architecture.md lists %s: %v", listed, err)
		}
	}
}

// Only tracked files count, as a user may build and run in the checkout.
func TestTheTopLevelHoldsNothingElse(t *testing.T) {
	tracked, err := exec.CommandContext(t.Context(), "git", "-C", root, "ls-files", "-z").Output()
	if err != nil || len(tracked) == 0 {
		t.Skip("needs a git checkout")
	}
	allowed := strings.Fields("README.md go.mod go.sum docs cmd bench internal engine floor transmission msrp mikey codecs")
	for name := range strings.SplitSeq(strings.TrimSuffix(string(tracked), "\x00"), "\x00") {
		if top, _, _ := strings.Cut(name, "/"); top[0] != '.' && !slices.Contains(allowed, top) {
			t.Errorf("%s does not belong at the top level", name)
		}
	}
}
