package h264

import (
	_ "embed" // for the clips
	"strings"
)

//go:generate sh clips.sh

var (
	//go:embed low.264
	lowFile string
	//go:embed high.264
	highFile string
)

// Low returns a new copy of a 2 s test pattern: 640x360, 15 frames a second,
// about 300 kbit/s. It has one key frame, and no NAL unit above 1,200 octets.
func Low() *Video { return embedded(lowFile) }

// High is like [Low], at 1280x720, 30 frames a second and about 1 Mbit/s.
func High() *Video { return embedded(highFile) }

func embedded(file string) *Video {
	v, err := Read(strings.NewReader(file))
	if err != nil {
		panic(err) // only a broken build embeds a bad clip
	}
	return v
}
