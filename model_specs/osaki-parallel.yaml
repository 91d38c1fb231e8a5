flowgraph: 1
title: Two dissimilar units in parallel
source: S. Osaki, "A Note on a Two-Unit Standby Redundant System"
time_unit: h
parameters: {lam1: 0.02, lam2: 0.05}
distributions:
  g1: erlang(shape=2, mean=3)
  g2: erlang(shape=3, mean=4)
states:
  S0: {label: both operate}
  S1: {label: "2 operates, 1 in repair"}
  S2: {label: "1 operates, 2 in repair"}
  S3: {label: both failed, up: false}
transitions:
  - {from: S0, to: S1, rate: lam1}
  - {from: S0, to: S2, rate: lam2}
  - {from: S1, to: S0, after: g1}
  - {from: S2, to: S0, after: g2}
  - {from: S1, to: S3, rate: lam2}
  - {from: S2, to: S3, rate: lam1}
claims:
  - source: Osaki (18)
    claim: transform = lam1*lam2*(u1/(s + lam2) + u2/(s + lam1))/(s + lam1*u1 + lam2*u2)
    where: {u1: 1 - g1(s + lam2), u2: 1 - g2(s + lam1)}
  - source: Osaki (19)
    claim: mttf = (1 + lam1/lam2*u1 + lam2/lam1*u2)/(lam1*u1 + lam2*u2)
    where: {u1: 1 - g1(lam2), u2: 1 - g2(lam1)}
