# A capacity search against a simulator that can carry 40 talkers.
duration: 5s
rest: 1s
users:
  login_rate: 1000/s
groups:
  - name: patrol
    count: 100      # the ceiling of the search
    size: 5
    talk: 2s
    gap: 50ms       # nearly always talking
simulator:
  faults: {max_talkers: 40}
