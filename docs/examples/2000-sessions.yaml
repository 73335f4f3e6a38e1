# 2,000 MSRP sessions send 20,000 protected short messages a second, and receive as many.
# That is more than one core can time: give it several, or lower the rate.
version: 1
warmup: 2s
duration: 20s
security: static
users: {login_rate: 1000/s}
groups:
  - name: pair
    service: data
    type: private
    count: 1000
    data: {send: sds_session, rate: 20/s, bytes: 100B}
