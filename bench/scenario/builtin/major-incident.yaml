# Routine traffic, then a surge: groups crowd in, members cut in on each other,
# and calls become emergencies. docs/scenario.md lists every key.
version: 1
duration: 40s

# server:
#   address: 127.0.0.1:5060    # your server; left out, the built-in simulator

users:
  login_rate: 500/s
  location_rate: 50/s

groups:
  - name: routine
    count: 20
    size: 10
    talk: nist
    gap: uniform(1s,3s)
    call: nist
    call_rate: 20/min
    stages:
      - hold: 15s
      - {spike: 10s, call_rate: 1/s}

  - name: responders
    count: 30
    size: 15
    talk: uniform(1s,4s)
    gap: uniform(300ms,1s)
    contention: 15%            # each is a share of the bursts
    preemption: 10%
    upgrade: 5%                # to an emergency, which pre-empts the talker
    late_entry: 10%
    active: 10%                # of the groups, until the stages change it
    stages:
      - hold: 5s
      - {ramp: 10s, active: 100%}
      - hold: 15s
      - {ramp: 10s, active: 30%}

  - name: mayday
    urgency: emergency
    count: 5
    size: 10
    talk: uniform(2s,4s)
    call: 8s
    active: 0
    stages:
      - hold: 10s
      - {spike: 20s, active: 100%}

  - name: command
    type: broadcast
    count: 1
    size: 100
    talk: 4s
    gap: 8s
    call: 4s
