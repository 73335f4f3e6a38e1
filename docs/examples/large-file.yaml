# One user sends another a file of 1 GiB over MSRP.
version: 1
duration: 1s
security: none
groups:
  - name: pair
    service: data
    type: private
    count: 1
    data: {send: file_msrp, rate: 1/s, bytes: 1GiB}
