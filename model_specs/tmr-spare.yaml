flowgraph: 1
title: Triple modular redundancy with a spare
description: >-
  Three modules vote and two must agree. A cold spare replaces a failed module with probability
  coverage. The values are examples.
time_unit: h
parameters: {lam: 1e-3, coverage: 0.99}
distributions:
  g: erlang(shape=2, mean=24)
variables: {voting: 3, spare: 1}
up: voting >= 2
rules:
  - {when: voting >= 2 and spare > 0, rate: voting*lam, prob: coverage, set: {spare: spare - 1}}
  - {when: voting >= 2 and spare > 0, rate: voting*lam, prob: 1 - coverage, set: {voting: voting - 1}}
  - {when: voting >= 2 and spare == 0, rate: voting*lam, set: {voting: voting - 1}}
  - {event: repair, when: voting < 3, after: g, set: {voting: voting + 1}}
  - {event: repair, when: voting == 3 and spare == 0, after: g, set: {spare: 1}}
measures:
  repairs: {count: repair}
