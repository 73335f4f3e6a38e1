# For `mcxload serve`: one real client in a busy group, beside 10 other groups.
# docs/clients.md explains the keys.
version: 1
duration: 30s

groups:
  - name: tested
    count: 1
    size: 5
    outside: 1                 # the last members of each group are real clients
    talk: 2s
    gap: 2s
    call: 8s
    contention: 20%
    preemption: 20%
  - name: background
    count: 10
    size: 10

clients:
  wait: 10m                    # for them to log in
  test: none                   # none | session | floor | all: steps with prompts, before the load
  # impair:
  #   - {users: user5, delay: 40ms, jitter: 10ms, loss: 1%}
