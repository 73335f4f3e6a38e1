# A scenario of format 1, which every later version has to load. Do not edit it.
version: 1
seed: 7
warmup: 200ms
duration: 3s
drain: 1s
rest: 200ms
generator: {max_send_lateness: 2s, max_stall: 10s, max_local_drops: 0, max_dropped_presses: 0}
server: {transport: udp, domain: mcx.example.org, profile: 3gpp, timeout: 30s, dscp: CS5}
security: mikey
rekey: {every: 2s}
users:
  id: sip:user{n+100:4}@mcx.example.org
  password: secret{n}
  login_rate: 100/s
  location_rate: 1/s
media: {ptime: 20ms, rtcp: 1s, dscp: EF}
msrp: {chunk_size: 8KiB}
groups:
  - &patrol
    name: patrol
    count: 2
    size: 3
    talk: uniform(500ms,700ms)
    gap: 200ms
    contention: 20%
    preemption: 20%
  - <<: *patrol
    name: incident
    urgency: emergency
    stages:
      - {ramp: 1s, active: 100%}
      - hold: 1s
      - {step: 1s, active: 1}
  - {name: tested, count: 1, size: 3, outside: 1, talk: 400ms, gap: 200ms}
  - {name: private, type: private, session: on_demand, count: 1, talk: 400ms, gap: 200ms, call: 1s}
  - {name: scene, service: video, count: 1, size: 2, talk: 1s, gap: 300ms, video: {clip: low, feedback: fir}}
  - {name: status, service: data, count: 1, size: 2, data: {send: sds_sip, rate: 2/s, bytes: exp(100B), notify: delivery}}
  - {name: photos, service: data, count: 1, size: 2, data: {send: file_msrp, rate: 1/s, bytes: 50kB}}
thresholds:
  - access_time p95 < 300ms
  - frame_delay max <= 1s
  - sds_delivery p99.9 < 1s
  - media_loss < 0.1%
  - users_ready = 100%
  - double_grant = 0
simulator:
  challenge: md5
  faults: {grant_delay: 20ms, media_loss: 1%}
clients:
  wait: 20s
  impair:
    - {users: user0115, delay: 10ms, jitter: 5ms, loss: 1%}
