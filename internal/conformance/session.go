package conformance

import (
	"cmp"
	"fmt"
	"regexp"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// sessionState follows the client's latest pre-established session.
type sessionState struct {
	registerCallID string
	callID         string // of the session
	uri            string // that identifies it
	// pending has each end's request that has had no final response.
	ours, theirs pending
}

type pending struct {
	request *sipnet.Message
	purpose Purpose
	fault   string
}

func (p *pending) answeredBy(m *sipnet.Message) bool {
	r := p.request
	return r != nil && m.Status >= 200 && m.Seq == r.Seq && m.Method == r.Method && m.CallID == r.CallID
}

// SIP takes a message to or from the client.
func (s *Sheet) SIP(m *sipnet.Message, fromClient bool) {
	if s == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch state := &s.session; {
	case m.Status == 0 && fromClient:
		s.takeRequest(m)
	case m.Status == 0 && m.CallID == state.callID:
		if m.Method == "BYE" {
			state.ours = pending{request: m, purpose: AcceptRelease}
		} else if modifies(m) {
			state.ours = pending{request: m, purpose: AcceptModify}
		}
	case fromClient && state.ours.answeredBy(m):
		s.conclude(state.ours.purpose, responseDiffers(m, state.ours.request))
		state.ours = pending{}
	case !fromClient && state.theirs.answeredBy(m):
		s.takeOurResponse(m)
	}
}

// modifies tells a change of media from a bare refresh, and from the upgrade of a call.
func modifies(m *sipnet.Message) bool {
	return (m.Method == "INVITE" || m.Method == "UPDATE" && len(m.Body) > 0) && !namesCall(m)
}

var callElements = regexp.MustCompile(`[<:](session-type|emergency-ind|imminentperil-ind)\b`)

func namesCall(m *sipnet.Message) bool { return callElements.Match(m.Body) }

func (s *Sheet) takeRequest(m *sipnet.Message) {
	switch state := &s.session; {
	case m.Method == "REGISTER":
		state.registerCallID = m.CallID
	case m.Method == "INVITE" && sipnet.Tag(m.To) == "":
		if !namesCall(m) && m.CallID != state.callID {
			state.theirs = pending{m, Establish, s.inviteDiffers(m)}
		}
	case m.CallID != state.callID:
	case m.Method == "BYE":
		state.theirs = pending{m, Release, s.byeDiffers(m)}
	case modifies(m):
		state.theirs = pending{m, Modify, s.modificationDiffers(m)}
	}
}

func (s *Sheet) takeOurResponse(m *sipnet.Message) {
	const requestPending = 491 // offers crossed, which is nobody's fault
	state := &s.session
	p := state.theirs
	if state.theirs = (pending{}); m.Status == requestPending {
		return
	}
	if m.Status >= 300 {
		p.fault = cmp.Or(p.fault, fmt.Sprintf("%s: the server had to answer %d", m.Method, m.Status))
	} else if p.purpose == Establish {
		state.callID, state.uri = m.CallID, sipnet.Address(m.Get("Contact"))
	}
	s.conclude(p.purpose, p.fault)
}
