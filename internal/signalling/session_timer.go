package signalling

import (
	"cmp"
	"strings"
	"time"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// The values of the refresher parameter: the sender of a request, and its receiver.
const (
	bySender   = "uac"
	byReceiver = "uas"
)

// refresher is the end that keeps a session alive.
type refresher uint8

const (
	undecided refresher = iota
	ourEnd
	theirEnd
)

// sessionTimer is the state of RFC 4028.
type sessionTimer struct {
	interval  time.Duration
	refresher refresher
	byInvite  bool // refresh by re-INVITE rather than UPDATE
	alarm     alarm
}

// askTimer returns the Session-Expires of our request.
func (s *session) askTimer() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	value := sipnet.FormatSeconds(s.timer.interval)
	switch s.timer.refresher {
	case ourEnd:
		value += ";refresher=" + bySender
	case theirEnd:
		value += ";refresher=" + byReceiver
	}
	return value
}

// takeTimer starts the timer that the 2xx to our request gives, if it gives one.
func (s *session) takeTimer(accepted *sipnet.Message) {
	value := accepted.Get("Session-Expires")
	interval, _ := sipnet.Seconds(value)
	who := ourEnd
	if param, _ := sipnet.Param(value, "refresher"); strings.EqualFold(param, byReceiver) {
		who = theirEnd
	}
	s.startTimer(interval, who)
}

// grantTimer starts the timer for a request that we accept, and returns the headers of the 2xx.
func (s *session) grantTimer(request *sipnet.Message) []Header {
	value := request.Get("Session-Expires")
	interval, _ := sipnet.Seconds(value)
	least, _ := sipnet.Seconds(request.Get("Min-SE"))
	supported := request.Lists("Supported", "timer") || request.Lists("Require", "timer")
	s.mu.Lock()
	interval, who := cmp.Or(interval, max(s.timer.interval, least)), s.timer.refresher
	s.mu.Unlock()
	param, _ := sipnet.Param(value, "refresher")
	switch {
	case !supported || strings.EqualFold(param, byReceiver):
		who = ourEnd
	case strings.EqualFold(param, bySender):
		who = theirEnd
	}
	param = byReceiver
	if who == theirEnd {
		param = bySender
	}
	s.startTimer(interval, who)
	headers := []Header{header("Session-Expires", sipnet.FormatSeconds(interval)+";refresher="+param)}
	if supported {
		headers = append(headers, header("Require", "timer"))
	}
	return headers
}

func (s *session) startTimer(interval time.Duration, who refresher) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.timer.alarm.stop()
	if interval == 0 || s.Ended() {
		return
	}
	s.timer.interval, s.timer.refresher = interval, who
	if who == theirEnd {
		s.timer.alarm.set(interval-min(32*time.Second, interval/3), s.expire) // RFC 4028 10
	} else {
		s.timer.alarm.set(interval/2, s.refresh)
	}
}

func (s *session) expire() { s.drop(&Failure{Step: StepRefresh, Cause: "session expired"}) }

func (s *session) refreshRequest(method string) *sipnet.Request {
	r := s.request(method)
	r.Add("Contact", s.contact)
	r.Add("Supported", "timer")
	r.Add("Session-Expires", s.askTimer())
	if method == "INVITE" { // TS 36.579-2 tables 5.4.3.3-4 and 5.4.3.3-7
		s.addAccepts(r)
		r.Add("P-Preferred-Service", s.marks.icsi)
	}
	return r
}

func (s *session) refresh() {
	ctx := s.agent.endpoint.Context()
	s.mu.Lock()
	byInvite := s.timer.byInvite
	s.mu.Unlock()
	var f *Failure
	if !byInvite {
		var accepted *sipnet.Message
		if accepted, f = s.exchange(ctx, StepRefresh, s.refreshRequest("UPDATE")); f == nil {
			s.retarget(accepted)
			s.takeTimer(accepted)
		}
	}
	if byInvite || f != nil && (f.Status == 405 || f.Status == 501) {
		before := s.Remote()
		if _, f = s.reoffer(ctx, StepRefresh, "INVITE", Media.lasting, nil); f == nil {
			s.noteMove(before)
		}
	}
	if f != nil {
		s.drop(f)
	}
}
