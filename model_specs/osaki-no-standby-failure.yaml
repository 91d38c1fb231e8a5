flowgraph: 1
title: Two dissimilar units in cold standby
source: S. Osaki, "A Note on a Two-Unit Standby Redundant System"
time_unit: h
parameters: {lam1: 0.02, lam2: 0.05}
distributions:
  g1: erlang(shape=2, mean=3)
  g2: erlang(shape=3, mean=4)
states:
  S0: {label: "1 operates, 2 stands by"}
  S1: {label: "2 operates, 1 stands by"}
  S2: {label: "2 operates, 1 in repair"}
  S3: {label: "1 operates, 2 in repair"}
  S4: {label: both failed, up: false}
transitions:
  - {from: S0, to: S2, rate: lam1}
  - {from: S1, to: S3, rate: lam2}
  - {from: S2, to: S4, rate: lam2}
  - {from: S2, to: S1, after: g1}
  - {from: S3, to: S4, rate: lam1}
  - {from: S3, to: S0, after: g2}
claims:
  - source: Osaki (16)
    claim: >-
      transform = (a1^2*a2*g1(s + lam2)*(1 - g2(s + lam1)) + a1*a2*(1 - g1(s + lam2)))
      / (1 - a1*a2*g1(s + lam2)*g2(s + lam1))
    where: {a1: lam1/(s + lam1), a2: lam2/(s + lam2)}
  - source: Osaki (17), reading its first lambda as lambda_1
    claim: mttf = 1/lam1 + (1/lam2 + g1(lam2)/lam1)/(1 - g1(lam2)*g2(lam1))
