flowgraph: 1
title: Two identical units with standby failure
source: S. Osaki, "A Note on a Two-Unit Standby Redundant System"
time_unit: h
parameters: {lambda: 0.02}
distributions:
  g: erlang(shape=2, mean=3)    # repair time
  h: erlang(shape=2, mean=150)  # life in standby
states:
  S0: {label: "one operates, one stands by"}
  S1: {label: "one operates, one in repair"}
  S2: {label: both failed, up: false}
transitions:
  - {from: S0, to: S1, rate: lambda}
  - {from: S0, to: S1, after: h}
  - {from: S1, to: S0, after: g}
  - {from: S1, to: S2, rate: lambda}
claims:
  - source: Osaki (14), with the gains (11) to (13)
    claim: transform = q01*q12/(1 - q01*q10)
    where:
      q01: lambda/(s + lambda)*(1 - h(s + lambda)) + h(s + lambda)
      q10: g(s + lambda)
      q12: lambda/(s + lambda)*(1 - g(s + lambda))
  - source: Osaki (15)
    claim: mttf = 1/lambda + (1 - h(lambda))/(lambda*(1 - g(lambda)))
