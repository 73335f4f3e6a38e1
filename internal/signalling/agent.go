package signalling

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

const defaultSessionExpiry = time.Hour

// extensions are the option tags that a peer may require. sec-agree is among
// them only because the tables put it in requests to a client, for the P-CSCF to act on.
var extensions = []string{"100rel", "timer", "tdialog", "norefersub", "multiple-refer", "path", "resource-priority", "recipient-list-invite", "sec-agree"}

// agent is what the two ends have in common.
type agent struct {
	endpoint      *sipnet.Endpoint
	sessions      table[dialogKey, *session]
	sessionExpiry time.Duration
	web           Web // that the answer to OPTIONS tells of
}

func (a *agent) init(config sipnet.Config, sessionExpiry time.Duration) {
	a.sessionExpiry = cmp.Or(sessionExpiry, defaultSessionExpiry)
	a.endpoint = sipnet.NewEndpoint(config)
}

// Malformed counts the messages that could not be read.
func (a *agent) Malformed() uint64 { return a.endpoint.Malformed() }

func (a *agent) closed() bool { return a.endpoint.Context().Err() != nil }

func (a *agent) close() {
	a.endpoint.Close()
	for _, s := range a.sessions.values() {
		s.finish()
	}
}

func (a *agent) sessionOf(m *sipnet.Message) *session {
	return a.sessions.get(dialogKey{m.CallID, sipnet.Tag(m.To)})
}

// answerCommon answers the requests that both ends treat alike, and reports whether in was one.
func (a *agent) answerCommon(in *sipnet.Incoming) bool {
	for _, tag := range in.List("Require") {
		if !slices.Contains(extensions, strings.ToLower(tag)) {
			in.Reply(420, header("Unsupported", sipnet.EscapeURI(tag)))
			return true
		}
	}
	s, inDialog := a.sessionOf(in.Message), sipnet.Tag(in.To) != ""
	switch in.Method {
	case "OPTIONS", "INFO":
		if inDialog && s == nil {
			in.Reply(481)
		} else {
			in.Reply(200, append(a.web.headers(in), header("Allow", allowedMethods), header("Accept", serviceMarks[service.Voice].accept))...)
		}
	case "INVITE", "UPDATE", "BYE", "PRACK":
		if in.Method == "INVITE" && !inDialog {
			return false
		}
		if s == nil {
			in.Reply(481)
		} else {
			s.answer(in)
		}
	default:
		return false
	}
	return true
}

// alarm is a timer that can be set again. Its owner's lock guards it.
type alarm struct{ timer *time.Timer }

func (a *alarm) set(after time.Duration, ring func()) {
	a.stop()
	a.timer = time.AfterFunc(after, ring)
}

func (a *alarm) stop() {
	if a.timer != nil {
		a.timer.Stop()
	}
}
