package spec

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/mcxload/mcxload/bench/internal/textfile"
)

const largestParcel = 256 // MiB of files

// parcel is a scenario that needs nothing of the machine that it was read on.
type parcel struct {
	Name  string
	Root  packed
	Files map[string][]byte // by the names that stand in Root
}

// packed is a node, with the environment filled in.
type packed struct {
	Kind      kind
	Key, Text string
	Children  []packed
}

// Pack returns the scenario with its overrides, variables and files. It holds
// every secret.
func (s *Scenario) Pack() ([]byte, error) {
	p := packer{names: map[string]string{}, files: map[string][]byte{}, room: largestParcel << 20}
	root := p.pack(s.tree)
	if p.err != nil {
		return nil, p.err
	}
	return json.Marshal(parcel{s.Name, root, p.files})
}

type packer struct {
	names map[string]string // by path
	files map[string][]byte
	room  int64
	err   error
}

func (p *packer) pack(n *node) packed {
	out := packed{Kind: n.kind, Key: n.key}
	if n.file != "" {
		out.Text = p.add(n.file)
	} else if n.kind == scalar {
		out.Text, _ = n.value() // the scenario is valid, so it has one
	}
	for _, child := range n.children {
		out.Children = append(out.Children, p.pack(child))
	}
	return out
}

func (p *packer) add(path string) string {
	if name, added := p.names[path]; added || p.err != nil {
		return name
	}
	name := fmt.Sprintf("file%d-%s", len(p.names)+1, filepath.Base(path))
	p.names[path] = name
	info, err := os.Stat(path)
	if err == nil {
		if p.room -= info.Size(); p.room < 0 {
			err = fmt.Errorf("it brings the scenario's files over the limit of %d MiB", largestParcel)
		} else {
			p.files[name], err = os.ReadFile(path)
		}
	}
	if err != nil {
		p.err = fmt.Errorf("%s: %w", path, textfile.WithoutPath(err))
	}
	return name
}

// Unpack reverses Pack, and puts the files in an empty folder. Whatever the
// parcel says, it reads no other file of this machine and none of its variables.
func Unpack(content []byte, folder string) (*Scenario, error) {
	var p parcel
	if json.Unmarshal(content, &p) != nil { // its error could quote a secret
		return nil, errors.New("the scenario did not arrive in a form that this mcxload reads")
	}
	folder, err := filepath.Abs(folder)
	if err != nil {
		return nil, err
	}
	for name, file := range p.Files {
		if !filepath.IsLocal(name) {
			return nil, fmt.Errorf("%.80q is not a plain file name", name)
		}
		if err := os.WriteFile(filepath.Join(folder, name), file, 0o600); err != nil {
			return nil, err
		}
	}
	l := newLoader(p.Name)
	l.confinedTo = folder
	return l.resolve(p.Root.unpack(place{source: p.Name}, folder))
}

func (p packed) unpack(at place, folder string) *node {
	plain := func(s string) string { return strings.ReplaceAll(s, "${", "$${") }
	n := &node{kind: p.Kind, at: at, folder: folder, key: plain(p.Key), text: plain(p.Text)}
	for _, child := range p.Children {
		n.children = append(n.children, child.unpack(at, folder))
	}
	return n
}
