// Package scenario loads the description of a run: the server, the users, their
// groups and how they talk. docs/scenario.md lists the keys.
package scenario

import (
	"errors"
	"io"

	"github.com/mcxload/mcxload/bench/internal/spec"
)

// Scenario is a valid scenario, ready to run. Only Load makes one.
type Scenario spec.Sealed

var errNotYet = errors.New("not yet")

// Load reads a scenario file, or the built-in scenario of that name. Each
// override has the form "groups.0.count=50". The error lists every problem, one
// a line, with its place.
func Load(nameOrPath string, overrides ...string) (*Scenario, error) { return nil, errNotYet }

// Names lists the built-in scenarios. The first is the default.
func Names() []string { return []string{"voice", "busy-hour", "major-incident", "login-storm"} }

// Template returns the commented text of a built-in scenario.
func Template(name string) (string, error) { return "", errNotYet }

// Plan describes the load that a run would make, for people to read.
func (s *Scenario) Plan() string { return "" }

// WriteUsers writes the users as CSV.
func (s *Scenario) WriteUsers(w io.Writer) error { return errNotYet }
