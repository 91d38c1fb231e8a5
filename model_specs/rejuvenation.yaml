flowgraph: 1
title: Software rejuvenation on a fixed timer
description: >-
  A service ages unseen and may then crash. A planned restart after a fixed time is short; recovery
  from a crash is long. The values are examples.
time_unit: h
parameters:
  interval: 168
  ageing: 1/240
  crash: 1/200
distributions:
  timer: deterministic(value=interval)
  reboot: exponential(mean=0.25)
  recovery: lognormal(mean=6, std=3)
states:
  robust:
  aged:
  restarting: {up: false}
  crashed: {up: false}
transitions:
  - {from: robust, to: aged, rate: ageing}
  - {from: aged, to: crashed, rate: crash, event: crash}
  - {from: robust, to: restarting, after: timer}
  - {from: aged, to: restarting, after: timer}
  - {from: restarting, to: robust, after: reboot}
  - {from: crashed, to: robust, after: recovery}
measures:
  crashes: {count: crash}
