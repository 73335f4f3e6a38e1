package engine

import (
	"errors"
	"fmt"
	"math"
	"time"
)

const (
	videoClockRate = 90000
	// maxVideoPayload leaves room for RTP and SRTP in the longest datagram that a loop reads.
	maxVideoPayload = 1900
	// maxSlots keeps the packets that are waited for apart by sequence number.
	maxSlots    = 1 << 15
	maxPerFrame = 1 << 12
	// trainLength is how many packets of a frame leave together.
	trainLength = 8
)

// Frame is one frame of video, packetised.
type Frame struct {
	Payloads [][]byte
	// Key frames need no other frame. The rest need every frame back to the last
	// key frame that is not Disposable.
	Key, Disposable bool
	// Reorder is the frame's place in display order less its place in the clip.
	Reorder int
}

// Pacing says how the frames of a clip are sent.
type Pacing struct {
	FrameRate float64 // a second
	// PeakRate, in bits of payload a second, spaces the trains of up to 8 packets
	// in which a frame leaves. One that takes longer than its interval holds up the next.
	PeakRate int
}

type videoClip struct {
	Pacing
	frames   []clipFrame
	train    int           // packets
	largest  int           // packets in a frame
	keyEvery time.Duration // from the first key frame to the next
}

type clipFrame struct {
	first, packets  int // in Clip.Payloads
	nextKey         int // this frame, if it is one
	reorder         int
	key, disposable bool
}

// NewVideoClip returns a clip for [Audience.Transmit]. It must begin with a key
// frame, and its mean rate must be within the peak rate.
func NewVideoClip(frames []Frame, pacing Pacing) (*Clip, error) {
	switch {
	case len(frames) == 0 || !frames[0].Key:
		return nil, errors.New("the clip does not begin with a key frame")
	case !(pacing.FrameRate >= 0.1 && pacing.FrameRate <= 1000):
		return nil, fmt.Errorf("a frame rate of %v is outside 0.1 to 1000", pacing.FrameRate)
	}
	v := &videoClip{Pacing: pacing, train: trainLength}
	c := &Clip{Interval: time.Duration(math.Round(float64(time.Second) / pacing.FrameRate)), ClockRate: videoClockRate, video: v}
	octets := 0
	for i, f := range frames {
		if len(f.Payloads) == 0 || len(f.Payloads) > maxPerFrame {
			return nil, fmt.Errorf("frame %d has %d packets, which is outside 1 to %d", i+1, len(f.Payloads), maxPerFrame)
		}
		v.frames = append(v.frames, clipFrame{first: len(c.Payloads), packets: len(f.Payloads), reorder: f.Reorder, key: f.Key, disposable: f.Disposable && !f.Key})
		c.Payloads, v.largest = append(c.Payloads, f.Payloads...), max(v.largest, len(f.Payloads))
		for _, payload := range f.Payloads {
			if len(payload) > maxVideoPayload {
				return nil, fmt.Errorf("frame %d has a payload of %d octets; the limit is %d", i+1, len(payload), maxVideoPayload)
			}
			octets += len(payload)
		}
	}
	if mean := 8 * float64(octets) * pacing.FrameRate / float64(len(frames)); float64(pacing.PeakRate) < max(mean, 1) {
		return nil, fmt.Errorf("a peak rate of %d bit/s is below the clip's mean of %.0f", pacing.PeakRate, mean)
	}
	next := len(frames)
	for i := len(frames) - 1; i >= 0; i-- {
		if v.keyEvery = time.Duration(next) * c.Interval; frames[i].Key {
			next = i
		}
		v.frames[i].nextKey = next % len(frames)
	}
	return c, nil
}

// Stagger returns a [VideoOptions.Phase] for the nth stream of a video clip.
// However many streams there are, their phases are spread evenly.
func (c *Clip) Stagger(n int) time.Duration {
	_, fraction := math.Modf(float64(n) * math.Phi)
	return time.Duration(fraction * float64(c.video.keyEvery))
}

// mostPackets returns the most packets in any run of this many frames.
func (v *videoClip) mostPackets(frames int) (most int) {
	sum := 0
	for i := range len(v.frames) + frames {
		if sum += v.frames[i%len(v.frames)].packets; i >= frames {
			sum -= v.frames[(i-frames)%len(v.frames)].packets
		}
		most = max(most, sum)
	}
	return most
}
