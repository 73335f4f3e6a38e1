package signalling

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// role is what differs between a client's sessions and a server's.
type role interface {
	// prepare adds what every request of this end carries.
	prepare(r *sipnet.Request)
	// send prepares a request, and returns a 2xx or a failure.
	send(ctx context.Context, step Step, r *sipnet.Request) (*sipnet.Message, *Failure)
	// reconsider answers an offer within the session.
	reconsider(offer Media, info body.Info) (answer Media, after func(), err error)
	// moved tells that the peer answered a refresh with other media.
	moved(remote Media)
	// released tells that the peer, a timer or a failure has ended the session.
	released(why *Failure)
	// forgotten tells that the peer does not know the session.
	forgotten(why *Failure)
}

// session is a dialog with media, at either end.
type session struct {
	dialog
	agent          *agent
	role           role
	marks          *marks
	guard          *guard
	user           string
	siblings       *table[dialogKey, *session] // the sessions of the same login
	contact        string
	asserted       string // the P-Asserted-Identity of our 200, if any
	preEstablished bool

	ready     chan struct{} // closed when the first INVITE has had its final response
	offering  chan struct{} // holds a token while either end's offer is open
	remoteSeq uint32        // of the peer's last offer; guarded by the token
	pracked   atomic.Bool
	ended     atomic.Bool

	mu          sync.Mutex
	state       offerState
	remoteMedia Media
	call        Call // the last one started on the session
	timer       sessionTimer
}

// offerState is our side of an offer and answer.
type offerState struct {
	media       Media
	lines       layout
	id, version uint32 // of the o= line
}

// next returns the state for sending m; the version moves only if the SDP does (RFC 3264 8).
func (o offerState) next(m Media, lines layout) offerState {
	m = m.withDefaults()
	m.AudioLine, m.ControlLine = 0, 0
	if m.ICE.Ufrag == "" {
		m.ICE = o.media.ICE
	}
	lines = lines.with(m)
	if m != o.media || len(lines) != len(o.lines) {
		o.version++
	}
	o.media, o.lines = m, lines
	return o
}

func (o offerState) part() body.Part {
	return body.Part{Type: body.TypeSDP, Data: writeSDP(o.media, o.lines, o.id, o.version)}
}

// open lets requests find the session, whose dialog has begun.
func (s *session) open(a *agent, r role, user string, siblings *table[dialogKey, *session]) {
	s.agent, s.role, s.user, s.siblings = a, r, user, siblings
	s.ready, s.offering = make(chan struct{}), make(chan struct{}, 1)
	s.state.id = rand.Uint32N(1 << 31)
	s.timer.interval = a.sessionExpiry
	if s.preEstablished {
		s.state.media.ICE = NewICE()
	}
	a.sessions.put(s.key(), s)
}

// establish ends the set-up with success.
func (s *session) establish() {
	s.siblings.put(s.key(), s)
	close(s.ready)
}

// abandon ends the set-up with failure.
func (s *session) abandon() {
	s.finish()
	close(s.ready)
}

// finish forgets the session, and reports whether this call was the first to.
func (s *session) finish() bool {
	if s.ended.Swap(true) {
		return false
	}
	s.agent.sessions.remove(s.key())
	s.siblings.remove(s.key())
	s.mu.Lock()
	s.timer.alarm.stop()
	s.mu.Unlock()
	return true
}

// CallID returns the dialog's Call-ID.
func (s *session) CallID() string { return s.callID }

// Local returns our media as last agreed.
func (s *session) Local() Media { return s.agreed().media }

func (s *session) agreed() offerState {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.state
}

// Remote returns the peer's media as last agreed.
func (s *session) Remote() Media {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.remoteMedia
}

// Ended reports whether the session is over.
func (s *session) Ended() bool { return s.ended.Load() }

func (s *session) agree(local offerState, remote Media) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.state, s.remoteMedia = local, remote
}

func (s *session) lastCall() Call {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.call
}

func (s *session) setCall(call Call) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.call = call
}

// exchange sends a request that needs the session to be alive at both ends.
func (s *session) exchange(ctx context.Context, step Step, r *sipnet.Request) (*sipnet.Message, *Failure) {
	if s.Ended() {
		return nil, &Failure{Step: step, Cause: "session ended"}
	}
	response, f := s.role.send(ctx, step, r)
	if f != nil && f.Status == 481 && step != StepLeave && !s.Ended() {
		s.role.forgotten(f)
	}
	return response, f
}

// release ends the session at our own wish.
func (s *session) release(ctx context.Context, finished func()) *Failure {
	if !s.finish() {
		return nil
	}
	finished()
	return s.bye(ctx)
}

// bye takes 481 for success: the peer's own BYE may have crossed ours.
func (s *session) bye(ctx context.Context) *Failure {
	if _, f := s.role.send(ctx, StepRelease, s.request("BYE")); f != nil && f.Status != 481 {
		return f
	}
	return nil
}

// drop ends the session for a failure.
func (s *session) drop(why *Failure) {
	if !s.agent.closed() {
		_ = s.release(s.agent.endpoint.Context(), func() { s.role.released(why) })
	}
}
