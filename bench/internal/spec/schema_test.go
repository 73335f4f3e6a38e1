package spec

import (
	"bytes"
	"cmp"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"
)

const (
	schemaPath = "../../../docs/scenario.schema.json"
	// everySection makes the loader read each kind of section.
	everySection = "groups: [{count: 1, size: 2, stages: [{hold: 1s}]}, {service: data, count: 1, size: 2}]\nclients: {impair: [{}]}"
)

var updateSchema = flag.Bool("update", false, "write docs/scenario.schema.json from the loader and the manual")

// schema is the part of JSON Schema draft 7 that scenarios need.
type schema struct {
	Dialect     string             `json:"$schema,omitempty"`
	Title       string             `json:"title,omitempty"`
	Description string             `json:"description,omitempty"`
	Default     json.RawMessage    `json:"default,omitempty"`
	Ref         string             `json:"$ref,omitempty"`
	Type        []string           `json:"type,omitempty"`
	Enum        []string           `json:"enum,omitempty"`
	Pattern     string             `json:"pattern,omitempty"`
	Minimum     json.Number        `json:"minimum,omitempty"`
	Maximum     json.Number        `json:"maximum,omitempty"`
	AnyOf       []*schema          `json:"anyOf,omitempty"`
	Items       *schema            `json:"items,omitempty"`
	Required    []string           `json:"required,omitempty"`
	Additional  *bool              `json:"additionalProperties,omitempty"`
	Properties  map[string]*schema `json:"properties,omitempty"`
	Definitions map[string]*schema `json:"definitions,omitempty"`
}

func ofType(types ...string) *schema { return &schema{Type: types} }

func orVariable(kinds ...*schema) *schema {
	return &schema{AnyOf: append(kinds, &schema{Ref: "#/definitions/variable"})}
}

// listOf also allows a lone item, as section.items does.
func listOf(item *schema) *schema {
	return &schema{AnyOf: []*schema{{Type: []string{"array", "null"}, Items: item}, item}}
}

// manualRow is a key's row in docs/scenario.md.
type manualRow struct{ key, fallback, meaning string }

var (
	keyRow       = regexp.MustCompile("(?m)^\\| `([\\w.]+)` \\|([^|]*)\\|(.*)\\|$")
	markdownLink = regexp.MustCompile(`\[([^]]*)]\([^)]*\)`)
	runsOn       = regexp.MustCompile(`^(?:[a-z]|The same for|One that)`)
	literal      = regexp.MustCompile("^`([^`]*)`$")
	listIndex    = regexp.MustCompile(`\.\d+\.`)
	choices      = regexp.MustCompile(`is not one of (\w+(?:, \w+)+)`)
	wholeNumbers = regexp.MustCompile(`is not a whole number from (\d+) to (\d+)$`)
)

// manualRows gives rows that make one sentence the whole of it, as an editor shows each alone.
func manualRows(t *testing.T) map[string]manualRow {
	manual, err := os.ReadFile("../../../docs/scenario.md")
	if err != nil {
		t.Fatal(err)
	}
	keysPart, _, _ := strings.Cut(markdownLink.ReplaceAllString(string(manual), "$1"), "\n## Traffic")
	var passages [][]manualRow
	for _, cells := range keyRow.FindAllStringSubmatch(keysPart, -1) {
		row := manualRow{cells[1], strings.TrimSpace(cells[2]), strings.TrimSpace(cells[3])}
		if !runsOn.MatchString(row.meaning) {
			passages = append(passages, nil)
		}
		passages[len(passages)-1] = append(passages[len(passages)-1], row)
	}
	rows := map[string]manualRow{}
	for _, passage := range passages {
		var lines []string
		for _, row := range passage {
			lines = append(lines, row.key[strings.LastIndex(row.key, ".")+1:]+": "+row.meaning)
		}
		for _, row := range passage {
			if len(passage) > 1 {
				row.meaning = strings.Join(lines, "\n")
			}
			rows[row.key] = row
		}
	}
	return rows
}

// objection is what the loader says of a key that is given the value.
func objection(path, value string) string {
	if _, err := Parse("s.yaml", everySection, []string{path + "=" + value}); err != nil {
		for line := range strings.Lines(err.Error()) {
			if _, cause, found := strings.Cut(line, ": "+path+": "); found {
				return strings.TrimSpace(cause)
			}
		}
	}
	return ""
}

// valueSchema learns what a key takes from the way that the loader refuses other values.
func valueSchema(path string) *schema {
	if !strings.Contains(objection(path, "[]"), "needs a single value") {
		if strings.HasPrefix(path, "server.headers.") {
			return listOf(ofType("string", "object")) // Name: value, without quotes
		}
		return listOf(ofType("string", "number"))
	}
	cause := objection(path, "qqqqqqqq")
	if found := choices.FindStringSubmatch(cause); found != nil {
		return orVariable(&schema{Enum: strings.Split(found[1], ", ")})
	}
	if found := wholeNumbers.FindStringSubmatch(cause); found != nil {
		return orVariable(&schema{Type: []string{"integer"}, Minimum: json.Number(found[1]), Maximum: json.Number(found[2])}, &schema{Ref: "#/definitions/digits"})
	}
	if strings.Contains(cause, "neither true nor false") {
		return orVariable(ofType("boolean"), &schema{Ref: "#/definitions/switch"})
	}
	return ofType("string", "number")
}

