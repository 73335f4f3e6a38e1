package traffic

import (
	"hash/fnv"
	"math/rand/v2"
	"time"
)

// Derive gives each named use of a seed a seed of its own.
func Derive(seed uint64, use string) uint64 {
	h := fnv.New64a()
	h.Write([]byte(use))
	return mix(mix(seed) ^ h.Sum64())
}

// mix is the output function of SplitMix64. It keeps neighbouring seeds from
// giving related streams.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Arrivals yields instants at a rate, one at a random place in each period: the
// count is exact, yet the instants do not beat against the 20 ms of speech.
type Arrivals struct {
	random *rand.Rand
	rate   float64
	end    time.Duration
	count  float64
}

// NewArrivals plans rate instants a second from zero until end. Each use, such
// as "locations", gets its own instants. A rate of zero yields none.
func NewArrivals(seed uint64, use string, rate float64, end time.Duration) *Arrivals {
	return &Arrivals{random: rand.New(rand.NewPCG(Derive(seed, use), 0)), rate: rate, end: end}
}

// Next returns the next instant, in order of time.
func (a *Arrivals) Next() (at time.Duration, ok bool) {
	seconds := (a.count + a.random.Float64()) / a.rate
	a.count++
	if a.rate <= 0 || seconds >= a.end.Seconds() {
		return 0, false
	}
	return time.Duration(seconds * float64(time.Second)), true
}
