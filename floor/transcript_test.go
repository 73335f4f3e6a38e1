package floor

import (
	"fmt"
	"strings"
	"testing"
)

// transcript records what machines put out.
type transcript struct {
	t     *testing.T
	lines []string
}

func (s *transcript) note(format string, args ...any) {
	s.lines = append(s.lines, fmt.Sprintf(format, args...))
}

// expect checks what has been recorded since it was last called.
func (s *transcript) expect(want string) {
	s.t.Helper()
	if got := strings.Join(s.lines, "; "); got != want {
		s.t.Fatalf("\n got: %s\nwant: %s", got, want)
	}
	s.lines = nil
}

// brief shortens a message: ! marks the acknowledgement bit.
func brief(m Message) string {
	s := strings.NewReplacer("Floor ", "", "Queue ", "", " ", "").Replace(m.Type.String())
	if m.AckRequired {
		s += "!"
	}
	switch {
	case m.Cause.Present:
		s += fmt.Sprint("#", m.Cause.Value)
	case m.Queue.Present:
		s += fmt.Sprint("#", m.Queue.Value.Position)
	case m.Type == Acknowledge:
		s += fmt.Sprint("#", m.Reason)
	case m.Acked.Present:
		s += " " + brief(Message{Type: m.Acked.Value})
	case m.GrantedUsers != nil:
		s += fmt.Sprintf(" %s", m.GrantedUsers)
	}
	return strings.TrimSpace(s + " " + string(m.GrantedParty) + string(m.UserID) + string(m.SessionID))
}
