package transmission

import (
	"iter"
	"slices"

	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/control"
)

// maxEnded is how many ends of streams are kept for repeating.
const maxEnded = 16

func (a *Arbiter) stream(member int) *stream {
	for _, s := range a.streams {
		if s.member == member {
			return s
		}
	}
	return nil
}

// followTalkers ends the streams of those who no longer hold the floor, and
// starts one for each who newly does.
func (a *Arbiter) followTalkers() {
	for i := len(a.streams) - 1; i >= 0; i-- {
		s := a.streams[i]
		if _, ok := a.floor.Talker(s.member); !ok {
			a.streams = slices.Delete(a.streams, i, i+1)
			a.endStream(s)
		}
	}
	for t := range a.floor.Talkers() {
		if a.stream(t.Member) != nil {
			continue
		}
		s := &stream{Stream: Stream{SSRC: t.SSRC}, member: t.Member, t11: control.Never, ending: control.Stopped}
		if a.config.VideoSSRC != nil {
			s.VideoSSRC = floor.Some(a.config.VideoSSRC(t.Member))
		}
		a.streams = append(a.streams, s)
	}
}

// announce tells the others of new streams, once their grants have been sent.
func (a *Arbiter) announce() {
	for _, s := range a.streams {
		if s.announced {
			continue
		}
		s.announced, s.Identity = true, a.seats[s.member].identity
		s.manual = !a.config.Automatic && !automatic(a.config.Indicator)
		s.t11 = control.After(a.now, a.config.Timers.T11)
		// The end of this member's last stream must not be taken for the end of this one.
		a.ended = slices.DeleteFunc(a.ended, func(old Stream) bool { return old.Identity == s.Identity })
		everyone := true
		for member := range a.others(s.member) {
			everyone = a.subscribeUnasked(member, s) && everyone
		}
		if s.manual || everyone {
			a.tell(floor.Audience{Scope: floor.ToOthers, Member: s.member}, a.notification(s, s.manual))
			continue
		}
		for member := range a.others(s.member) {
			a.notify(member, s)
		}
	}
}

func (a *Arbiter) endStream(s *stream) {
	for _, member := range s.receivers {
		a.seats[member].drop(s)
	}
	a.forgetRemovals(func(r removal) bool { return r.stream == s })
	if !s.announced {
		return
	}
	if a.config.AskAcks {
		a.ended = append(a.ended[max(len(a.ended)+1-maxEnded, 0):], s.Stream)
	}
	a.tell(floor.Audience{Scope: floor.ToOthers, Member: s.member}, s.message(EndNotify))
}

func (a *Arbiter) others(than int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for member := range a.seats {
			if member != than && a.Joined(member) && !yield(member) {
				return
			}
		}
	}
}

// notify tells one member of a stream, which it must ask for unless it gets it.
func (a *Arbiter) notify(member int, s *stream) {
	a.tell(one(member), a.notification(s, s.manual || !slices.Contains(a.seats[member].receiving, s)))
}

func (a *Arbiter) notification(s *stream, manual bool) Message {
	m := s.message(Notification)
	m.MayRequest = floor.Some(a.config.Indicator&floor.BroadcastCall == 0)
	m.Indicator, m.Manual = floor.Some(a.config.Indicator), floor.Some(manual)
	return m
}

// tell sends a Notification or EndNotify, and notes who owes an acknowledgement.
func (a *Arbiter) tell(to floor.Audience, m Message) {
	if m.AckRequired = a.config.AskAcks; m.AckRequired {
		if to.Scope == floor.ToOne {
			a.seats[to.Member].owed++
		} else {
			for member := range a.others(to.Member) {
				a.seats[member].owed++
			}
		}
		// A busy call must not put the repeat off for ever.
		due := a.news.Due
		a.news = a.repeating(a.now)
		a.news.Due = min(a.news.Due, due)
	}
	a.send(to, m)
}

// repeatNews tells everything again to each member that owes an acknowledgement,
// as one does not say which stream it is for.
func (a *Arbiter) repeatNews() {
	if a.now < a.news.Due {
		return
	}
	again := a.anyOwed() && a.news.Again(a.now)
	timer := a.news
	for member := range a.seats {
		owed := a.seats[member].owed
		if a.seats[member].owed = 0; owed == 0 || !again {
			continue
		}
		for _, s := range a.ended {
			a.tell(one(member), s.message(EndNotify))
		}
		for _, s := range a.streams {
			if s.member != member {
				a.notify(member, s)
			}
		}
	}
	if a.news = timer; !again { // repeats do not renew the count
		a.news, a.ended = control.Stopped, a.ended[:0]
	}
}

func (a *Arbiter) anyOwed() bool {
	return slices.ContainsFunc(a.seats, func(s seat) bool { return s.owed > 0 })
}
