package parcel

import "github.com/mcxload/mcxload/engine"

// Counts cover measured messages. What cannot be tied to a message counts if the
// latest one sent was measured.
type Counts struct {
	Sent       int64 // messages
	Expected   int64 // one for each recipient
	Delivered  int64 // in time and as sent
	Lost       int64 // given up
	Corrupt    int64 // came, but not as sent or not readable
	Duplicated int64 // came again
	Late       int64 // came after it had been given up
	Unexpected int64 // came to a user it was not for, or has an unknown ID

	OctetsSent, OctetsDelivered int64 // of content; the latter is goodput

	SendsFailed int64 // MSRP messages refused, cut off or timed out
	Dropped     int64 // MSRP messages that came only in part
	Disconnects int64 // MSRP connections lost or not made
}

// Tally holds a ledger's figures over some time.
type Tally struct {
	Counts
	// SDS and File run from the planned send to the last octet at a recipient;
	// one that was lost, late or corrupt is unanswered. Notification runs from
	// the planned send to each notification asked for, and Response from an
	// MSRP chunk to its answer.
	SDS, File, Notification, Response engine.Histogram
}

// moveTo adds the tally to another and empties it.
func (t *Tally) moveTo(sum *Tally) {
	sum.Sent += t.Sent
	sum.Expected += t.Expected
	sum.Delivered += t.Delivered
	sum.Lost += t.Lost
	sum.Corrupt += t.Corrupt
	sum.Duplicated += t.Duplicated
	sum.Late += t.Late
	sum.Unexpected += t.Unexpected
	sum.OctetsSent += t.OctetsSent
	sum.OctetsDelivered += t.OctetsDelivered
	sum.SendsFailed += t.SendsFailed
	sum.Dropped += t.Dropped
	sum.Disconnects += t.Disconnects
	t.Counts = Counts{}
	for to, from := range map[*engine.Histogram]*engine.Histogram{&sum.SDS: &t.SDS, &sum.File: &t.File, &sum.Notification: &t.Notification, &sum.Response: &t.Response} {
		to.Merge(from)
		from.Reset()
	}
}
