# 104 users send short data and files in each of MCData's five ways.
# docs/data.md explains the keys.
version: 1
duration: 10s

groups:
  - name: status
    service: data
    count: 5
    size: 8
    data:
      send: sds_sip            # sds_sip | sds_msrp | sds_session | file_msrp | file_http
      rate: 1/s                # messages of each group
      bytes: exp(100B)         # a size, exp(2kB) or uniform(1kB,5kB); or `file: plan.pdf`
      notify: delivery         # none | delivery | read | both
  - name: orders
    service: data
    type: private
    count: 5
    session: pre_established
    data: {send: sds_msrp, rate: 30/min, bytes: 4kB, notify: read}
  - name: chat
    service: data
    count: 5
    size: 6
    data: {send: sds_session, rate: 10/s, bytes: exp(200B)}
  - name: photos
    service: data
    count: 3
    size: 4
    data: {send: file_msrp, rate: 20/min, bytes: "uniform(200kB,2MB)"}
  - name: plans
    service: data
    count: 3
    size: 4
    data: {send: file_http, rate: 20/min, bytes: 500kB, notify: delivery}
