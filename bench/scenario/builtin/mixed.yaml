# 200 users share one server: voice, video and data together.
version: 1
duration: 10s

groups:
  - name: patrol
    count: 10
    size: 10
    talk: 2s
    gap: 1s
  - name: scene
    service: video
    count: 4
    size: 5
    talk: 3s
    gap: 1s
    video: {clip: low}
  - name: status
    service: data
    count: 5
    size: 6
    data: {send: sds_sip, rate: 30/min, bytes: exp(100B), notify: delivery}
  - name: chat
    service: data
    count: 5
    size: 6
    data: {send: sds_session, rate: 5/s, bytes: exp(200B)}
  - name: photos
    service: data
    count: 3
    size: 4
    data: {send: file_msrp, rate: 15/min, bytes: "uniform(200kB,2MB)"}
  - name: plans
    service: data
    count: 2
    size: 4
    data: {send: file_http, rate: 15/min, bytes: 500kB}
