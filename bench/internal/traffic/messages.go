package traffic

import (
	"math/rand/v2"
	"time"

	"github.com/mcxload/mcxload/internal/dataclient"
)

// Sizes is a number of bytes that may vary: evenly from Low to High or, with a
// Scale, exponentially with that mean and cut off at both.
type Sizes struct{ Low, High, Scale int64 }

// Quantile returns the size below which the share p of draws falls.
func (s Sizes) Quantile(p float64) int64 {
	if s.Scale > 0 {
		return max(s.Low, int64(min(float64(s.Scale)*hazard(p), float64(s.High))))
	}
	return s.Low + int64(p*float64(s.High-s.Low+1))
}

// Mean is the average size.
func (s Sizes) Mean() (mean float64) {
	const slices = 4000
	for i := range slices {
		mean += float64(s.Quantile((float64(i)+0.5)/slices)) / slices
	}
	return mean
}

// Messages describes the data traffic of a number of like groups.
type Messages struct {
	Seed    uint64
	End     time.Duration
	Rate    float64 // of each group
	Members int
	Sizes   Sizes
}

// Plan spreads the messages of so many groups over time. The groups take turns.
func (m Messages) Plan(groups int) dataclient.Plan {
	return &messagePlan{Messages: m, groups: groups, arrivals: NewArrivals(m.Seed, "messages", m.Rate*float64(groups), m.End), random: rand.New(rand.NewPCG(m.Seed, 0))}
}

type messagePlan struct {
	Messages
	groups, planned int
	arrivals        *Arrivals
	random          *rand.Rand
}

func (p *messagePlan) Next() (step dataclient.Step, ok bool) {
	step = dataclient.Step{Group: p.planned % p.groups, Member: p.random.IntN(p.Members), Size: p.Sizes.Quantile(p.random.Float64()), Seed: p.random.Uint64()}
	p.planned++
	step.At, ok = p.arrivals.Next()
	return step, ok
}
