flowgraph: 1
title: Cold standby pair with general life and general repair
description: >-
  A life and a repair start together each time the spare takes over. Osaki credits the solution to
  Srinivasan. The values are examples.
source: S. Osaki, "A Note on a Two-Unit Standby Redundant System", section 5
time_unit: h
distributions:
  f: weibull(shape=2.5, scale=22)   # life
  g: lognormal(mu=1.5, sigma=0.6)   # repair time
states:
  ok: {label: "one operates, one stands by"}
  degraded: {label: "one operates, one in repair"}
  down: {label: "one in repair, one waiting", up: false}
transitions:
  - {from: ok, to: degraded, after: f}
  - {from: degraded, to: ok, after: g}
  - {from: degraded, to: down, after: f}
  - {from: down, to: degraded, after: g}