func (s *schema) document(row manualRow) {
	s.Description = row.meaning
	switch found := literal.FindStringSubmatch(row.fallback); {
	case found != nil && json.Valid([]byte(found[1])):
		s.Default = json.RawMessage(found[1])
	case found != nil:
		s.Default = json.RawMessage(strconv.Quote(found[1]))
	case strings.HasPrefix(row.fallback, "required"):
		s.Description += "\nIt is " + row.fallback + "."
	case row.fallback != "":
		s.Description += "\nDefault: " + row.fallback + "."
	}
}

func buildSchema(t *testing.T) *schema {
	l := newLoader("")
	builder := treeBuilder{problems: &l.problems}
	l.read(l.section("", builder.parse(everySection)))
	general := func(path string) string { return listIndex.ReplaceAllString(path, ".N.") }
	objects := map[string]*schema{}
	for _, s := range l.sections {
		objects[general(s.path)] = &schema{Type: []string{"object", "null"}, Additional: new(false), Properties: map[string]*schema{}}
	}
	rows := manualRows(t)
	for _, s := range l.sections {
		object := objects[general(s.path)]
		for _, key := range s.known {
			switch path := general(s.path) + key; {
			case object.Properties[key] != nil:
			case objects[path+"."] != nil:
				object.Properties[key] = objects[path+"."]
			case objects[path+".N."] != nil:
				object.Properties[key] = listOf(objects[path+".N."])
			default:
				row := cmp.Or(rows[path], rows[s.path+"METHOD"], rows[s.path+"FIELD"])
				if row.key == "" {
					t.Fatalf("the manual lacks %s", path)
				}
				object.Properties[key] = valueSchema(s.path + key)
				object.Properties[key].document(row)
				if row.fallback == "required" {
					object.Required = append(object.Required, key)
				}
			}
		}
	}
	root := objects[""]
	root.Dialect, root.Title = "http://json-schema.org/draft-07/schema#", "mcxload scenario"
	root.Description = "Keys, choices and defaults. `mcxload check` also checks units, files and how the keys fit together."
	root.Type, root.Required = []string{"object"}, []string{"groups"}
	root.Definitions = map[string]*schema{
		"variable": {Type: []string{"string"}, Pattern: `\$\{\w+\}`},
		"digits":   {Type: []string{"string"}, Pattern: `^[0-9_]+$`},
		"switch":   {Type: []string{"string"}, Pattern: `^(true|false|yes|no|on|off)$`},
	}
	return root
}

func TestSchemaFollowsTheLoaderAndTheManual(t *testing.T) {
	want, err := json.MarshalIndent(buildSchema(t), "", " ")
	if want = append(want, '\n'); err == nil && *updateSchema {
		err = os.WriteFile(schemaPath, want, 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
	if got, _ := os.ReadFile(schemaPath); !bytes.Equal(got, want) {
		t.Error("the schema is out of date; run: go test ./bench/internal/spec -run TestSchema -update")
	}
}

func TestSchemaAndLoaderAgree(t *testing.T) {
	compiled, err := jsonschema.NewCompiler().Compile(schemaPath)
	if err != nil {
		t.Fatal(err)
	}
	validate := func(text string) error {
		var document any
		if err := yaml.Unmarshal([]byte(text), &document); err != nil {
			t.Fatal(err)
		}
		return compiled.Validate(document)
	}
	for _, folder := range []string{"../../scenario/builtin", "../../../docs/examples"} {
		paths, _ := filepath.Glob(folder + "/*.yaml")
		if len(paths) == 0 {
			t.Errorf("%s has no scenarios", folder)
		}
		for _, path := range paths {
			text, err := os.ReadFile(path)
			if err == nil {
				err = validate(string(text))
			}
			if err != nil {
				t.Errorf("%s: %v", path, err)
			}
		}
	}
	t.Setenv("CHOICE", "tcp")
	t.Setenv("NUMBER", "2")
	t.Setenv("SWITCH", "true")
	for text, valid := range map[string]bool{
		smallest + "server: {transport: '${CHOICE}'}":                        true,
		smallest + "floor: {c100: '${NUMBER}', queueing: '${SWITCH}'}":       true,
		smallest + "floor: {c100: '2', queueing: off}":                       true,
		smallest + "server: {headers: {BYE: [A: b, 'X: y']}, refer: inside}": true,
		smallest + "thresholds: media_loss < 1%\nusers:":                     true,
		"groups: {count: 1, type: private}":                                  true,
		"duration: 5s":                                                       false,
		"groups: [{size: 2}]":                                                false,
		"groups: [{count: 1, size: 2, stages: [{hodl: 1s}]}]":                false,
		"groups: [{count: 1, size: 2, type: caht}]":                          false,
		smallest + "duraton: 5s":                                             false,
		smallest + "duration: [5s]":                                          false,
		smallest + "server: {transport: sctp}":                               false,
		smallest + "server: {refer: beside}":                                 false,
		smallest + "floor: {c100: 256}":                                      false,
		smallest + "floor: {queueing: perhaps}":                              false,
	} {
		_, loading := Parse("s.yaml", text, nil)
		if validating := validate(text); (loading == nil) != valid || (validating == nil) != valid {
			t.Errorf("%s\nvalid: %v; the loader says %v; the schema says %v", text, valid, loading, validating)
		}
	}
}
