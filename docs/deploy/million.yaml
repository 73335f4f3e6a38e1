# A million users in an incident, with a fifth of the groups talking at any moment.
# docs/distributed.md sizes its generators. Set server.address, and run it in shards or on workers.
version: 1
duration: 10m
security: static
users:
  addresses: 127.16.0.0/12     # on a network, a range that is routed to the generators
  login_rate: 2000/s
groups:
  - name: unit
    count: 100000
    size: 10
    talk: exp(4s)
    gap: exp(16s)
