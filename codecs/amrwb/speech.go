package amrwb

import (
	_ "embed" // for speech.amr
	"strings"
)

//go:generate sh speech.sh

//go:embed speech.amr
var speechFile string

// Speech returns a new copy of 10.8 s of synthetic English at 12.65 kbit/s. No
// two of its 540 frames are alike, so a payload tells its place in the clip.
func Speech() []Frame {
	frames, err := Read(strings.NewReader(speechFile))
	if err != nil {
		panic(err) // only a broken build embeds a bad clip
	}
	return frames
}
