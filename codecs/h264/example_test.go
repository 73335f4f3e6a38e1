package h264_test

import (
	"fmt"

	"github.com/mcxload/mcxload/codecs/h264"
)

func Example() {
	video := h264.High()
	frames, err := video.Packetise(h264.NonInterleaved, 1200)
	fmt.Println(video.Width, video.Height, video.FrameRate, video.ProfileLevelID(), len(frames), err)
	// Output: 1280 720 30 42c01f 60 <nil>
}
