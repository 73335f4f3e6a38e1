package spec

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/service"
)

const (
	mostThresholds = 200
	// surveySteps bounds the planning done to choose the default thresholds.
	surveySteps = 300_000
)

func readThresholds(root *section) {
	s := root.scenario
	items := root.items("thresholds", mostThresholds)
	if given := root.node.child("thresholds"); (given == nil || given.kind == null) && len(root.problems) == 0 {
		for _, text := range defaultThresholds(s) {
			items = append(items, &node{kind: scalar, at: root.node.at, text: text})
		}
	}
	texts := []string{}
	for _, item := range items {
		text, err := item.value()
		var threshold result.Threshold
		if err == nil {
			threshold, err = result.ParseThreshold(text)
		}
		if err != nil {
			root.problems.add(item.at, "thresholds: %v", err)
			continue
		}
		check, _ := threshold.Check(result.Figures{})
		ofClients := figure.OfClients(check.Figure)
		if ofClients && !s.HasOutsiders() {
			root.problems.add(item.at, "thresholds: %s is measured by serve, and needs a group with outside members", check.Figure)
		}
		if c := &s.Clients; ofClients || check.Figure == figure.UsersReady.String() || check.Figure == "violations" {
			c.Thresholds, c.ThresholdTexts = append(c.Thresholds, threshold), append(c.ThresholdTexts, text)
		}
		if texts = append(texts, text); !ofClients {
			s.Thresholds, s.ThresholdTexts = append(s.Thresholds, threshold), append(s.ThresholdTexts, text)
		}
	}
	root.public["thresholds"] = texts
}

// defaultThresholds holds the limits of TS 22.179 clause 6.15. One without
// samples would fail, so each is set only if the traffic measures it.
func defaultThresholds(s *Scenario) []string {
	always := []string{"users_ready = 100%", "calls_failed = 0", "violations = 0"}
	if s.Clients.Test != "none" {
		always = append(always, "client_purposes_failed = 0", "client_purposes_passed > 0")
	}
	if s.Clients.Play { // those who would hear the media are not ours
		return always
	}
	entries := s.Entries
	var access, starts, lateEntries bool
	var ringing time.Duration
	for i := range entries {
		e := &entries[i]
		yield := e.Traffic.Survey(surveySteps / len(entries))
		access = access || yield.PressesInCall && e.FloorControl
		starts = starts || yield.CallStarts
		lateEntries = lateEntries || yield.LateEntries
		ringing = max(ringing, e.AnswerDelay)
	}
	var texts []string
	if access {
		texts = append(texts, "access_time p95 < 300ms")
	}
	if starts {
		texts = append(texts, fmt.Sprintf("end_to_end_access p95 < %dms", (time.Second+ringing).Milliseconds()))
	}
	speech := slices.ContainsFunc(entries, Entry.hasSpeech)
	if speech {
		texts = append(texts, "media_delay p95 < 300ms")
	}
	if slices.ContainsFunc(entries, func(e Entry) bool { return e.Service == service.Video }) {
		texts = append(texts, "frame_delay p95 < 300ms")
	}
	if lateEntries {
		texts = append(texts, "late_entry p95 < 350ms")
	}
	if speech {
		texts = append(texts, "media_loss < 1%")
	}
	return slices.Concat(texts, dataThresholds(entries, s.Duration), always)
}
