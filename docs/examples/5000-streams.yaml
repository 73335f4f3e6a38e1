# 5,000 encrypted streams, 250,000 packets a second: 100 groups of 50 that always talk.
#   taskset -c 0 mcxload serve 5000-streams.yaml &
#   taskset -c 1 mcxload run 5000-streams.yaml
warmup: 2s
duration: 60s
server:
  address: 127.0.0.1:5060
security: static
users:
  addresses: 127.1.0.0/16
  login_rate: 1000/s
groups:
  - name: patrol
    count: 100
    size: 50
    talk: 5s
    gap: 0s
thresholds:
  - media_lost = 0
  - media_delay p95 < 300ms
  - users_ready = 100%
  - violations = 0
