flowgraph: 1
title: A periodically proof-tested safety channel
description: >-
  Undetected failures stay hidden until the next proof test; detected ones are repaired at once.
  The tests keep to the calendar. Unavailability is the average probability of failure on demand.
  The values are examples.
time_unit: h
parameters:
  interval: 8760
  lam_du: 2e-6  # dangerous undetected failures
  lam_dd: 5e-6  # dangerous detected failures
  mu: 1/8
distributions:
  test: deterministic(value=interval)
states:
  working:
  hidden: {label: "failed, not yet known", up: false}
  repair: {up: false}
transitions:
  - {from: working, to: hidden, rate: lam_du}
  - {from: working, to: repair, rate: lam_dd}
  - {from: repair, to: working, rate: mu}
  - {from: working, to: working, after: test}
  - {from: hidden, to: repair, after: test, event: revealed}
  - {from: repair, to: repair, after: test}
measures:
  revealed: {count: revealed}
