# 50 users in 10 groups take turns to send 1 Mbit/s of H.264 with speech.
# docs/video.md explains the keys.
version: 1
duration: 10s

groups:
  - name: scene
    service: video
    count: 10
    size: 5
    talkers: 1                 # how many may transmit at once
    talk: 3s
    gap: 1s
    video:
      clip: high               # high: 1 Mbit/s | low: 300 kbit/s | an Annex B or MP4 file
      packetization: 1         # 0: one NAL unit a packet
      peak_rate: 10Mbit/s      # at which a frame's packets leave
      reception: manual        # manual: members ask for a stream | automatic
