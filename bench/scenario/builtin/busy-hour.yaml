# A minute of a busy hour: 1,000 users in a mix of calls. The lengths of bursts
# and calls follow public-safety call logs published by NIST (usnistgov/psc-ns3).
# Set duration to 1h for all of it. docs/scenario.md lists every key.
version: 1
warmup: 10s                    # lets the number of running calls level off
duration: 1m

# server:
#   address: 127.0.0.1:5060    # your server; left out, the built-in simulator

users:
  login_rate: 500/s
  location_rate: 10/s          # over all users

groups:
  - name: patrol
    count: 60
    size: 12
    talk: nist
    gap: uniform(500ms,2s)
    call: nist
    call_rate: 2/s             # over the entry's groups
    contention: 5%             # of bursts: a second member presses too
    late_entry: 10%
    also_affiliated: 2

  - name: tactical
    type: chat
    count: 10
    size: 12
    talk: nist
    gap: uniform(1s,10s)
    call: hold

  - name: dispatch
    type: broadcast
    count: 2
    size: 50
    talk: nist
    call: nist
    call_rate: 4/min

  - name: one-to-one
    type: private
    session: on_demand
    count: 30
    talk: nist
    call: nist
    call_rate: 30/min
