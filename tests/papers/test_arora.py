"""J. R. Arora, "Reliability of a Modular Standby Redundant System with Unrecoverable Failures"."""

import pytest
import sympy as sp

import flowgraph as fg
from tests.support import graph_model, same, symbols

s, c = fg.s, symbols("c")
pytestmark = pytest.mark.parametrize("n", [1, 2, 3, 4])


class Modules:
    def __init__(self, n, sensing=c, warm=True, common=False):
        self.lam, self.nu = symbols(f"lam:{n}"), symbols(f"nu:{n}") if warm else [0] * n
        self.g = [fg.general("g0" if common else f"g{i}") for i in range(n)]
        self.total, self.standby = sum(self.lam), sum(self.nu)
        self.sensed = [sensing * lam + nu for lam, nu in zip(self.lam, self.nu, strict=True)]
        edges = []
        for i in range(n):
            edges += [
                ("good", f"r{i}", {"rate": self.lam[i], "prob": sensing}),
                ("good", "down", {"rate": self.lam[i], "prob": 1 - sensing}),
                ("good", f"r{i}", {"rate": self.nu[i]}),
                (f"r{i}", "good", {"after": f"g{i}"}),
                *((f"r{i}", "down", {"rate": lam}) for lam in self.lam),
            ]
        self.model = graph_model(
            edges,
            parameters=dict.fromkeys(["c", *(f"{x}{i}" for x in ("lam", "nu") for i in range(n))]),
            distributions={f"g{i}": "g0" if common and i else "general" for i in range(n)},
        )
        self.derived = self.model.derive(only="transform,mttf")

    def back(self, x):
        return sum(rate * g(x + self.total) for rate, g in zip(self.sensed, self.g, strict=True))


def test_gains_3_to_6(n):
    m = Modules(n)
    gains = {(a, b): gain for a, b, gain in m.model.flow_graph().edges(data="gain")}
    assert len(gains) == 3 * n + 1
    assert same(gains["good", "down"], (1 - c) * m.total / (s + m.total + m.standby))
    for i, g in enumerate(m.g):
        assert same(gains["good", f"r{i}"], m.sensed[i] / (s + m.total + m.standby))
        assert same(gains[f"r{i}", "good"], g(s + m.total))
        assert same(gains[f"r{i}", "down"], m.total / (s + m.total) * (1 - g(s + m.total)))


def test_transform_10_reliability_12_and_mean_13(n):
    m = Modules(n)
    below = s + m.total + m.standby - m.back(s)
    assert same(m.derived.transform, m.total / (s + m.total) * (below - c * s) / below)
    assert same((1 - m.derived.transform) / s, 1 / (s + m.total) + c * m.total / (s + m.total) / below)
    assert same(m.derived.mttf, 1 / m.total + c / (m.total + m.standby - m.back(0)))


def test_common_repair_14_and_the_policy_test_15(n):
    own, shared = Modules(n), Modules(n, common=True)
    g, total = fg.general("g"), own.total
    common_mean = shared.derived.mttf.xreplace({shared.g[0](total): g(total)})
    common_back = (c * total + own.standby) * g(total)
    assert same(common_mean, 1 / total + c / (total + own.standby - common_back))
    # Both brackets are positive, so the better policy is the one with the larger return flow.
    brackets = (total + own.standby - own.back(0)) * (total + own.standby - common_back)
    assert same((own.derived.mttf - common_mean) * brackets, c * (own.back(0) - common_back))


@pytest.mark.parametrize("warm", [True, False], ids=["16-18", "19-21"])
def test_perfect_sensing(n, warm):
    m = Modules(n, sp.S.One, warm)
    below = s + m.total + m.standby - m.back(s)
    assert same(m.derived.transform, m.total / (s + m.total) * (below - s) / below)
    assert same((1 - m.derived.transform) / s, (1 + m.total / below) / (s + m.total))
    assert same(m.derived.mttf, 1 / m.total + 1 / (m.total + m.standby - m.back(0)))
