package dataclient

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/parcel"
)

// Entry is the groups of one kind, and their figures.
type Entry struct {
	Kind
	fleet   *Fleet
	groups  []*Group
	users   int
	content parcel.Content // of the kind's file
	ledger  parcel.Ledger
	blocked atomic.Int64
	spare   parcel.Tally // belongs to Collect's caller
}

func (e *Entry) play(ctx context.Context, start time.Time) {
	groups := slices.DeleteFunc(slices.Clone(e.groups), func(g *Group) bool { return g.Silent.Load() })
	if len(groups) == 0 {
		return
	}
	plan, timer := e.Plan(len(groups)), time.NewTimer(0)
	for step, ok := plan.Next(); ok; step, ok = plan.Next() {
		planned := start.Add(step.At)
		if wait := time.Until(planned); wait > 0 {
			timer.Reset(wait)
			select {
			case <-timer.C:
			case <-ctx.Done(): // at the end of the window, when a step within it is overdue
			}
		}
		w := e.fleet.window.Load()
		if !planned.Before(w.to) || e.fleet.life.Err() != nil {
			return
		}
		e.fleet.noteLateness(planned)
		groups[step.Group].send(step, planned, w.contains(planned))
	}
}

// Collect adds what has been measured since the last call.
func (e *Entry) Collect(latency *[figure.Latencies]engine.Histogram, counters *[figure.Counters]int64) {
	t := &e.spare
	e.ledger.Collect(time.Now(), t)
	for l, h := range map[figure.Latency]*engine.Histogram{
		figure.SDSDelivery: &t.SDS, figure.FileDelivery: &t.File, figure.Notification: &t.Notification, figure.MSRPResponse: &t.Response,
	} {
		latency[l].Merge(h)
		h.Reset()
	}
	for c, n := range map[figure.Counter]int64{
		figure.MessagesSent: t.Sent, figure.MessagesExpected: t.Expected, figure.MessagesDelivered: t.Delivered, figure.MessagesLost: t.Lost,
		figure.MessagesCorrupt: t.Corrupt, figure.MessagesDuplicated: t.Duplicated, figure.MessagesLate: t.Late,
		figure.MessagesUnexpected: t.Unexpected, figure.MessagesBlocked: e.blocked.Swap(0),
		figure.DataBytesSent: t.OctetsSent, figure.DataBytesDelivered: t.OctetsDelivered,
		figure.MSRPSendsFailed: t.SendsFailed, figure.MSRPIncomplete: t.Dropped, figure.MSRPDisconnects: t.Disconnects,
	} {
		counters[c] += n
	}
	t.Counts = parcel.Counts{}
}

// wanted is the notifications that the entry's messages ask for. A file is not read.
func (e *Entry) wanted() mcdata.Request {
	if e.Procedure.SendsFiles() {
		return e.Want & mcdata.WantDelivery
	}
	return e.Want
}
