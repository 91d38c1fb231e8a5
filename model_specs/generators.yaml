flowgraph: 1
title: An N+1 generator plant with start failure
description: >-
  N sets carry the load and a spare stands cold. If the spare fails to start, the plant is short
  until a repair returns a set. The values are examples.
time_unit: h
parameters: {N: 3, spares: 1, lam: 1/2000, start: 0.98}
distributions:
  overhaul: lognormal(mean=30, std=15)
system:
  groups:
    set:
      units: N + spares
      need: N
      standby: cold
      failure_rate: lam
      repair_time: overhaul
      switch: {success: start}
measures:
  failed_starts: {count: switch_failure}
