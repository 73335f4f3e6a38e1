package spec

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcxload/mcxload/bench/internal/traffic"
)

const mostStages = 100

// readStages reads the entry's level at the start and the stages that change it.
func readStages(entry *section, m *traffic.Model) {
	stages := entry.subs("stages", mostStages)
	// What the first stage ramps up starts from nothing, unless the entry says otherwise.
	active, calls := "100%", ""
	if len(stages) > 0 && stages[0].has("ramp") {
		if stages[0].has("active") {
			active = "0"
		}
		if stages[0].has("call_rate") {
			calls = "0/s"
		}
	}
	m.Paced = calls != "" || entry.has("call_rate")
	m.Start = traffic.Level{Active: get(entry, "active", active, groupsOf(m.Groups)), CallRate: get(entry, "call_rate", calls, rate)}
	entry.refuse(m.Paced && m.Call == nil && entry.sound("call"), "call_rate", "needs calls that end: give call a length")
	checkRoom(entry, m, m.Start)
	level, at := m.Start, m.Warmup
	for _, s := range stages {
		shape, length := readShape(s)
		target := level
		if active := get(s, "active", "", groupsOf(m.Groups)); s.has("active") {
			target.Active = active
		}
		if calls := get(s, "call_rate", "", rate); s.has("call_rate") {
			target.CallRate = calls
			s.refuse(!m.Paced, "call_rate", "needs a call_rate in the entry too, to start from")
		}
		changes := s.has("active") || s.has("call_rate")
		s.refuse(shape == "hold" && changes, "hold", "keeps the level; use step to change it")
		s.refuse(shape != "hold" && shape != "" && !changes, shape, "needs active or call_rate")
		if changes {
			checkRoom(s, m, target)
		}
		stage := traffic.Stage{Start: at, End: at + length, From: target, To: target}
		if shape == "ramp" {
			stage.From = level
		}
		if shape != "spike" {
			level = target
		}
		m.Stages, at = append(m.Stages, stage), stage.End
	}
	m.Finish = level
}

// readShape returns the one kind that a stage names, with its length.
func readShape(s *section) (shape string, length time.Duration) {
	shapes := []string{"ramp", "hold", "step", "spike"}
	for _, key := range shapes {
		if d := get(s, key, "", duration(time.Millisecond, traffic.Longest)); s.has(key) {
			s.refuse(shape != "", key, "the stage is a %s already; start another with a dash", shape)
			shape, length = key, d
		}
	}
	if !s.broken && !slices.ContainsFunc(shapes, s.has) {
		s.problems.add(s.node.at, "%s needs one of ramp, hold, step and spike, with its length", s.name())
	}
	return shape, length
}

// groupsOf reads a number of groups, or a share of them all.
func groupsOf(count int) parser[float64] {
	return func(s string) (float64, error) {
		if strings.HasSuffix(s, "%") {
			part, err := share(s)
			return part * float64(count), err
		}
		// A count of 0 is one that could not be read.
		n, err := strconv.Atoi(s)
		if err != nil || n < 0 || n > count && count > 0 {
			return 0, fmt.Errorf("is not a share such as 50%% or a number of groups from 0 to %d", count)
		}
		return float64(n), nil
	}
}

// checkRoom refuses a call rate that would silently not be reached.
func checkRoom(s *section, m *traffic.Model, level traffic.Level) {
	if m.Call == nil || level.Active == 0 {
		return
	}
	each := m.CallTime()
	s.refuse(level.CallRate*each.Seconds() > level.Active, "call_rate",
		"%.0f active groups can start at most %.3g calls a second, as each takes about %s; add groups or shorten the calls",
		level.Active, level.Active/each.Seconds(), short(each.Round(10*time.Millisecond)))
}
