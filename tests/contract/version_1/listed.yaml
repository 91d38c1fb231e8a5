flowgraph: 1
title: Every key of a model that is written out
description: A cold pair whose repair pauses, then a second stage given by gains.
source: A closed form
time_unit: h
parameters: {lam: 1/2, mu: 4*lam, share: 0.25}
distributions:
  g: exponential(rate=mu)
  pause: erlang(shape=2, mean=1)
  same: pause
  a: gamma(shape=1.5, scale=2)
  b: weibull(shape=1, mean=1)
  c: lognormal(mean=2, std=1)
  d: deterministic(value=1)
  e: uniform(low=0, high=2)
  f: hyperexponential(probs=[0.5, 0.5], rates=[1, 1/3])
  h: empirical(samples=[1, 3])
initial: {ok: 1 - share, repair: share}
states:
  ok: {label: both good}
  repair:
  paused: {holds: [g]}
  choice:
  down: {up: false}
transitions:
  - {from: ok, to: repair, rate: lam, event: failure}
  - {from: repair, to: ok, after: g}
  - {from: repair, to: paused, rate: 2, prob: 0.5}
  - {from: paused, to: repair, after: same, restart: [g]}
  - {from: repair, to: choice, rate: lam, event: failure}
  - {from: choice, to: down, gain: 1}
  - {from: down, to: ok, gain: a(s)*b(s)*c(s)*d(s)*e(s)*f(s)*h(s)}
measures:
  busy: {time_in: [repair, paused]}
  failures: {count: failure}
  output: {average: {ok: 2, repair: 1}}
  cost: 10*failures + unavailability
claims:
  - claim: failure_probability = one
    where: {one: 1}
    set: {a: g}
    source: Every way leads down
    expect: holds
