// Package conformance judges a client's messages by the tables of test case 5.4
// of TS 36.579-2 and the floor procedures of TS 36.579-1. It is no certification.
package conformance

import (
	"context"
	"sync"
)

// Purpose is something that a client is tested for.
type Purpose uint8

// The purposes of the test case, and then the procedures.
const (
	Establish Purpose = iota
	Modify
	AcceptModify
	Release
	AcceptRelease
	RequestGranted
	RequestQueued
	QueuePosition
	RequestDenied
	ReleaseIdle
	ReleaseTaken
	purposes
)

var titles = [purposes][2]string{
	{"5.4 (1)", "sets up a pre-established session"},
	{"5.4 (2)", "modifies the session"},
	{"5.4 (3)", "accepts the server's modification"},
	{"5.4 (4)", "releases the session"},
	{"5.4 (5)", "accepts the server's release"},
	{"5.3A.11", "Floor Request, Floor Granted"},
	{"5.3A.12", "Floor Request, Floor Queue Position Info"},
	{"5.3A.13", "Floor Queue Position Request"},
	{"5.3A.14", "Floor Request, Floor Deny"},
	{"5.3A.15", "Floor Release, Floor Idle"},
	{"5.3A.16", "Floor Release, Floor Taken"},
}

// Finding is what is known of one purpose.
type Finding struct {
	Clause, Title string
	Exercised     int
	// Fault is the first thing that differed from a table.
	Fault string
}

// Sheet holds one client's findings, and is safe for concurrent use. A nil one judges nothing.
type Sheet struct {
	psi string

	mu       sync.Mutex
	findings [purposes]Finding
	changed  chan struct{}
	session  sessionState
	floor    floorState
}

// NewSheet returns a sheet for a client that sets up its sessions with this identity.
func NewSheet(psi string) *Sheet {
	s := &Sheet{psi: psi, changed: make(chan struct{})}
	for p, title := range titles {
		s.findings[p] = Finding{Clause: title[0], Title: title[1]}
	}
	return s
}

// conclude counts one exercise of a purpose. fault is empty if it passed.
func (s *Sheet) conclude(p Purpose, fault string) {
	f := &s.findings[p]
	if f.Exercised++; f.Fault == "" {
		f.Fault = fault
	}
	close(s.changed)
	s.changed = make(chan struct{})
}

// Findings returns those of all purposes, in order.
func (s *Sheet) Findings() []Finding {
	if s == nil {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	findings := s.findings
	return findings[:]
}

// Fail notes a fault that no message shows, such as a request left unanswered.
func (s *Sheet) Fail(p Purpose, fault string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.conclude(p, fault)
}

// Await reports whether a purpose was exercised so many times before ctx ended.
func (s *Sheet) Await(ctx context.Context, p Purpose, times int) bool {
	for {
		s.mu.Lock()
		done, changed := s.findings[p].Exercised >= times, s.changed
		s.mu.Unlock()
		if done {
			return true
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return false
		}
	}
}
