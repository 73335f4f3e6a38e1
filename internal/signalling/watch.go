package signalling

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
	"github.com/mcxload/mcxload/internal/wait"
)

// patience is how long a server may be silent: time for a request to be sent four times.
const patience = 6 * time.Second

// A server that is down is left alone for probePause, and then has probePatience to answer a request.
const (
	probePause    = 250 * time.Millisecond
	probePatience = time.Second
)

// serverProduct begins the Server header of our own server, and a token that is new at each start follows.
const serverProduct = "mcxload "

var errSilent = fmt.Errorf("no answer in %v", patience)

// watch decides whether the server is there, for all users at once.
type watch struct {
	stack    *Stack
	pinging  sync.Once
	messages atomic.Uint64             // that showed the server alive
	instance atomic.Pointer[string]    // our own server's token
	down     atomic.Pointer[Failure]   // nil while the server is thought to be there
	downAt   atomic.Pointer[time.Time] // when it was last found to be down
	probing  atomic.Bool               // a request is testing a server that is down
	doubting atomic.Bool               // the wait for the first message is running
}

func (w *watch) heard(m *sipnet.Message) {
	if m.Status == 100 || m.Status == 408 { // a proxy says these for a server that is gone
		return
	}
	w.messages.Add(1)
	w.down.Store(nil)
	if instance := m.Get("Server"); strings.HasPrefix(instance, serverProduct) {
		if before := w.instance.Swap(&instance); before != nil && *before != instance {
			w.loseAll(&Failure{Step: StepConnection, Cause: "server restarted"})
		}
	}
}

// admit lets a request through, and returns what to call after it. While the
// server is down one request at a time tries it, and the rest fail at once.
func (w *watch) admit() (done func(), down *Failure) {
	if interval := w.stack.config.Profile.Ping; interval > 0 {
		w.pinging.Do(func() { go w.ping(interval) })
	}
	if down = w.down.Load(); down != nil {
		if time.Since(*w.downAt.Load()) < probePause || w.probing.Swap(true) {
			return nil, down
		}
		timer := w.doubt(probePatience, func() {})
		return func() { timer.Stop(); w.probing.Store(false) }, nil
	}
	if w.messages.Load() == 0 && !w.doubting.Swap(true) {
		w.doubt(patience, func() { w.doubting.Store(false) })
	}
	return func() {}, nil
}

// doubt declares the server down unless something is heard from it in time.
func (w *watch) doubt(wait time.Duration, decided func()) *time.Timer {
	before := w.messages.Load()
	return time.AfterFunc(wait, func() {
		if w.messages.Load() == before {
			w.declareDown(w.stack.unreachable(causeUnreachable, errSilent))
		}
		decided()
	})
}

func (w *watch) declareDown(why *Failure) {
	w.downAt.Store(new(time.Now()))
	first := w.down.Swap(why) == nil
	w.stack.endpoint.Abort(why)
	if first {
		w.loseAll(why)
	}
}

func (w *watch) loseAll(why *Failure) {
	for _, l := range w.stack.logins() {
		if l.up.Load() {
			go l.lose(why)
		}
	}
}

// ping sends OPTIONS until the stack closes. Silence counts against a server
// only if it has answered a ping before, since not every server does.
func (w *watch) ping(interval time.Duration) {
	s := w.stack
	var link sipnet.Link
	answers := false
	for ctx := s.endpoint.Context(); ctx.Err() == nil; wait.For(ctx, interval) {
		before := w.messages.Load()
		var err error
		if s.config.Transport != sipnet.UDP {
			link, err = s.shared.link(ctx)
		} else if !link.Open() {
			link, err = s.dial(sipnet.UDP, true, nil) // only a connected socket learns of a closed port
		}
		if err == nil {
			_, err = w.pingOnce(ctx, link)
		}
		f, _ := errors.AsType[*Failure](err)
		switch {
		case err == nil:
			answers = true
		case w.messages.Load() != before || ctx.Err() != nil:
		case f != nil && f.Unreachable && f != w.down.Load():
			w.declareDown(f)
		case errors.Is(err, sipnet.ErrLinkClosed) && link.Transport == sipnet.UDP:
			w.declareDown(s.unreachable(causeUnreachable, errors.New("nothing listens on the port")))
		case errors.Is(err, errSilent) && answers:
			w.declareDown(s.unreachable(causeUnreachable, errSilent))
		}
	}
}

func (w *watch) pingOnce(ctx context.Context, link sipnet.Link) (*sipnet.Message, error) {
	s := w.stack
	ctx, cancel := context.WithTimeoutCause(ctx, patience, errSilent)
	defer cancel()
	for {
		var d dialog
		d.originate("sip:mcxload@"+s.config.Domain, s.config.PSI, s.route(nil))
		r := d.request("OPTIONS")
		s.addHeaders(r)
		response, err := s.endpoint.RoundTrip(ctx, link, r)
		if errors.Is(err, sipnet.ErrTimeout) || err == nil && response.Status == 408 {
			if wait.For(ctx, sipnet.T1) {
				continue
			}
			return nil, context.Cause(ctx)
		}
		return response, err
	}
}
