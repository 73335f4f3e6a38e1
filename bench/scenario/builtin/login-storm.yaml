# 2,000 users come back at once, as after an outage, and some keep dropping out
# while a little talk goes on. docs/scenario.md lists every key.
version: 1
duration: 15s
security: static               # mikey adds the secure login, whose public-key work limits the rate

# server:
#   address: 127.0.0.1:5060    # your server; left out, the built-in simulator

users:
  login_rate: 500/s
  password: storm-{n}          # for the simulator; read yours with ${NAME}
  churn:                       # over all users, during the run
    logins: 20/s               # log out and in again
    sessions: 20/s             # release the session and set it up again
    modifications: 20/s

groups:
  - name: patrol
    count: 200
    size: 10
    active: 10                 # the other groups stay silent
    talk: 2s
    gap: 1s

thresholds:
  - users_ready = 100%
  - login p95 < 1s
  - session_setup p95 < 1s
  - access_time p95 < 300ms
  - media_loss < 1%
  - violations = 0

simulator:
  challenge: md5
