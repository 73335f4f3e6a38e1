package report

import (
	"cmp"
	"embed"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/text"
)

//go:embed html
var assets embed.FS

func asset(names ...string) (content string, err error) {
	for _, name := range names {
		file, err := assets.ReadFile("html/" + name)
		if err != nil {
			return "", err
		}
		content += string(file) + "\n"
	}
	return content, nil
}

var pageTemplate = template.Must(template.New("report.html").Funcs(template.FuncMap{
	"style": func(names ...string) (template.CSS, error) {
		content, err := asset(names...)
		return template.CSS(content), err
	},
	"script": func(names ...string) (template.JS, error) {
		content, err := asset(names...)
		return template.JS(content), err
	},
	"asset": asset, "plain": text.Printable, "meaning": figure.Meaning,
	"title":     func(name string) string { return text.Printable(figure.Title(name)) },
	"isFault":   func(name string) bool { return figure.Is(name, figure.Fault, figure.Loss) },
	"mebibytes": func(n int64) int64 { return n >> 20 },
	"next":      func(i int) int { return i + 1 },
	"thousands": text.Thousands, "number": text.Number, "ms": withUnit, "duration": duration,
	"measured": measured, "counted": counted, "violations": violations, "stepCause": stepCause, "shortID": shortID,
}).ParseFS(assets, "html/report.html"))

// document is what the template reads.
type document struct {
	*result.Result
	Headline, Detail                        string
	Cards                                   []card
	CapacityCharts, Percentiles, TimeCharts []chart
	Services                                []service
	ScenarioYAML                            string
}

// HTML writes the report as one page that needs no network.
func HTML(w io.Writer, r *result.Result) error {
	percentiles, err := percentileChart(r)
	if err != nil {
		return err
	}
	d := document{Result: r, Percentiles: drawable(percentiles), TimeCharts: timeCharts(r), Services: services(r), ScenarioYAML: scenarioYAML(r.Scenario)}
	d.Headline, d.Detail = conclusion(r)
	for _, c := range r.Thresholds {
		d.Cards = append(d.Cards, newCard(c, r))
	}
	if r.Capacity != nil {
		d.CapacityCharts = drawable(capacityChart(r))
	}
	return pageTemplate.Execute(w, d)
}

// card is a threshold in plain words.
type card struct {
	Title, Meaning, Value, Limit string
	// State is pass, fail, or unjudged if the run gives no verdict on the server.
	State string
	// Used is the percentage of an upper limit that the value takes, if Gauged.
	Used   float64
	Gauged bool
}

var operatorWords = map[string]string{"<": "under", "<=": "at most", ">": "over", ">=": "at least", "=": "exactly", "==": "exactly"}

func newCard(c result.Check, r *result.Result) card {
	k := card{Title: cmp.Or(figure.Title(c.Figure), c.Threshold), Meaning: figure.Meaning(c.Figure), Value: checkValue(c, r.Figures), State: "fail"}
	subject := "Must be"
	if c.Percentile == 100 {
		subject = "All must be"
	} else if c.Percentile > 0 {
		subject = fmt.Sprint(c.Percentile, " % must be")
	}
	k.Limit = subject + " " + operatorWords[c.Operator] + " " + text.Quantity(&c.Limit, c.Unit)
	if !r.Generator.KeptUp || r.Verdict == result.Interrupted {
		k.State = "unjudged"
	} else if c.Passed {
		k.State = "pass"
	}
	if k.Gauged = strings.HasPrefix(c.Operator, "<") && c.Limit > 0; k.Gauged {
		if k.Used = 100; c.Value != nil {
			k.Used = min(100, 100**c.Value/c.Limit)
		}
	}
	return k
}

// service is a table of the entries of one service, with the columns that any
// of them measured.
type service struct {
	Name              string
	Latencies, Losses []string
	Entries           []result.Entry
}

func services(r *result.Result) (all []service) {
	for _, e := range r.Groups {
		i := slices.IndexFunc(all, func(s service) bool { return s.Name == e.Service })
		if i < 0 {
			i, all = len(all), append(all, service{Name: e.Service})
		}
		all[i].Entries = append(all[i].Entries, e)
	}
	for i := range all {
		s := &all[i]
		latencies, losses := map[string]bool{}, map[string]bool{}
		for _, e := range s.Entries {
			for _, name := range only(measured(e.Figures), figure.Headline) {
				latencies[name] = true
			}
			for _, name := range only(counted(e.Figures), figure.Loss) {
				losses[name] = true
			}
		}
		s.Latencies, s.Losses = figure.Ordered(latencies), figure.Ordered(losses)
	}
	return all
}

// scenarioYAML shows the scenario as its author would write it.
func scenarioYAML(scenario []byte) string {
	const longest, deepest = 512 << 10, 16
	var root yaml.Node
	if len(scenario) > longest || yaml.Unmarshal(scenario, &root) != nil {
		return "See result.json."
	}
	var unfold func(n *yaml.Node, depth int)
	unfold = func(n *yaml.Node, depth int) {
		if n.Value = text.Printable(n.Value); depth < deepest {
			n.Style = 0
		}
		for _, child := range n.Content {
			unfold(child, depth+1)
		}
	}
	unfold(&root, 0)
	var out strings.Builder
	encoder := yaml.NewEncoder(&out)
	if encoder.SetIndent(2); encoder.Encode(&root) != nil {
		return "See result.json."
	}
	return out.String()
}
