package spec

import (
	"slices"
	"strconv"
	"strings"
)

// override applies one "key.path=value" to the tree. The value is plain text
// unless it opens a YAML list or mapping; null removes the key.
func override(root *node, flag string, problems *problems) {
	path, value, ok := strings.Cut(flag, "=")
	path, value = strings.TrimSpace(path), strings.TrimSpace(value)
	// The value stays out of the place, as it may be a secret.
	at := place{source: "--set " + clip(path, longestEcho)}
	keys := strings.Split(path, ".")
	if !ok || slices.Contains(keys, "") || len(keys) > deepestNesting {
		problems.add(at, "write KEY=VALUE, as in groups.0.count=50")
		return
	}
	leaf := &node{kind: scalar, at: at, text: value}
	if strings.HasPrefix(value, "[") || strings.HasPrefix(value, "{") {
		builder := treeBuilder{problems: problems, source: at.source}
		if leaf = builder.parse(value); leaf == nil {
			return
		}
	}
	parent := root
	for depth, key := range keys {
		index, err := strconv.Atoi(key)
		if parent.kind == null {
			if parent.kind = mapping; err == nil {
				parent.kind = list
			}
		}
		switch within := strings.Join(keys[:depth], "."); {
		case parent.kind == mapping:
			if index = slices.Index(parent.children, parent.child(key)); index < 0 {
				index = len(parent.children)
			}
		case parent.kind == scalar:
			problems.add(at, "%s is a single value and has no %s", within, key)
			return
		case err != nil || index < 0 || index > len(parent.children):
			problems.add(at, "%s is a list of %d, counted from 0; name an item, as in %s.0, or add %[1]s.%[2]d", within, len(parent.children), within)
			return
		}
		if index == len(parent.children) {
			parent.children = append(parent.children, &node{at: at, key: key})
		}
		switch {
		case depth < len(keys)-1:
			parent = parent.children[index]
		case value == "null":
			parent.children = slices.Delete(parent.children, index, index+1)
		default:
			leaf.key, parent.children[index] = key, leaf
		}
	}
}
