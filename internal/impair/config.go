package impair

import "time"

const (
	// reorderDelay puts a packet behind the next one at the usual 20 ms.
	reorderDelay = 30 * time.Millisecond
	// LongestDelay bounds the packets that a caller has to hold.
	LongestDelay = 10 * time.Second
)

// Config describes a path. Each float is a share of the packets, from 0 to 1.
// The zero value does no harm.
type Config struct {
	Delay time.Duration
	// Jitter adds a uniform delay of up to this much, which may reorder packets.
	Jitter time.Duration
	// Loss strikes each packet outside a burst independently.
	Loss  float64
	Burst Burst
	// Reorder holds packets back by 30 ms more.
	Reorder   float64
	Duplicate float64
	Outage    Outage
}

// Burst is the bad state of the Gilbert model, in which every packet is lost.
type Burst struct {
	Share  float64 // of all packets, that fall in a burst
	Length float64 // the mean, in packets
}

// Outage is a time in which every packet is lost.
type Outage struct {
	At, Length time.Duration
	// Every, unless zero, is the time from the start of one to that of the next.
	Every time.Duration
}

func (o Outage) covers(at time.Duration) bool {
	since := at - o.At
	if o.Every > 0 {
		since %= o.Every
	}
	return at >= o.At && since < o.Length
}

// Harmless reports whether every packet passes once and at once.
func (c Config) Harmless() bool {
	return c.Delay+c.Jitter+c.Outage.Length == 0 && c.Loss+c.Burst.Share+c.Reorder+c.Duplicate == 0
}
