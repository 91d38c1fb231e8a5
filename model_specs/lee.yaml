flowgraph: 1
title: Two active components with interrupted repair
description: >-
  Both components work in parallel. A repair in progress is interrupted at rate delta, for a general
  time, and then resumes where it stopped. The values are examples.
source: Y. Lee, "Availability of a Redundant System with Two Parallel Active Components"
time_unit: h
parameters: {lam: 0.1, delta: 0.3}
distributions:
  f: erlang(shape=3, mean=1)    # repair time
  h: erlang(shape=2, mean=0.5)  # length of an interruption
states:
  Q2: {label: two working}
  Q1: {label: "one working, repair under way"}
  Q0: {label: "none working, repair under way", up: false}
  P1: {label: "one working, repair interrupted", holds: [f]}
  P0: {label: "none working, repair interrupted", holds: [f], up: false}
transitions:
  - {from: Q2, to: Q1, rate: 2*lam}
  - {from: Q1, to: Q0, rate: lam}
  - {from: P1, to: P0, rate: lam}
  - {from: Q1, to: Q2, after: f}
  - {from: Q0, to: Q1, after: f}
  - {from: Q1, to: P1, rate: delta}
  - {from: Q0, to: P0, rate: delta}
  - {from: P1, to: Q1, after: h}
  - {from: P0, to: Q0, after: h}
measures:
  interrupted: {time_in: [P0, P1]}
claims:
  - source: Lee (29)
    claim: availability = (f(x) + 2*lam*(1 + delta*H)*F)/(2*lam*mean(f)*(1 + delta*mean(h)) + f(x))
    where:
      x: lam + delta - delta*h(lam)
      F: (1 - f(x))/x
      H: (1 - h(lam))/lam
