package spec

import (
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/text"
)

// Plan describes the load for people to read.
func (s *Scenario) Plan() string {
	var out strings.Builder
	line := func(label, format string, args ...any) {
		fmt.Fprintf(&out, "%-12s%s\n", label, text.Printable(fmt.Sprintf(format, args...)))
	}
	server := s.Server.Address
	if s.Server.Simulated() {
		server = "the built-in simulator"
	}
	if s.Server.Proxy != "" {
		server += " through " + s.Server.Proxy
	}
	users := s.Roster.Users
	line("Scenario", "%s, seed %d", s.Name, s.Seed)
	line("Server", "%s, SIP over %s, profile %s, security %s", server, strings.ToUpper(s.Server.Transport), s.Server.ProfileName, s.Security)
	line("Users", "%d, from %s to %s", len(users), users[0].ID, users[len(users)-1].ID)
	if s.Users.Addresses.IsValid() {
		line("Addresses", "%s to %s", users[0].Address, users[len(users)-1].Address)
	}
	line("Groups", "%d", len(s.Roster.Groups))
	var sent, received float64
	for i := range s.Entries {
		talking, hearing := s.Entries[i].streams()
		sent, received = sent+talking, received+hearing
	}
	perSecond := float64(time.Second) / float64(s.Media.Ptime)
	speech := slices.ContainsFunc(s.Entries, Entry.hasSpeech)
	if speech {
		line("Streams", "about %s at the busiest: %s sent, %s received", amount(sent+received), amount(sent), amount(received))
		line("Packets", "about %s a second: %s sent, %s received", amount((sent+received)*perSecond), amount(sent*perSecond), amount(received*perSecond))
	}
	if s.HasData() {
		line("Messages", "%s", s.dataLoad())
	}
	login := min(float64(len(users))/s.Users.LoginRate, 1e9) * float64(time.Second)
	line("Time", "%s to log in, %s of warm-up, %s measured, %s to drain",
		short(time.Duration(login).Round(10*time.Millisecond)), short(s.Warmup), short(s.Duration), short(s.Drain))
	label := "Thresholds"
	for _, threshold := range s.ThresholdTexts {
		line(label, "%s", threshold)
		label = ""
	}
	if label != "" {
		line(label, "none")
	}
	if s.HasOutsiders() {
		line("Outside", "%d of the users; serve judges them by: %s", len(s.Outsiders()), strings.Join(s.Clients.ThresholdTexts, ", "))
	}
	for i := range s.Entries {
		for _, note := range s.notes(&s.Entries[i]) {
			line("Note", "%s: %s", s.Entries[i].Name, note)
		}
	}
	if speech {
		out.WriteByte('\n')
		s.tabulate(&out)
	}
	if s.HasData() {
		out.WriteByte('\n')
		s.tabulateData(&out)
	}
	return out.String()
}

func (s *Scenario) tabulate(out *strings.Builder) {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "entry\ttype\tgroups\tsize\tmean talk\tmean gap\tmean call\tstages\tstreams")
	round := func(d time.Duration) string { return short(d.Round(10 * time.Millisecond)) }
	for i := range s.Entries {
		e, call := &s.Entries[i], "hold"
		if e.isData() {
			continue
		}
		if e.Traffic.Call != nil {
			call = round(e.Traffic.Call.Mean())
		}
		talking, hearing := e.streams()
		fmt.Fprintf(table, "%s\t%s\t%d\t%d\t%s\t%s\t%s\t%d\t%s\n", e.Name, e.Type, e.Count, e.Size,
			round(e.Traffic.Talk.Mean()), round(e.Traffic.Gap.Mean()), call, len(e.Traffic.Stages), amount(talking+hearing))
	}
	table.Flush() //nolint:errcheck // a strings.Builder never fails
}

// streams estimates the entry's speech streams at its busiest level.
func (e *Entry) streams() (talking, hearing float64) {
	talking = e.Traffic.PeakBursts() * float64(e.Talkers)
	return talking, talking * float64(e.Size-1)
}

// notes points out what is valid but may not be meant.
func (s *Scenario) notes(e *Entry) (notes []string) {
	m := &e.Traffic
	if s.Server.Simulated() && e.FloorControl && m.Talk.Quantile(0.9) > s.Simulator.TalkLimit {
		notes = append(notes, fmt.Sprintf("bursts will be cut off at simulator.talk_limit, %s", short(s.Simulator.TalkLimit)))
	}
	if e.Service == service.Video {
		notes = append(notes, "each stream has video too, from the clip "+e.Video.Clip+"; the packets above are those of speech")
	}
	if e.LateLogin && float64(e.Count*e.Size) > s.Users.LoginRate*s.Duration.Seconds() {
		notes = append(notes, "the run ends before its users have logged in")
	}
	if n := len(m.Stages); n > 0 && m.Stages[n-1].End > m.End {
		notes = append(notes, fmt.Sprintf("the stages take %s, and the run ends after %s", short(m.Stages[n-1].End-m.Warmup), short(s.Duration)))
	}
	return notes
}

func amount(n float64) string {
	if n < 10 {
		return strings.TrimSuffix(fmt.Sprintf("%.1f", n), ".0")
	}
	return fmt.Sprintf("%.0f", n)
}
