flowgraph: 1
title: A three-node quorum with common-cause failure
description: >-
  Two of three nodes must be up. A share beta of the failure rate takes all of them down at once.
  The values are examples.
time_unit: h
parameters: {lam: 1/4000, beta: 0.02, mu: 1/2}
system:
  groups:
    node: {units: 3, need: 2, failure_rate: (1 - beta)*lam, common_cause_rate: beta*lam, repair_rate: mu}
  repairers: 3
