flowgraph: 1
parameters: {n: 2, lam: 1/2}
distributions: {g: exponential(rate=2)}
variables: {failed: 0}
up: failed < n
holds: {g: failed == 0}
rules:
  - {when: failed < n, rate: lam, set: {failed: failed + 1}, event: failure}
  - {when: failed > 0, after: g, prob: 1, restart: [g], set: {failed: failed - 1}}
measures:
  queue: {average: failed}
  idle: {time_in: failed == 0}
