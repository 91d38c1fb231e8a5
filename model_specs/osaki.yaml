flowgraph: 1
title: Two dissimilar units with standby failure
description: >-
  One unit operates and fails at a constant rate. The other stands by, and may fail there after a
  general time. Repairs take a general time. The values are examples; the paper gives none.
source: S. Osaki, "A Note on a Two-Unit Standby Redundant System"
time_unit: h
parameters: {lam1: 0.02, lam2: 0.05}
distributions:
  g1: erlang(shape=2, mean=3)    # repair times
  g2: erlang(shape=3, mean=4)
  h1: erlang(shape=2, mean=150)  # lives in standby
  h2: exponential(mean=90)
states:
  S0: {label: "1 operates, 2 stands by"}
  S1: {label: "2 operates, 1 stands by"}
  S2: {label: "2 operates, 1 in repair"}
  S3: {label: "1 operates, 2 in repair"}
  S4: {label: both failed, up: false}
transitions:
  - {from: S0, to: S2, rate: lam1}
  - {from: S0, to: S3, after: h2}
  - {from: S1, to: S3, rate: lam2}
  - {from: S1, to: S2, after: h1}
  - {from: S2, to: S4, rate: lam2}
  - {from: S2, to: S1, after: g1}
  - {from: S3, to: S4, rate: lam1}
  - {from: S3, to: S0, after: g2}
claims:
  - source: Osaki (9), with the gains (1) to (8)
    claim: >-
      transform = (q02*q24 + q02*q21*q13*q34 + q03*q34*(1 - q21*q12))
      / (1 - q21*q12 - q03*q30 - q02*q21*q13*q30 + q21*q12*q03*q30)
    where:
      q02: lam1/(s + lam1)*(1 - h2(s + lam1))
      q03: h2(s + lam1)
      q13: lam2/(s + lam2)*(1 - h1(s + lam2))
      q12: h1(s + lam2)
      q24: lam2/(s + lam2)*(1 - g1(s + lam2))
      q21: g1(s + lam2)
      q34: lam1/(s + lam1)*(1 - g2(s + lam1))
      q30: g2(s + lam1)
