package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/text"
)

const mostClients = 20 // in the summary; the page and result.json have all

func (p *page) clients(clients []result.Client) {
	for _, c := range clients[:min(len(clients), mostClients)] {
		p.line("")
		p.line("%s: %s", c.ID, clientLine(c))
		for _, purpose := range c.Purposes {
			if purpose.Verdict != result.NotExercised || len(clients) == 1 {
				p.line("  %-13s %-8s %s", purpose.Verdict, purpose.Clause, purpose.Title)
			}
			if purpose.Detail != "" {
				p.line("%25s%s", "", purpose.Detail)
			}
		}
		for _, r := range c.Recordings {
			p.line("  saved %s: %s, %s left out", r.Path, text.Count(r.Packets, "packet"), thousands(r.LeftOut))
		}
	}
	if more := len(clients) - mostClients; more > 0 {
		p.line("and %d more clients", more)
	}
}

func clientLine(c result.Client) string {
	var parts []string
	if c.Counters[figure.UsersReady.String()] == 0 {
		parts = append(parts, "never ready")
	}
	for _, name := range only(measured(c.Figures), figure.Headline) {
		parts = append(parts, strings.TrimPrefix(name, "client_")+" p95 "+withUnit(c.Latency[name].P95))
	}
	for _, name := range violated(c.Figures) {
		parts = append(parts, thousands(c.Violations[name])+" "+strings.TrimPrefix(name, "client_"))
	}
	return strings.Join(parts, ", ")
}

// clientsConclusion is conclusion for a run that measured clients.
func clientsConclusion(r *result.Result, missed []string) (headline, detail string) {
	load := fmt.Sprintf("%s for %s", text.Count(r.Counters[figure.UsersReady.String()], "client"), duration(r.MeasuredSeconds))
	switch {
	case r.Verdict == result.Interrupted:
		return "The run did not finish", "These are the figures of " + load + ", up to the interruption."
	case r.Verdict == result.Invalid:
		return "This run says nothing of the clients", "The simulated members fell behind, so the load was not the planned one."
	case r.Verdict == result.Pass:
		return "The clients met every limit", "The server measured " + load + "."
	case r.Counters[figure.UsersReady.String()] == 0:
		return "No client got ready", "None logged in, affiliated and set up its session."
	}
	return fmt.Sprintf("The clients missed %d of %s", len(missed), text.Count(len(r.Thresholds), "limit")),
		"With " + load + ", they fell short in: " + strings.Join(slices.Compact(missed), ", ") + "."
}
