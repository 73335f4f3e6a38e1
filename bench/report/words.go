package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/text"
)

// measured lists the latencies that have a sample or an unanswered request.
func measured(f result.Figures) []string {
	return slices.DeleteFunc(figure.Ordered(f.Latency), func(name string) bool {
		return f.Latency[name].Count+f.Latency[name].Unanswered == 0
	})
}

// family splits floor_granted into floor and granted.
func family(counter string) (head, rest string) {
	head, rest, _ = strings.Cut(counter, "_")
	return head, rest
}

// counted lists the counters above zero, and the losses of their families.
func counted(f result.Figures) []string {
	active := map[string]bool{}
	for name, n := range f.Counters {
		head, _ := family(name)
		active[head] = active[head] || n > 0
	}
	return slices.DeleteFunc(figure.Ordered(f.Counters), func(name string) bool {
		head, _ := family(name)
		return f.Counters[name] == 0 && (!active[head] || !figure.Is(name, figure.Loss))
	})
}

func violated(f result.Figures) []string {
	return slices.DeleteFunc(figure.Ordered(f.Violations), func(name string) bool { return f.Violations[name] == 0 })
}

func only(names []string, roles ...figure.Role) []string {
	return slices.DeleteFunc(names, func(name string) bool { return !figure.Is(name, roles...) })
}

func kind(e result.Entry) string { return strings.TrimSpace(e.Service + " " + e.Type) }

func withUnit(ms *float64) string {
	if ms == nil {
		return "never"
	}
	return text.Quantity(ms, "ms")
}

func duration(seconds float64) string {
	if seconds < 120 {
		return text.Number(seconds) + " s"
	}
	return time.Duration(seconds * float64(time.Second)).Round(time.Second).String()
}

// checkValue says why a check has no value, if it has none.
func checkValue(c result.Check, f result.Figures) string {
	switch {
	case c.Value != nil:
		return text.Quantity(c.Value, c.Unit)
	case f.Latency[c.Figure].Unanswered > 0:
		return "unanswered"
	}
	return "no samples"
}

func failed(checks []result.Check) []result.Check {
	return slices.DeleteFunc(slices.Clone(checks), func(c result.Check) bool { return c.Passed })
}

func stepCause(s result.Step) string {
	var causes []string
	for _, p := range s.Problems {
		causes = append(causes, p.Cause)
	}
	if s.Verdict == result.Fail {
		for _, c := range failed(s.Thresholds) {
			causes = append(causes, c.Threshold+": "+checkValue(c, s.Figures))
		}
	}
	return strings.Join(causes, "; ")
}

func limitSentence(c *result.Capacity) string {
	switch c.LimitedBy {
	case result.ByServer:
		return fmt.Sprintf("The server set the limit: with %s it failed its thresholds twice.", text.Count(c.Edge, "group"))
	case result.ByGenerator:
		return fmt.Sprintf("The generator set the limit: with %s it fell behind, so the server may carry more.", text.Count(c.Edge, "group"))
	case result.ByCeiling:
		return "The scenario set the limit: all its groups passed. Raise count to find the server's own."
	}
	return "The search did not finish, so the limit is not confirmed."
}

// conclusion is the verdict in plain words.
func conclusion(r *result.Result) (headline, detail string) {
	if c := r.Capacity; c != nil {
		load := text.Count(c.Groups, "active group") + " with " + text.Count(c.Users, "user")
		switch {
		case c.Groups == 0:
			return "No load passed", limitSentence(c)
		case r.Verdict == result.Fail:
			return "The search could not judge every limit", "Nothing failed with " + load + ", but a threshold had no samples. Lengthen duration, or remove that threshold."
		case c.LimitedBy == result.ByServer:
			return "The server carries " + load, limitSentence(c)
		}
		return "The server carries at least " + load, limitSentence(c)
	}
	var missed []string
	for _, c := range failed(r.Thresholds) {
		missed = append(missed, cmp.Or(figure.Title(c.Figure), c.Threshold))
	}
	if len(r.Clients) > 0 {
		return clientsConclusion(r, missed)
	}
	load := fmt.Sprintf("%s for %s", text.Count(r.Counters[figure.UsersReady.String()], "user"), duration(r.MeasuredSeconds))
	switch {
	case r.Verdict == result.Interrupted:
		return "The run did not finish", "These are the figures of " + load + ", up to the interruption. They are no verdict on the server."
	case r.Verdict == result.Invalid:
		return "This run says nothing of the server", "The load generator fell behind, so the figures describe the generator."
	case r.Verdict == result.Pass && len(r.Thresholds) == 0:
		return "The run finished", "It had " + load + ". The scenario sets no limits."
	case r.Verdict == result.Pass:
		return "The server met every limit", "It served " + load + "."
	case r.Counters[figure.UsersReady.String()] == 0:
		return "No user could log in", "The causes are under Failures."
	case r.StoppedBy != "":
		return "The server missed a limit, and the run was stopped", "It had " + load + " until " + r.StoppedBy + " failed."
	}
	return fmt.Sprintf("The server missed %d of %s", len(missed), text.Count(len(r.Thresholds), "limit")),
		"With " + load + ", it fell short in: " + strings.Join(slices.Compact(missed), ", ") + "."
}
