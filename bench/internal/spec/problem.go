package spec

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcxload/mcxload/bench/internal/textfile"
	"github.com/mcxload/mcxload/internal/text"
)

const (
	mostProblems   = 50  // that are shown
	longestProblem = 400 // bytes
)

// place is a line of a file, a whole file, or a --set flag.
type place struct {
	source string
	line   int
}

func (p place) String() string {
	if p.line == 0 {
		return p.source
	}
	return fmt.Sprintf("%s:%d", p.source, p.line)
}

type problem struct {
	place
	cause string
}

// problems gathers everything that is wrong with a scenario.
type problems []problem

func (p *problems) add(at place, format string, args ...any) {
	*p = append(*p, problem{at, fmt.Sprintf(format, args...)})
}

// addFile adds what a reader found wrong with a file.
func (p *problems) addFile(path string, err error) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, each := range joined.Unwrap() {
			p.addFile(path, each)
		}
	} else if found, ok := errors.AsType[*textfile.Problem](err); ok {
		p.add(place{path, found.Line}, "%s", found.Cause)
	} else if err != nil {
		p.add(place{source: path}, "%v", err)
	}
}

// err lists the problems in order of place, or is nil if there are none.
func (p problems) err() error {
	if len(p) == 0 {
		return nil
	}
	slices.SortStableFunc(p, func(a, b problem) int {
		return cmp.Or(cmp.Compare(a.source, b.source), cmp.Compare(a.line, b.line))
	})
	p = slices.Compact(p)
	var lines []string
	for _, each := range p[:min(len(p), mostProblems)] {
		lines = append(lines, text.Printable(each.String()+": "+clip(each.cause, longestProblem)))
	}
	if len(p) > mostProblems {
		lines = append(lines, fmt.Sprintf("and %d more problems", len(p)-mostProblems))
	}
	return errors.New(strings.Join(lines, "\n"))
}

func clip(s string, bytes int) string {
	if len(s) <= bytes {
		return s
	}
	return strings.ToValidUTF8(s[:bytes], "") + "…"
}
