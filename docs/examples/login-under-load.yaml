# 10,000 users log in and set up sessions at 550 a second, beside 1,100 running streams.
#   taskset -c 0 mcxload serve login-under-load.yaml &
#   taskset -c 1 mcxload run login-under-load.yaml
warmup: 1s
duration: 19s
server:
  address: 127.0.0.1:5060
security: static
users:
  addresses: 127.1.0.0/16
  login_rate: 550/s
groups:
  - name: talking
    count: 110
    size: 10
    talk: 5s
    gap: 0s
  - name: arriving
    count: 1000
    size: 10
    login: during
    active: 0
generator:
  max_send_lateness: 5ms
thresholds:
  - users_ready = 100%
  - login p95 < 1s
  - media_lost = 0
  - violations = 0
