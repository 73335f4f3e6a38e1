package spec

import (
	"errors"
	"math"
	"strings"
	"time"

	"github.com/mcxload/mcxload/bench/internal/traffic"
	"github.com/mcxload/mcxload/internal/service"
)

// The built-in clips.
const (
	LowClip  = "low"
	HighClip = "high"
)

// Video describes the pictures of an entry.
type Video struct {
	Clip       string  // LowClip, HighClip or the path of a file that exists
	FrameRate  float64 // zero: as the file says
	Mode       int
	PacketSize int
	PeakRate   int // bit/s
	Together   bool
	Feedback   string // pli | fir | none
	Manual     bool
	Viewers    int
	Watch      time.Duration
}

func readVideo(entry *section, e Entry) Video {
	s := entry.sub("video")
	v := Video{
		Clip: get(s, "clip", HighClip, func(name string) (string, error) {
			if name == LowClip || name == HighClip {
				return name, nil
			}
			return s.file("clip")(name)
		}),
		FrameRate:  get(s, "frame_rate", "", rate),
		Mode:       get(s, "packetization", "1", integer(0, 1)),
		PacketSize: get(s, "packet_size", "1200", integer(100, 1900)),
		PeakRate:   get(s, "peak_rate", "10Mbit/s", bitRate),
		Together:   get(s, "key_frames", "staggered", oneOf("staggered", "together")) == "together",
		Feedback:   get(s, "feedback", "pli", oneOf("pli", "fir", "none")),
		Manual:     get(s, "reception", "manual", oneOf("manual", "automatic")) == "manual",
		Viewers:    int(math.Round(get(s, "viewers", "100%", share) * float64(e.Size))),
		Watch:      get(s, "watch", "0s", duration(0, traffic.Longest)),
	}
	s.refuse(!v.Manual && v.Viewers < e.Size, "viewers", "needs reception: manual")
	s.refuse(!v.Manual && v.Watch > 0, "watch", "needs reception: manual")
	if e.Service != service.Video {
		entry.refuse(len(s.node.children) > 0 && entry.sound("service"), "video", "needs service: video")
		delete(entry.public, "video")
	}
	return v
}

func bitRate(s string) (int, error) {
	for unit, factor := range map[string]float64{"kbit/s": 1e3, "mbit/s": 1e6, "gbit/s": 1e9} {
		if number, found := strings.CutSuffix(strings.ToLower(withoutSpaces(s)), unit); found {
			if n, ok := decimal(number); ok && n*factor >= 1e3 && n*factor <= 1e10 {
				return int(n * factor), nil
			}
		}
	}
	return 0, errors.New("is not a rate from 1kbit/s to 10Gbit/s, such as 10Mbit/s")
}
