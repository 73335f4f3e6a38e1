package spec

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/mcxload/mcxload/bench/internal/textfile"
	"github.com/mcxload/mcxload/internal/text"
)

const (
	longestEcho  = 80   // bytes of the user's text that a problem repeats
	longestValue = 4096 // bytes
)

// section reads one mapping. Asking for a key is what makes it known, gives it
// its default and puts it in the JSON form, so those cannot drift apart.
type section struct {
	*loader
	path   string // with a trailing dot, unless empty
	node   *node
	known  []string
	broken bool           // not a mapping at all, which has been reported
	public map[string]any // the JSON form
}

func (l *loader) section(path string, n *node) *section {
	s := &section{loader: l, path: path, node: n, public: map[string]any{}}
	if n.kind != mapping && n.kind != null {
		l.problems.add(n.at, "%s needs lines of the form KEY: VALUE, with a space after the colon", s.name())
		s.node, s.broken = &node{at: n.at}, true
	}
	l.sections = append(l.sections, s)
	return s
}

func (s *section) name() string {
	if s.path == "" {
		return "the scenario"
	}
	return strings.TrimSuffix(s.path, ".")
}

// take returns the value of a key, or nil if it is left out.
func (s *section) take(key string) *node {
	s.known = append(s.known, key)
	return s.node.child(key)
}

func (s *section) has(key string) bool { return s.node.child(key) != nil }

// sub reads a nested mapping, which may be left out.
func (s *section) sub(key string) *section {
	n := s.take(key)
	if n == nil {
		n = &node{at: s.node.at}
	}
	sub := s.section(s.path+key+".", n)
	s.public[key] = sub.public
	return sub
}

// items returns the items of a list. A lone value counts as a list of one.
func (s *section) items(key string, most int) []*node {
	switch n := s.take(key); {
	case n == nil || n.kind == null:
		return nil
	case n.kind != list:
		return []*node{n}
	case len(n.children) > most:
		s.fail(key, "the list is over the limit of %d items", most)
		return nil
	default:
		return n.children
	}
}

// subs reads a list of mappings.
func (s *section) subs(key string, most int) []*section {
	var subs []*section
	public := []map[string]any{}
	for i, item := range s.items(key, most) {
		sub := s.section(s.path+key+"."+strconv.Itoa(i)+".", item)
		subs, public = append(subs, sub), append(public, sub.public)
	}
	s.public[key] = public
	return subs
}

// fail reports a problem with a key, at the section if the key is left out.
func (s *section) fail(key, format string, args ...any) {
	at := s.node.at
	if n := s.node.child(key); n != nil {
		at = n.at
	}
	s.problems.add(at, "%s%s: %s", s.path, key, fmt.Sprintf(format, args...))
	s.failed[s.path+key] = true
}

// sound reports whether the keys were read without a problem, so that a check
// across them does not add a false one.
func (s *section) sound(keys ...string) bool {
	return !s.broken && !slices.ContainsFunc(keys, func(key string) bool { return s.failed[s.path+key] })
}

// refuse reports a problem with a key if wrong is true and the key has none yet.
func (s *section) refuse(wrong bool, key, format string, args ...any) {
	if wrong && s.sound(key) {
		s.fail(key, format, args...)
	}
}

func (s *section) require(key string) { s.refuse(!s.has(key), key, "is required") }

// reportUnknown runs once every section has been read.
func (s *section) reportUnknown() {
	for _, n := range s.node.children {
		if slices.Contains(s.known, n.key) {
			continue
		}
		// What follows the first word may be a secret whose colon went astray.
		key := n.key
		if end := strings.IndexAny(key, ":= "); end >= 0 {
			key = key[:end]
		}
		hint := text.Suggest(key, s.known)
		if home := s.homeOf(key); key != n.key && slices.Contains(s.known, key) {
			hint = "; write a colon and a space between a key and its value"
		} else if home != nil && (hint == "" || len(key) > 4) && !slices.Contains(s.known, key) {
			hint = "; it belongs in " + home.name()
		} else if hint == "" {
			hint = "; the keys are " + strings.Join(s.known, ", ")
		}
		s.problems.add(n.at, "unknown key %q in %s%s", clip(key, longestEcho), s.name(), hint)
	}
}

// homeOf finds a section that has the key.
func (l *loader) homeOf(key string) *section {
	if l.homes == nil {
		l.homes = map[string]*section{}
		for _, s := range slices.Backward(l.sections) {
			for _, known := range s.known {
				l.homes[known] = s
			}
		}
	}
	return l.homes[key]
}

