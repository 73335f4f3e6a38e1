package parcel

import (
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/signalling/body"
)

// A message weighs one for each recipient, and entryWeight besides: about its
// octets of memory.
const (
	entryWeight = 256
	maxOpen     = 64 << 20 // of messages still awaited
	maxSettled  = 16 << 20 // of those remembered afterwards, to know a duplicate
)

// remembered is how long after its patience a message is still known.
const remembered = time.Minute

// ErrFull says that too many messages are awaited for another to be sent.
var ErrFull = errors.New("too many data messages are under way")

// Send describes a message about to be sent.
type Send struct {
	Content  Content
	File     bool
	From     int   // the sender's number, passed over if it is in To
	To       []int // kept, so a group can share one; best in ascending order
	Absent   []int // members who are coming or going, and may get it or not
	Want     mcdata.Request
	Planned  time.Time
	Patience time.Duration // from Planned until it is given up
	Measured bool
}

type entry struct {
	Send
	id       mcdata.ID
	arrived  []bool                    // by place in To
	missing  int                       // recipients
	notices  [2]int                    // of delivery and of reading, still to come
	notifier map[string]mcdata.Request // what each recipient has said, if it gave its name
	settled  bool
	followed *entry // the next to be settled
}

func (e *entry) weight() int { return entryWeight + len(e.To) }

// Ledger matches what comes with what was sent. The zero value is ready, and
// safe for concurrent use.
type Ledger struct {
	mu             sync.Mutex
	open, settled  map[mcdata.ID]*entry
	oldest, newest *entry // settled
	openWeight     int
	settledWeight  int
	measuring      bool
	live           Tally

	collecting sync.Mutex
	spare      Tally
}

