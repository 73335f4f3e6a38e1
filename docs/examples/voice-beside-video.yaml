# 100 voice groups beside 200 streams of video. Run it again with --set groups.1.active=0
# and compare floor_grant.
warmup: 3s
duration: 30s
server:
  address: 127.0.0.1:5060
security: static
users:
  addresses: 127.1.0.0/16
  login_rate: 1000/s
groups:
  - {name: patrol, count: 100, size: 10, talk: 1s, gap: 300ms}
  - {name: scene, service: video, count: 20, size: 10, talk: 10s, gap: 0s}
thresholds:
  - media_lost = 0
  - violations = 0
