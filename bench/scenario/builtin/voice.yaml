# 200 users in 20 groups take turns to talk. docs/scenario.md lists every key.
version: 1
seed: 1                        # the same seed plans the same presses
warmup: 0s                     # traffic before measuring starts
duration: 10s                  # measured time, once the users are logged in

server:
  # address: 127.0.0.1:5060    # your server; left out, the built-in simulator
  transport: udp               # udp | tcp | tls
  domain: mcx.example.org
  # psi: sip:mcptt@mcx.example.org
  profile: 3gpp                # 3gpp | vectorcore | openmcx

# security: mikey              # mikey: keys come at login; the default against the simulator
                               # static: the keys below; the default against your server | none
# keys:                        # left out, they follow from the seed
#   gmk: {id: 0df9bc39, key: ${GMK}, rand: ${GMK_RAND}}
#   csk: {id: 2ddd5bf0, key: ${CSK}, rand: ${CSK_RAND}}

users:
  # id: sip:user{n}@mcx.example.org
  # file: users.csv            # in place of id; columns id, group, password
  # password: ${MCX_PASSWORD}  # from the environment
  # addresses: 127.1.0.0/16    # an address for each user; left out, a port for each
  login_rate: 200/s

groups:                        # a mix is several entries
  - name: patrol
    # id: sip:patrol{n}@mcx.example.org
    type: prearranged          # prearranged | chat | broadcast | private
    count: 20
    size: 10
    talk: 2s                   # a duration, exp(3s), uniform(1s,5s), nist or a CDF file
    gap: 1s
    call: hold                 # hold: one call for the whole run; or a length, as for talk

# thresholds:                  # left out: the 3GPP limits, loss under 1 %, no failure
#   - access_time p95 < 300ms
#   - media_loss < 0.1%

# simulator:
#   faults: {grant_delay: 40ms, media_delay: 25ms, media_loss: 1%}