var variable = regexp.MustCompile(`\$?\$\{\w*\}?`)

// value returns a single value with the environment filled in.
func (n *node) value() (string, error) {
	if n.kind == mapping || n.kind == list {
		return "", errors.New("needs a single value; put one that holds a colon and a space, or starts with a bracket, in quotes")
	}
	var err error
	value := variable.ReplaceAllStringFunc(strings.TrimSpace(n.text), func(reference string) string {
		if strings.HasPrefix(reference, "$$") {
			return reference[1:]
		}
		name, closed := strings.CutSuffix(reference[2:], "}")
		value := strings.TrimSpace(os.Getenv(name))
		if !closed || name == "" {
			err = errors.New("write a variable as ${NAME}, or $${ for a plain ${")
		} else if value == "" {
			err = fmt.Errorf("the environment variable %s is unset or empty", name)
		}
		return value
	})
	switch {
	case err != nil:
		return "", err
	case value == "":
		return "", errors.New("has no value; give one or leave the key out")
	case len(value) > longestValue:
		return "", fmt.Errorf("is over the limit of %d bytes", longestValue)
	case textfile.Garbled(value):
		return "", errors.New("is not UTF-8; save the file as UTF-8")
	case strings.HasPrefix(value, "“") || strings.HasPrefix(value, "‘"):
		return "", errors.New("is in typographic quotes; use straight ones")
	case hasControl(value):
		return "", errors.New("holds a line break or another control character")
	}
	return value, nil
}

// parser reads a value. Its error continues a sentence that starts with the
// value, and never quotes it.
type parser[T any] func(string) (T, error)

// get reads a key. If that is left out or bad it returns the fallback, or the
// zero value for an empty fallback.
func get[T any](s *section, key, fallback string, parse parser[T]) T {
	value, written := read(s, key, fallback, parse, false)
	if written != "" {
		switch any(value).(type) {
		case bool, int, uint64:
			s.public[key] = value
		default:
			s.public[key] = written
		}
	}
	return value
}

// getSecret reads a key whose value may appear in no problem and no JSON.
func getSecret[T any](s *section, key string, parse parser[T]) T {
	value, _ := read(s, key, "", parse, true)
	return value
}

func read[T any](s *section, key, fallback string, parse parser[T], secret bool) (value T, written string) {
	if n := s.take(key); n != nil {
		written, err := n.value()
		if err == nil {
			if value, err = parse(written); err == nil {
				return value, written
			}
			if !secret {
				err = fmt.Errorf("%q %w", clip(written, longestEcho), err)
			}
		}
		s.fail(key, "%v", err)
	}
	if fallback == "" {
		var zero T
		return zero, ""
	}
	value, err := parse(fallback)
	s.refuse(err != nil, key, "the default %q %v", fallback, err)
	return value, fallback
}

// file parses the key's value as the path of a file that exists.
func (s *section) file(key string) parser[string] {
	return func(path string) (string, error) {
		if !filepath.IsAbs(path) {
			// Scenarios written on Windows have backslashes.
			path = filepath.Join(s.node.child(key).folder, strings.ReplaceAll(path, `\`, "/"))
		}
		path, err := filepath.Abs(path)
		if err != nil {
			return "", err
		}
		if s.confinedTo != "" && filepath.Dir(path) != s.confinedTo {
			return "", errors.New("is not a file that came with the scenario")
		}
		info, err := os.Stat(path)
		if err != nil {
			return "", fmt.Errorf("cannot be read at %s: %w", clip(path, 2*longestEcho), textfile.WithoutPath(err))
		}
		if !info.Mode().IsRegular() {
			return "", errors.New("is not a regular file")
		}
		s.node.child(key).file = path
		return path, nil
	}
}

// keyPair reads the paths of a certificate and its private key. The second is
// kept secret in case the key itself was pasted in its place.
func (s *section) keyPair() (cert, key string) {
	cert = get(s, "cert", "", s.file("cert"))
	key = getSecret(s, "key", func(path string) (string, error) {
		path, err := s.file("key")(path)
		if err != nil {
			return "", errors.New("is not the path of a regular file that exists")
		}
		return path, nil
	})
	s.refuse(s.has("cert") && !s.has("key"), "key", "is required with cert")
	s.refuse(s.has("key") && !s.has("cert"), "cert", "is required with key")
	return cert, key
}
