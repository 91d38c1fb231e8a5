"""Confidence intervals. With too few events seen they give bounds and no estimate."""

import math

import numpy as np
from scipy import special

from flowgraph.arrays import Array
from flowgraph.results import Interval

#: Observations that must show an event before a variance is trusted.
FEW = 30


def proportion(hits: float, trials: float, confidence: float) -> Interval:
    """Clopper and Pearson's exact interval."""
    tail, share = (1 - confidence) / 2, hits / trials
    low = float(special.betaincinv(hits, trials - hits + 1, tail)) if hits else 0.0
    high = float(special.betaincinv(hits + 1, trials - hits, 1 - tail)) if hits < trials else 1.0
    if not 0 < hits < trials:
        return Interval(None, low, high)
    return Interval(share, low, high, math.sqrt(share * (1 - share) / trials))


def around(value: float, error: float, samples: int, confidence: float) -> Interval:
    half = float(special.stdtrit(samples - 1, (1 + confidence) / 2)) * max(error, 1e-12 * abs(value))
    return Interval(value, value - half, value + half, error)


def rate(
    amounts: Array, times: Array, confidence: float, span: tuple[float, float] | None = None
) -> Interval:
    """The ratio of two sums over independent observations.

    `span` is the range of a reward for time; without it the amounts count events.
    """
    value, averages = float(amounts.sum() / times.sum()), amounts / np.maximum(times, 1e-300)
    usual = float(np.median(averages))
    unusual = int((np.abs(averages - usual) > 1e-12 * abs(usual)).sum())
    if unusual < FEW and span:
        share = proportion(unusual, len(times), confidence).high
        return Interval(None, usual + share * (span[0] - usual), usual + share * (span[1] - usual))
    if unusual < FEW and not usual:
        # As a Poisson count of the observations with any event, each weighing what they did on average.
        tail, each = (1 - confidence) / 2, max(amounts.sum() / max(unusual, 1), 1) / times.sum()
        low = special.gammaincinv(unusual, tail) / times.sum() if unusual else 0.0
        return Interval(None, float(low), float(special.gammaincinv(unusual + 1, 1 - tail) * each))
    error = float(np.std(amounts - value * times, ddof=1) / times.mean() / math.sqrt(len(times)))
    interval = around(value, error, min(len(times), max(unusual, FEW)), confidence)
    if amounts.min() < 0 or not value:
        return interval
    # On a log scale, which suits the skew of rare events.
    spread = math.exp((interval.high - value) / value)
    return Interval(value, value / spread, value * spread, error)


def complement(interval: Interval) -> Interval:
    value = None if interval.value is None else 1 - interval.value
    return Interval(value, max(1 - interval.high, 0), 1 - interval.low, interval.standard_error)


def reciprocal(interval: Interval) -> Interval:
    low, high = 1 / interval.high, 1 / interval.low if interval.low else math.inf
    if interval.value is None or interval.standard_error is None:
        return Interval(None, low, high)
    return Interval(1 / interval.value, low, high, interval.standard_error / interval.value**2)
