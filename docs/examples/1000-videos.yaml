# 1,000 encrypted streams of 1 Mbit/s, each with speech: 100 groups of 10 that always transmit.
#   taskset -c 0 mcxload serve 1000-videos.yaml &
#   taskset -c 1 mcxload run 1000-videos.yaml
warmup: 3s
duration: 30s
server:
  address: 127.0.0.1:5060
security: static
users:
  addresses: 127.1.0.0/16
  login_rate: 1000/s
groups:
  - name: scene
    service: video
    count: 100
    size: 10
    talk: 10s
    gap: 0s
thresholds:
  - media_lost = 0
  - frames_damaged = 0
  - violations = 0
