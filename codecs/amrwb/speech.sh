#!/bin/sh
# Remakes speech.amr. Needs espeak-ng, and ffmpeg with libvo_amrwbenc (on Debian, libavcodec-extra).
# The faint noise keeps the frames of a pause distinct. 540 frames fill packets of 1, 2, 3, 4, 5, 6 or 12.
set -eu
cd "$(dirname "$0")"
espeak-ng -v en-gb -s 160 --stdout \
	"Control, this is unit seven. We have reached the north bridge and the road is clear. Two more crews are on their way. Please confirm that you can hear me. Over." |
	ffmpeg -v error -y -i - -f lavfi -i anoisesrc=r=16000:a=0.004:c=pink:seed=1 \
		-filter_complex '[0]aresample=16000,apad[voice];[voice][1]amix=normalize=0,volume=0.8' \
		-ac 1 -c:a libvo_amrwbenc -b:a 12650 -frames:a 540 -f amr speech.amr
