// Package scenario loads the description of a run: the server, the users, their
// groups and how they talk. docs/scenario.md lists the keys.
package scenario

import (
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/internal/text"
)

//go:embed builtin/*.yaml
var builtin embed.FS

// Scenario is a valid scenario, ready to run. Only Load makes one.
type Scenario spec.Sealed

// Load reads the built-in scenario of that name, or else a scenario file. Each
// override has the form "groups.0.count=50". The error lists every problem, one
// a line, with its place.
func Load(nameOrPath string, overrides ...string) (*Scenario, error) {
	var resolved *spec.Scenario
	template, err := Template(nameOrPath)
	if err == nil {
		resolved, err = spec.Parse(nameOrPath, template, overrides)
	} else if _, err = os.Stat(nameOrPath); errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("no file or built-in scenario is called %q%s", nameOrPath, text.Suggest(nameOrPath, Names()))
	} else {
		resolved, err = spec.Load(nameOrPath, overrides)
	}
	if err != nil {
		return nil, err
	}
	return new(Scenario(spec.Seal(resolved))), nil
}

// Names lists the built-in scenarios. The first is the default.
func Names() []string {
	return []string{"voice", "busy-hour", "major-incident", "login-storm", "video", "data", "mixed", "clients"}
}

// Template returns the commented text of a built-in scenario.
func Template(name string) (string, error) {
	if !slices.Contains(Names(), name) {
		return "", fmt.Errorf("%q is not one of the built-in scenarios %s%s", name, strings.Join(Names(), ", "), text.Suggest(name, Names()))
	}
	content, err := builtin.ReadFile("builtin/" + name + ".yaml")
	return string(content), err
}

// Plan describes the load that a run would make, for people to read.
func (s *Scenario) Plan() string { return spec.Sealed(*s).Open().Plan() }

// WriteUsers writes the users and their groups as CSV, to provision a server
// with. It includes their passwords and AKA keys, and can serve as a users file.
func (s *Scenario) WriteUsers(w io.Writer) error { return spec.Sealed(*s).Open().Roster.WriteCSV(w) }

// HasClients reports whether any group has outside members, for bench.ServeClients to measure.
func (s *Scenario) HasClients() bool { return spec.Sealed(*s).Open().HasOutsiders() }
