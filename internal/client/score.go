package client

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcxload/mcxload/internal/figure"
)

// Score is how one group fared. It is kept by control events and losses alone.
type Score struct {
	ID                           string
	Kind                         int
	Unanswered, Lost, Violations int64
	// LongestWait is the greatest sample of any latency but those of media.
	LongestWait time.Duration
	WaitedFor   figure.Latency
}

func (g *group) scoreWait(l figure.Latency, wait time.Duration) {
	if renamed, ok := videoLatencies[l]; ok && g.kind.Video != nil {
		l = renamed
	}
	// A wait in the queue is the other talkers' doing.
	if g.playing && l != figure.QueueWait && wait > g.score.LongestWait {
		g.score.LongestWait, g.score.WaitedFor = wait, l
	}
}

func (g *group) lost() (packets int64) {
	for _, a := range g.audiences() {
		packets += a.Lost()
	}
	return packets
}

func worseFirst(a, b Score) int {
	return cmp.Or(cmp.Compare(b.Violations, a.Violations), cmp.Compare(b.Unanswered, a.Unanswered),
		cmp.Compare(b.Lost, a.Lost), cmp.Compare(b.LongestWait, a.LongestWait))
}

// Worst returns at most n groups that fared worst. It may be called at any time.
func (f *Fleet) Worst(n int) (worst []Score) {
	f.eachGroup(func(g *group) {
		score := g.score
		if score.Lost += g.lost(); score == (Score{}) {
			return
		}
		score.ID, score.Kind = g.id, f.config.Groups[g.index].Kind
		if i, _ := slices.BinarySearchFunc(worst, score, worseFirst); i < n {
			worst = slices.Insert(worst[:min(len(worst), n-1)], i, score)
		}
	})
	return worst
}

// Streams returns how many streams are being sent and should be being heard. It
// may be called at any time.
func (f *Fleet) Streams() (sent, heard int) {
	f.eachGroup(func(g *group) {
		s, h := g.audience.Streams()
		sent, heard = sent+s, heard+h
	})
	return sent, heard
}
