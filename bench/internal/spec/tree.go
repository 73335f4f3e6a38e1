package spec

import (
	"errors"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"

	"github.com/mcxload/mcxload/bench/internal/textfile"
)

const (
	largestScenario = 1       // MiB
	mostNodes       = 100_000 // once aliases are expanded
	deepestNesting  = 16
	mostKeys        = 100 // of one mapping; no section has half as many
)

type kind uint8

const (
	null kind = iota
	scalar
	mapping
	list
)

// node is a YAML value with its aliases and merges expanded.
type node struct {
	kind     kind
	at       place
	folder   string // that its paths are relative to
	key      string // in its parent, if that is a mapping
	text     string
	file     string // the path that text was found to name
	children []*node
}

func (n *node) child(key string) *node {
	if i := slices.IndexFunc(n.children, func(c *node) bool { return c.key == key }); i >= 0 {
		return n.children[i]
	}
	return nil
}

// YAML allows no bare brace inside {…} or […], where people still write ${NAME}
// and user{n}. Such braces pass through the parser as Unicode noncharacters.
var (
	ownBraces     = regexp.MustCompile(`\$\{\w+\}|\{(?:n(?:\+\d+)?(?::\d+)?|\d+)\}`)
	hideBraces    = strings.NewReplacer("{", "\ufdd0", "}", "\ufdd1")
	restoreBraces = strings.NewReplacer("\ufdd0", "{", "\ufdd1", "}")
	syntaxError   = regexp.MustCompile(`^yaml: (?:line (\d+): )?(.*)`)
	// Text copied from a web page is indented with no-break spaces.
	indentation = regexp.MustCompile(`(?m)^[ \x{a0}]*(?:-[ \x{a0}]+)?(?:\w+:\x{a0})?`)
	tabIndent   = regexp.MustCompile(`(?m)^ *\t[ \t]*[^\s#]`)
	spaceOnly   = regexp.MustCompile(`(?m)^[ \t]+(#|$)`)
)

// treeBuilder turns the YAML of one file or flag into nodes.
type treeBuilder struct {
	problems *problems
	source   string
	numbered bool // whether its lines are worth naming
	folder   string
	nodes    int
}

func (b *treeBuilder) place(line int) place {
	if !b.numbered {
		line = 0
	}
	return place{b.source, line}
}

// parse returns nil after reporting a problem that leaves nothing to read.
func (b *treeBuilder) parse(text string) *node {
	if at := strings.IndexFunc(text, func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' }); at >= 0 {
		b.problems.add(b.place(textfile.LineAt(text, at)), "the line holds a control character")
		return nil
	}
	text = indentation.ReplaceAllStringFunc(text, func(s string) string { return strings.ReplaceAll(s, "\u00a0", " ") })
	text = spaceOnly.ReplaceAllString(text, "$1")
	decoder := yaml.NewDecoder(strings.NewReader(ownBraces.ReplaceAllStringFunc(text, hideBraces.Replace)))
	root := &node{at: b.place(1), folder: b.folder}
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return root
		} else if err != nil {
			b.reportSyntax(text, err)
			return nil
		}
		switch next := b.convert(document.Content[0], 0); {
		case next == nil:
			return nil
		case next.kind != null && root.kind != null:
			b.problems.add(next.at, "a second YAML document starts here; a file holds one scenario")
			return nil
		case next.kind != null:
			root = next
		}
	}
}

func (b *treeBuilder) reportSyntax(text string, err error) {
	line, cause := 1, err.Error()
	if parts := syntaxError.FindStringSubmatch(cause); parts != nil {
		if cause = parts[2]; parts[1] != "" {
			line, _ = strconv.Atoi(parts[1])
		}
	}
	// The parser's message quotes the anchor, which may be a password that starts with *.
	if rest, ok := strings.CutPrefix(cause, "unknown anchor '"); ok {
		name, _, _ := strings.Cut(rest, "'")
		line = textfile.LineAt(text, max(0, strings.Index(text, "*"+name)))
		cause = "the alias has no anchor; put a value that starts with * in quotes"
	} else if tab := tabIndent.FindStringIndex(text); tab != nil {
		line, cause = textfile.LineAt(text, tab[0]), "the line is indented with a tab; use spaces"
	} else if strings.Contains(cause, "escape") || strings.Contains(cause, "hexdecimal") {
		cause += "; put a value with backslashes in 'single quotes'"
	} else if strings.Contains(cause, "did not find expected") {
		cause += "; check indentation, quotes and brackets from here on"
	}
	b.problems.add(b.place(line), "not valid YAML: %s", cause)
}

func (b *treeBuilder) convert(y *yaml.Node, depth int) *node {
	n := &node{at: b.place(y.Line), folder: b.folder}
	if b.nodes += 1 + len(y.Value)/64; b.nodes > mostNodes {
		b.problems.add(n.at, "the scenario is over the limit of %d values, with its aliases expanded", mostNodes)
		return nil
	}
	if depth > deepestNesting {
		b.problems.add(n.at, "values are nested over the limit of %d deep, or an alias holds itself", deepestNesting)
		return nil
	}
	if y.Style&yaml.TaggedStyle != 0 && !strings.HasPrefix(y.Tag, "!!") {
		b.problems.add(n.at, "put a value that starts with ! in quotes")
		return nil
	}
	switch y.Kind {
	case yaml.AliasNode:
		return b.convert(y.Alias, depth+1)
	case yaml.MappingNode:
		return b.convertMapping(n, y, depth)
	case yaml.SequenceNode:
		n.kind = list
		for _, item := range y.Content {
			child := b.convert(item, depth+1)
			if child == nil {
				return nil
			}
			n.children = append(n.children, child)
		}
	default:
		if y.Tag != "!!null" {
			n.kind, n.text = scalar, restoreBraces.Replace(y.Value)
		}
	}
	return n
}

func (b *treeBuilder) convertMapping(n *node, y *yaml.Node, depth int) *node {
	n.kind = mapping
	var merged []*node
	for pair := range slices.Chunk(y.Content, 2) {
		child := b.convert(pair[1], depth+1)
		if child == nil {
			return nil
		}
		child.key, child.at = restoreBraces.Replace(pair[0].Value), b.place(pair[0].Line)
		switch first := n.child(child.key); {
		case pair[0].Tag == "!!merge" && child.kind == mapping:
			merged = append(merged, child.children...)
		case pair[0].Tag == "!!merge" && child.kind == list:
			for _, each := range child.children {
				merged = append(merged, each.children...)
			}
		case first != nil:
			b.problems.add(child.at, "%s is given twice, first at %s", clip(child.key, longestEcho), first.at)
		default:
			n.children = append(n.children, child)
		}
		if len(n.children)+len(merged) > mostKeys {
			b.problems.add(child.at, "the mapping is over the limit of %d keys", mostKeys)
			return nil
		}
	}
	for _, child := range merged {
		if n.child(child.key) == nil {
			n.children = append(n.children, child)
		}
	}
	return n
}
