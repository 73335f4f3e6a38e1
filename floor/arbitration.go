package floor

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcxload/mcxload/internal/control"
)

// request is a member's claim to the floor.
type request struct {
	member   int
	urgency  uint8 // 2 emergency, 1 imminent peril, 0 neither
	priority uint8
}

func (r request) compare(other request) int {
	return cmp.Or(cmp.Compare(r.urgency, other.urgency), cmp.Compare(r.priority, other.priority))
}

func (a *Arbiter) newRequest(member int, priority uint8, indicator Indicator) request {
	r := request{member: member, priority: min(priority, a.seats[member].maxPriority)}
	switch indicator = cmp.Or(indicator, a.config.Indicator); {
	case indicator&EmergencyCall != 0:
		r.urgency = 2
	case indicator&ImminentPerilCall != 0:
		r.urgency = 1
	}
	return r
}

func (a *Arbiter) preempts(r, holder request) bool {
	if r.urgency != holder.urgency {
		return r.urgency > holder.urgency
	}
	return holder.priority < a.config.PreemptivePriority && r.priority >= a.config.PreemptivePriority
}

func (a *Arbiter) onRequest(now time.Duration, r request, grantInAnswer bool) {
	switch t := a.talker(r.member); {
	case t != nil:
		t.request = r
		if !grantInAnswer || t.revoked != 0 {
			a.remind(now, t)
		}
		a.preempt(now)
	case a.seats[r.member].receiveOnly:
		a.deny(r.member, DenyReceiveOnly)
	case a.full():
		a.enqueue(now, r)
	default:
		t = a.admit(now, r)
		if !grantInAnswer {
			a.grant(now, t, a.config.AskAcks)
		}
		a.sendStatus(Audience{ToOthers, r.member})
	}
}

// remind answers a talker that seems to have missed its grant or revocation.
func (a *Arbiter) remind(now time.Duration, t *talker) {
	if t.revoked != 0 {
		a.sendRevoke(t.member, t.revoked)
		return
	}
	t.t1 = control.After(now, a.config.Timers.T1)
	a.sendGranted(now, t)
}

func (a *Arbiter) admit(now time.Duration, r request) *talker {
	timers := &a.config.Timers
	t := talker{request: r, t1: control.After(now, timers.T1), t2: control.After(now, timers.T2), t3: control.Never, t8: control.Never, t20: control.Stopped}
	if a.config.TalkerSSRC != nil {
		t.ssrc = Some(a.config.TalkerSSRC(r.member))
	}
	a.talkers = append(a.talkers, t)
	a.t4, a.t7 = control.Never, control.Stopped
	return &a.talkers[len(a.talkers)-1]
}

func (a *Arbiter) grant(now time.Duration, t *talker, repeat bool) {
	if repeat {
		t.t20 = control.Repeating(now, a.config.Timers.T20, a.config.Timers.C20)
	}
	a.sendGranted(now, t)
}

// enqueue handles a request that finds the floor full. One that pre-empts
// waits in the queue too, queueing or not, and its first answer is the grant.
func (a *Arbiter) enqueue(now time.Duration, r request) {
	queueing := a.seats[r.member].queueing
	if slices.Contains(a.queue, r) {
		if queueing {
			a.sendPosition(r.member)
		}
		return
	}
	a.dequeue(r.member)
	preempts := slices.ContainsFunc(a.talkers, func(t talker) bool { return a.preempts(r, t.request) })
	if !preempts && !queueing {
		a.deny(r.member, DenyTaken)
		return
	}
	if !preempts && a.config.MaxQueue > 0 && len(a.queue) >= a.config.MaxQueue {
		a.deny(r.member, DenyQueueFull)
		return
	}
	place := len(a.queue)
	for place > 0 && r.compare(a.queue[place-1]) > 0 {
		place--
	}
	a.queue = slices.Insert(a.queue, place, r)
	if vacating := a.preempt(now); queueing && (!preempts || place >= vacating) {
		a.sendPosition(r.member)
	}
}

// preempt revokes a talker for each queued request that is entitled to one,
// and returns how many places are being vacated. Those go to the head of the
// queue; behind it, a member that cannot queue is denied.
func (a *Arbiter) preempt(now time.Duration) (vacating int) {
	for i := range a.talkers {
		if a.talkers[i].revoked != 0 {
			vacating++
		}
	}
	for ; vacating < len(a.queue); vacating++ {
		weakest := a.weakest()
		if weakest == nil || !a.preempts(a.queue[vacating], weakest.request) {
			break
		}
		a.revoke(now, weakest, RevokePreempted)
	}
	for i := len(a.queue) - 1; i >= vacating; i-- {
		if member := a.queue[i].member; !a.seats[member].queueing {
			a.queue = slices.Delete(a.queue, i, i+1)
			a.deny(member, DenyTaken)
		}
	}
	return vacating
}

// weakest returns the unrevoked talker with the least claim, the oldest of equals.
func (a *Arbiter) weakest() (weakest *talker) {
	for i := range a.talkers {
		if t := &a.talkers[i]; t.revoked == 0 && (weakest == nil || t.compare(weakest.request) < 0) {
			weakest = t
		}
	}
	return weakest
}

func (a *Arbiter) revoke(now time.Duration, t *talker, cause Cause) {
	t.revoked, t.t3, t.t8, t.t20 = cause, now, control.After(now, a.config.Timers.T8), control.Stopped
	if grace := a.config.Timers.T3; grace > 0 {
		t.t3 = control.After(now, grace)
	}
	a.sendRevoke(t.member, cause)
}

func (a *Arbiter) onRelease(now time.Duration, member int) {
	a.dequeue(member)
	switch {
	case a.talker(member) != nil:
		// The last packets of the burst may still be on their way.
		a.seats[member].warnAfter = control.After(now, a.config.Timers.T8)
		a.free(now, member)
	case a.multiTalker() && len(a.talkers) > 0:
		a.sendReleased(Audience{ToOne, member}, member)
	default:
		a.sendStatus(Audience{ToOne, member})
	}
}

// free takes the floor from a talker and gives it to the head of the queue.
func (a *Arbiter) free(now time.Duration, member int) {
	a.talkers = slices.DeleteFunc(a.talkers, func(t talker) bool { return t.member == member })
	if len(a.talkers)+len(a.queue) == 0 {
		a.t4 = control.After(now, a.config.Timers.T4)
		a.t7 = control.Repeating(now, a.config.Timers.T7, a.config.Timers.C7)
		a.sendStatus(Audience{Scope: ToAll})
		return
	}
	if a.multiTalker() {
		a.sendReleased(Audience{Scope: ToAll}, member)
	}
	if len(a.queue) > 0 {
		next := a.queue[0]
		a.queue = slices.Delete(a.queue, 0, 1)
		// A queued member no longer repeats its request, so the grant is repeated.
		a.grant(now, a.admit(now, next), true)
		a.sendStatus(Audience{ToOthers, next.member})
		a.preempt(now)
	}
}

func (a *Arbiter) dequeue(member int) {
	a.queue = slices.DeleteFunc(a.queue, func(r request) bool { return r.member == member })
}
