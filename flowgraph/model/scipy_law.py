"""A frozen continuous distribution of `scipy.stats`, as a law."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from flowgraph.arrays import Array
from flowgraph.model import panels
from flowgraph.model.laws import Law


@dataclass(frozen=True)
class ScipyLaw(Law):
    frozen: Any
    rough_at_zero = True

    @property
    def upper(self) -> float:  # type: ignore[override]
        return float(self.frozen.support()[1])

    def cdf(self, x: Array) -> Array:
        return np.asarray(self.frozen.cdf(x))

    def survival(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            values = np.array(np.nan_to_num(self.frozen.sf(x)))
        if self._tail is not None and (far := values < 1e-3).any():
            edges, beyond = self._tail
            times = np.minimum(np.asarray(x)[far], edges[-1])
            place = np.searchsorted(edges, times)
            values[far] = beyond[place] + self._mass(times, edges[place])
        return values

    def _mass(self, low: Array, high: Array) -> Array:
        return np.asarray(self.density(panels.nodes(low, high)) @ panels.WEIGHTS * (high - low) / 2)

    @cached_property
    def _tail(self) -> tuple[Array, Array] | None:
        """Edges and the mass beyond each, for a family whose own survival function is 1 - cdf."""
        with np.errstate(all="ignore"):
            start, far = self.frozen.isf([2e-3, 1e-30])
            if self.upper < math.inf or abs(self.frozen.sf(far) * 1e30 - 1) < 1e-9:
                return None
        edges = start * 1.05 ** np.arange(5000)
        masses = self._mass(edges[:-1], edges[1:])
        return edges, np.append(np.cumsum(masses[::-1])[::-1], 0)

    def density(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(np.nan_to_num(self.frozen.pdf(x), posinf=0))

    def moment(self, order: int) -> float:
        mean = float(self.frozen.mean())
        if order in (1, 2):
            value = mean if order == 1 else float(self.frozen.var()) + mean * mean
        else:
            value = float(self.frozen.moment(order))
        return math.inf if math.isnan(value) else value

    def sample(self, random: np.random.Generator, size: int) -> Array:
        return np.asarray(self.frozen.rvs(size=size, random_state=random), float)

    def quantiles(self, tails: Array) -> Array:
        return np.concatenate([self.frozen.ppf(tails), self.frozen.isf(tails)])

    @property
    def corners(self) -> tuple[Fraction, ...]:
        ends = (float(end) for end in self.frozen.support())
        return tuple(Fraction(f"{end:.15g}") for end in ends if 0 < end < math.inf)
