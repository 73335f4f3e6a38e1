#!/bin/sh
# Remakes the embedded clips. Needs ffmpeg with libx264.
# Two seconds of Constrained Baseline with one key frame, in slices that fit packetisation mode 0.
set -eu
cd "$(dirname "$0")"
clip() {
	ffmpeg -v error -y -f lavfi -i "testsrc2=size=$2:rate=$3:duration=2" -pix_fmt yuv420p \
		-c:v libx264 -threads 1 -profile:v baseline -b:v "$4" -maxrate "$4" -bufsize "$5" \
		-x264-params "keyint=$(($3 * 2)):scenecut=0:slice-max-size=1200" -bsf:v filter_units=remove_types=6 -f h264 "$1"
}
clip low.264 640x360 15 300k 150k
clip high.264 1280x720 30 1000k 300k
