package engine

import "slices"

// Streams returns how many streams are being sent just now, and how many copies
// of them the members should be getting.
func (a *Audience) Streams() (sent, heard int) {
	for _, s := range a.streams {
		if !s.ended {
			listeners := slices.Clone(a.joined)
			if listeners.remove(s.member); s.watching != nil {
				listeners.keep(s.watching)
			}
			sent, heard = sent+1, heard+listeners.count()
		}
	}
	return sent, heard
}

// Lost returns this audience's part of all that its meter has counted as lost.
func (a *Audience) Lost() int64 { return a.lost }