// Sent enters a message before it is sent, and returns the ID to give it.
func (l *Ledger) Sent(s Send) (mcdata.ID, error) {
	if !slices.IsSorted(s.To) {
		s.To = slices.Sorted(slices.Values(s.To))
	}
	e := &entry{Send: s, id: NewID(), arrived: make([]bool, len(s.To)), missing: len(s.To)}
	if _, found := slices.BinarySearch(s.To, s.From); found {
		e.missing--
	}
	for i, want := range notices {
		if s.Want&want != 0 {
			e.notices[i] = e.missing
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.openWeight+e.weight() > maxOpen {
		return mcdata.ID{}, ErrFull
	}
	if l.open == nil {
		l.open, l.settled = map[mcdata.ID]*entry{}, map[mcdata.ID]*entry{}
	}
	l.open[e.id] = e
	l.openWeight += e.weight()
	if l.measuring = s.Measured; s.Measured {
		l.live.Sent++
		l.live.Expected += int64(e.missing)
		l.live.OctetsSent += s.Content.size
	}
	l.settleIfDone(e)
	return e.id, nil
}

var notices = [2]mcdata.Request{mcdata.WantDelivery, mcdata.WantRead}

// Arrived reads what a user received, and enters it if it is short data or a
// notification. A file request is only returned: see Receive.
func (l *Ledger) Arrived(user int, at time.Time, parts body.Parts, keys Keys) (Parcel, error) {
	p, err := Read(parts, keys)
	switch p.Type {
	case mcdata.SDSSignalling:
		content := l.contentOf(p.ID)
		intact := len(p.Data) == 1 && int64(len(p.Data[0].Data)) == content.size && content.matches(0, p.Data[0].Data)
		l.enter(p.ID, user, at, intact)
	case mcdata.SDSNotification, mcdata.FDNotification:
		l.notified(p, at)
	case mcdata.FDSignalling:
	default:
		l.count(func(t *Tally) { t.Corrupt++ })
	}
	return p, err
}

// count changes the tally for something that has no known message.
func (l *Ledger) count(change func(*Tally)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.measuring {
		change(&l.live)
	}
}

func (l *Ledger) find(id mcdata.ID) *entry {
	if e := l.open[id]; e != nil {
		return e
	}
	return l.settled[id]
}

func (l *Ledger) contentOf(id mcdata.ID) Content {
	l.mu.Lock()
	defer l.mu.Unlock()
	if e := l.find(id); e != nil {
		return e.Content
	}
	return Content{}
}

// enter returns whether the message is known.
func (l *Ledger) enter(id mcdata.ID, user int, at time.Time, intact bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	e := l.find(id)
	if e == nil {
		if l.measuring {
			l.live.Unexpected++
		}
		return false
	}
	l.expire(e, at)
	place, addressed := slices.BinarySearch(e.To, user)
	addressed = addressed && user != e.From
	switch t := &l.live; {
	case !e.Measured, !addressed && slices.Contains(e.Absent, user):
	case !addressed:
		t.Unexpected++
	case e.arrived[place]:
		t.Duplicated++
	case e.settled:
		t.Late++
	case !intact:
		t.Corrupt++
		l.delivery(e).Unanswered++
	default:
		t.Delivered++
		t.OctetsDelivered += e.Content.size
		l.delivery(e).Record(at.Sub(e.Planned))
	}
	if addressed && !e.arrived[place] {
		e.arrived[place] = true
		e.missing--
		l.settleIfDone(e)
	}
	return true
}

// notified counts a recipient's notification once, unless it does not say whose it is.
func (l *Ledger) notified(p Parcel, at time.Time) {
	var says mcdata.Request
	switch {
	case p.Type == mcdata.FDNotification && p.Disposition == mcdata.FileCompleted:
		says = mcdata.WantDelivery
	case p.Type == mcdata.SDSNotification && p.Disposition >= mcdata.Delivered && p.Disposition <= mcdata.DeliveredAndRead:
		says = mcdata.Request(p.Disposition - mcdata.Undelivered)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	e := l.open[p.ID]
	if e == nil || l.expire(e, at) {
		return
	}
	if name := string(p.Sender); name != "" && len(e.notifier) <= len(e.To) {
		if e.notifier == nil {
			e.notifier = map[string]mcdata.Request{}
		}
		says &^= e.notifier[name]
		e.notifier[name] |= says
	}
	for i, want := range notices {
		if says&want != 0 && e.notices[i] > 0 {
			if e.notices[i]--; e.Measured {
				l.live.Notification.Record(at.Sub(e.Planned))
			}
		}
	}
	l.settleIfDone(e)
}

func (l *Ledger) delivery(e *entry) *engine.Histogram {
	if e.File {
		return &l.live.File
	}
	return &l.live.SDS
}

func (l *Ledger) expire(e *entry, now time.Time) (settled bool) {
	if now.Sub(e.Planned) > e.Patience {
		l.settle(e)
	}
	return e.settled
}

func (l *Ledger) settleIfDone(e *entry) {
	if e.missing == 0 && e.notices == [2]int{} {
		l.settle(e)
	}
}

// settle stops waiting for a message, and forgets the oldest such.
func (l *Ledger) settle(e *entry) {
	if e.settled {
		return
	}
	if e.Measured {
		l.live.Lost += int64(e.missing)
		l.delivery(e).Unanswered += int64(e.missing)
		l.live.Notification.Unanswered += int64(e.notices[0] + e.notices[1])
	}
	delete(l.open, e.id)
	l.openWeight -= e.weight()
	l.settledWeight += e.weight()
	e.settled, e.notifier, l.settled[e.id] = true, nil, e
	if l.oldest == nil {
		l.oldest = e
	} else {
		l.newest.followed = e
	}
	for l.newest = e; l.settledWeight > maxSettled; {
		l.forgetOldest()
	}
}

func (l *Ledger) forgetOldest() {
	l.settledWeight -= l.oldest.weight()
	delete(l.settled, l.oldest.id)
	l.oldest = l.oldest.followed
}

// Expire gives up what is overdue, and returns how many messages are still awaited.
func (l *Ledger) Expire(now time.Time) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range l.open {
		l.expire(e, now)
	}
	for l.oldest != nil && now.Sub(l.oldest.Planned) > l.oldest.Patience+remembered {
		l.forgetOldest()
	}
	return len(l.open)
}

// Awaits reports whether a message from or to the user is awaited.
func (l *Ledger) Awaits(user int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range l.open {
		if _, addressed := slices.BinarySearch(e.To, user); addressed || e.From == user {
			return true
		}
	}
	return false
}

// Excuses reports whether the user was absent when the message was sent.
func (l *Ledger) Excuses(id mcdata.ID, user int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	e := l.find(id)
	return e != nil && slices.Contains(e.Absent, user)
}

// GiveUp counts all that is still awaited as unanswered. Call it before the last Collect.
func (l *Ledger) GiveUp() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range l.open {
		l.settle(e)
	}
}

// Collect gives up what is overdue, and adds to sum the figures since the last
// call. Call it every second or so.
func (l *Ledger) Collect(now time.Time, sum *Tally) {
	l.collecting.Lock()
	defer l.collecting.Unlock()
	l.Expire(now)
	l.mu.Lock()
	l.live, l.spare = l.spare, l.live
	l.mu.Unlock()
	l.spare.moveTo(sum)
}
