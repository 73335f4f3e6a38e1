package bench

import (
	"cmp"
	"fmt"
	"os"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/codecs/h264"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/client"
	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/signalling"
)

// usualFrameRate is for a file that states none.
const usualFrameRate = 30

// loadVideos returns the video of each entry, or nil. Entries that are alike share it.
func loadVideos(s *spec.Scenario) ([]*client.Video, error) {
	videos, loaded := make([]*client.Video, len(s.Entries)), map[spec.Video]*client.Video{}
	for i, e := range s.Entries {
		if e.Service == service.Video && loaded[e.Video] == nil {
			video, err := loadVideo(e.Video)
			if err != nil {
				return nil, fmt.Errorf("groups.%d.video.clip %s: %w", i, e.Video.Clip, err)
			}
			loaded[e.Video] = video
		}
		if e.Service == service.Video {
			videos[i] = loaded[e.Video]
		}
	}
	return videos, nil
}

func readVideo(name string) (*h264.Video, error) {
	switch name {
	case spec.LowClip:
		return h264.Low(), nil
	case spec.HighClip:
		return h264.High(), nil
	}
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return h264.Read(file)
}

// loadVideo also prepares mode 0 for a server that agrees to no more.
func loadVideo(v spec.Video) (*client.Video, error) {
	source, err := readVideo(v.Clip)
	if err != nil {
		return nil, err
	}
	video := &client.Video{
		Offer:    signalling.Video{PayloadType: signalling.DefaultVideoPayloadType, Mode: uint8(v.Mode), Profile: source.ProfileLevelID(), ParameterSets: source.ParameterSets()},
		Together: v.Together, Manual: v.Manual, Viewers: v.Viewers, Watch: v.Watch, Feedback: v.Feedback != "none", Full: v.Feedback == "fir",
	}
	for mode := range v.Mode + 1 {
		if video.Clips[mode], err = packetise(source, v, h264.Mode(mode)); err != nil {
			video.Unfit = fmt.Errorf("video: the server agreed to packetisation mode %d only: %w", mode, err)
		}
	}
	if err != nil {
		return nil, err
	}
	clip, octets := video.Clips[v.Mode], 0
	for _, payload := range clip.Payloads {
		const headers = 68 // IP, UDP, RTP and SRTP
		octets += headers + len(payload)
	}
	video.Offer.Kilobits = int(float64(8*octets) / clip.Interval.Seconds() / float64(1000*len(source.Frames)))
	return video, nil
}

func packetise(source *h264.Video, v spec.Video, mode h264.Mode) (*engine.Clip, error) {
	payloads, err := source.Packetise(mode, v.PacketSize)
	if err != nil {
		return nil, err
	}
	frames := make([]engine.Frame, len(payloads))
	for i, f := range source.Frames {
		frames[i] = engine.Frame{Payloads: payloads[i], Key: f.Key, Disposable: f.Disposable, Reorder: f.Reorder}
	}
	return engine.NewVideoClip(frames, engine.Pacing{FrameRate: cmp.Or(v.FrameRate, source.FrameRate, usualFrameRate), PeakRate: v.PeakRate})
}
