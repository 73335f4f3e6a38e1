package report

import (
	"io"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/text"
)

// Sizing writes the nodes that a deployment needs, and every assumption.
func Sizing(w io.Writer, s *result.Sizing) error {
	d, c, number := s.Deployment, s.Capacity, text.Number
	var p page
	p.line("%s for %s: %s to carry an incident, and %d spare", text.Count(s.Incident.Nodes, "node"), text.Count(d.Users, "user"), thousands(int64(s.Incident.Nodes-d.Spare)), d.Spare)
	p.line("")
	const row = "%-36s %12s %12s"
	p.line(row, "", "busy hour", "incident")
	both := func(label string, value func(result.Demand) float64) {
		p.line(row, label, number(value(s.BusyHour)), number(value(s.Incident)))
	}
	both("offered traffic, erlangs", func(m result.Demand) float64 { return m.Erlangs })
	both("concurrent talkers", func(m result.Demand) float64 { return float64(m.Talkers) })
	both("  presses blocked, % (Erlang B)", func(m result.Demand) float64 { return 100 * m.Blocking })
	both("  or made to wait, % (Erlang C)", func(m result.Demand) float64 { return 100 * m.Waiting })
	both("concurrent listeners", func(m result.Demand) float64 { return float64(m.Listeners) })
	both("packets/s into the servers", func(m result.Demand) float64 { return m.PacketsIn })
	both("packets/s out of the servers", func(m result.Demand) float64 { return m.PacketsOut })
	both("Mbit/s into the servers", func(m result.Demand) float64 { return m.BitsIn / 1e6 })
	both("Mbit/s out of the servers", func(m result.Demand) float64 { return m.BitsOut / 1e6 })
	both("nodes, with the spare", func(m result.Demand) float64 { return float64(m.Nodes) })
	p.line(row, "  set by", s.BusyHour.BoundBy, s.Incident.BoundBy)
	p.line("")
	p.line("Assumed")
	p.line("  %s, all logged in, in %s of %d; one talker in a group at a time", text.Count(d.Users, "user"), text.Count(s.Groups, "group"), d.GroupSize)
	p.line("  each user talks %s times in the busy hour, for %v; an incident brings %s times that", number(d.Presses), d.Talk, number(d.Surge))
	p.line("  presses come at random and independently, and %s %% may be blocked", number(100*d.Blocking))
	p.line("  %s %% of each node stays unused, and %s may be out of service", number(100*d.Headroom), text.Count(d.Spare, "node"))
	p.line("  nodes add up, share the load evenly and pool their talkers")
	p.line("  speech only, by unicast; signalling and link headers are not in the bandwidth")
	p.line("Measured, and taken as one node")
	p.line("  %s talkers and %s listeners on average, in %s, with %s logged in", number(c.Talkers), number(c.Listeners), text.Count(c.Groups, "active group"), text.Count(c.LoggedIn, "user"))
	p.line("  a stream is %s packets/s of %s bytes, from the IP header on", number(c.PacketRate), number(c.PacketBytes))
	if c.LimitedBy == result.ByCeiling {
		p.line("The search ended at its ceiling, so a node may carry more, and fewer may do.")
	}
	if s.Incident.BoundBy == "users" {
		p.line("No more users were tried than were logged in. With more in the search, fewer nodes may do.")
	}
	return p.send(w)
}
