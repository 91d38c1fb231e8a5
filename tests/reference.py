"""Independent solutions. Nothing here imports flowgraph.

`PhaseChain` expands Erlang clocks straight from the clock rules and solves the chain densely.
"""

import math
import random

import mpmath as mp
import numpy as np
from scipy import linalg


class PhaseChain:
    """`spec` has the keys of a model file, with numbers for rates; `clocks` is name: (shape, rate)."""

    def __init__(self, spec, clocks):
        self.states, self.edges, self.clocks = spec["states"], spec["transitions"], clocks
        self.nodes, self.moves = {}, []
        self._number((next(iter(self.states)), (0,) * len(clocks)))
        for node in self._queue():
            self._leave(node)
        size = len(self.nodes)
        self.up = np.array([self.states[state].get("up", True) for state, _ in self.nodes])
        self.generator, self.counted = np.zeros((size, size)), np.zeros(size)
        for i, j, rate, count in self.moves:
            self.generator[i, j] += rate
            self.generator[i, i] -= rate
            self.counted[i] += rate * count
        self.flux = self.up * self.generator[:, ~self.up].sum(axis=1)

    def _queue(self):
        done = 0
        while done < len(self.nodes):
            yield list(self.nodes)[done]
            done += 1

    def _number(self, node):
        return self.nodes.setdefault(node, len(self.nodes))

    def _out(self, state):
        return [edge for edge in self.edges if edge["from"] == state]

    def _runs(self, state, clock):
        return any(edge.get("after") == clock for edge in self._out(state))

    def _leave(self, node):
        state, phases = node
        for edge in self._out(state):
            if "rate" in edge:
                self._take(node, edge, edge["rate"], phases, 0)
        for place, (clock, (shape, rate)) in enumerate(self.clocks.items()):
            if not self._runs(state, clock):
                continue
            moved = (*phases[:place], (phases[place] + 1) % shape, *phases[place + 1 :])
            if moved[place]:
                self.moves.append((self.nodes[node], self._number((state, moved)), rate, 0))
            for edge in self._out(state) if not moved[place] else ():
                if edge.get("after") == clock:
                    self._take(node, edge, rate * edge.get("prob", 1), moved, 0)

    def _take(self, node, edge, rate, phases, count):
        target, count = edge["to"], count + ("event" in edge)
        phases = [0 if c in edge.get("restart", ()) else p for c, p in zip(self.clocks, phases, strict=True)]
        if branches := [other for other in self._out(target) if "gain" in other]:
            for branch in branches:
                self._take(node, branch, rate * branch["gain"], phases, count)
            return
        holds = self.states[target].get("holds", ())
        kept = tuple(
            p * (c in holds or self._runs(target, c)) for c, p in zip(self.clocks, phases, strict=True)
        )
        self.moves.append((self.nodes[node], self._number((target, kept)), rate, count))

    def passage_moments(self):
        inner = -self.generator[np.ix_(self.up, self.up)]
        means = np.linalg.solve(inner, np.ones(len(inner)))
        return means[0], 2 * np.linalg.solve(inner, means)[0]

    def stationary(self):
        return (basis := linalg.null_space(self.generator.T)[:, 0]) / basis.sum()

    def reliability(self, time):
        return linalg.expm(self.generator[np.ix_(self.up, self.up)] * time)[0].sum()

    def at(self, time):
        """The state probabilities, and their integrals."""
        size = len(self.up)
        row = linalg.expm(np.block([[self.generator, np.eye(size)], [np.zeros((size, 2 * size))]]) * time)[0]
        return row[:size], row[size:]


def random_model(seed):
    """A ring of states with chords, two Erlang clocks, holds, restarts and sometimes a branch point."""
    draw = random.Random(seed)
    names = [f"s{i}" for i in range(draw.randint(3, 5))]
    clocks = {name: (draw.randint(2, 3), draw.choice([0.5, 1, 2.5])) for name in "gh"}
    states = {name: {"up": name != names[-1], "holds": []} for name in names}
    edges, targets = [], names + ["fork"] * (seed % 3 == 0)
    together = seed % 6 == 5
    for name, following in zip(names, names[1:] + names[:1], strict=True):
        edges.append({"from": name, "to": following, "rate": draw.choice([0.2, 0.5, 1])})
        edges += [{"from": name, "to": draw.choice(targets), "rate": 0.3}] * (draw.random() < 0.6)
        role = draw.choice(["g", "g", "g", "h", "h holds g", "h holds g", "holds g", "g h", ""])
        role = draw.choice(["g h", "g h", "g", ""]) if together else role
        running, _, held = role.partition("holds")
        states[name]["holds"] = held.split()
        for clock in running.split():
            shares = draw.choice([[1], [0.25, 0.75]])
            edges += [{"from": name, "to": draw.choice(targets), "after": clock, "prob": p} for p in shares]
    if "fork" in targets:
        states["fork"] = {}
        edges += [{"from": "fork", "to": draw.choice(names), "gain": p} for p in (0.4, 0.6)]
    edges = [edge | ({"restart": [draw.choice("gh")]} if draw.random() < 0.2 else {}) for edge in edges]
    edges = [
        edge | ({"event": "tick"} if i == 0 or draw.random() < 0.3 else {}) for i, edge in enumerate(edges)
    ]
    if together:
        edges = [
            edge | {"restart": ["g", "h"]} if "rate" not in edge or len(edge) > 3 else edge for edge in edges
        ]
    spec = {
        "distributions": {
            name: f"erlang(shape={shape}, rate={rate})" for name, (shape, rate) in clocks.items()
        },
        "states": states,
        "transitions": edges,
        "measures": {"ticks": {"count": "tick"}, "home": {"time_in": names[:1]}},
    }
    return spec, PhaseChain(spec, clocks)


def fixed_repair_reliability(rate, delay, time):
    """A cold pair with repairs of fixed length fails when two Poisson events fall within one repair.

    Of n uniform points, all gaps exceed the delay with probability (1 - (n - 1) delay/time)^n.
    """
    with mp.workdps(80):
        rate, delay, time = (mp.mpf(str(x)) for x in (rate, delay, time))
        most = min(int(time / delay) + 1, int(3 * rate * time) + 300)
        terms = ((rate * (time - max(n - 1, 0) * delay)) ** n / mp.factorial(n) for n in range(most + 1))
        return mp.exp(-rate * time) * mp.fsum(terms)


def birth_death(births, deaths):
    """Exact: the mean time from 0 to the last state, and the stationary probabilities."""
    weights = [1]
    for birth, death in zip(births, deaths, strict=True):
        weights.append(weights[-1] * birth / death)
    total = mean = 0
    for weight, birth in zip(weights, births, strict=False):
        total += weight
        mean += total / (weight * birth)
    total += weights[-1]
    return mean, [weight / total for weight in weights]


def pool_distribution(units, rate, time=None):
    """Failed units in one pool with one repairer at rate 1, in the long run or at a time."""
    births = [(units - k) * rate for k in range(units)]
    if time is None:
        weights = np.array([math.prod(births[:k]) for k in range(units + 1)], float)
        return weights / weights.sum()
    generator = np.diag(births, 1) + np.diag(np.ones(units), -1)
    return linalg.expm((generator - np.diag(generator.sum(axis=1))) * time)[0]
