"""H. Schäbe and I. Shubinsky, "Limit Reliability of Structural Redundancy", with the corrected forms."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import flowgraph as fg
from tests.support import close, graph_model, same, symbols, within

GAMMA, U, RATE = 0.1, 0.9, 0.5
X = np.array([0.3, 2, 9, 30])


def integral(function, start=0):
    return integrate.quad(function, start, np.inf, epsabs=0, epsrel=1e-12, limit=400)[0]


@pytest.mark.parametrize("shape", [0.7, 2])
def test_hot_distribution_mean_and_residual_life(shape):
    life = stats.weibull_min(shape, scale=10)
    found = fg.limit("hot", fg.weibull(shape, scale=10), GAMMA, at=X)

    def alive(x):
        return life.sf(x) / (1 - U * life.cdf(x))

    assert found.unreliability == close(GAMMA * life.cdf(X) / (1 - U * life.cdf(X)))
    assert found.density == close(GAMMA * life.pdf(X) / (1 - U * life.cdf(X)) ** 2)
    assert found.mttf == close(integral(alive))
    assert found.residual_life == close([integral(alive, x) / alive(x) for x in X], 1e-9)


def test_hot_exponential_mean_and_corrected_tail():
    found = fg.limit("hot", fg.exponential(rate=RATE), GAMMA, at=X)
    assert found.mttf == close(-math.log(GAMMA) / (RATE * U))
    tail = np.log((1 - U * -np.expm1(-RATE * X)) / GAMMA) / (RATE * U)
    assert found.residual_life * found.reliability == close(tail, 1e-9)


@pytest.mark.parametrize("units", [1, 2, 5])
def test_finite_groups(units):
    failed = stats.weibull_min(2, scale=10).cdf(X)
    exact = sum(GAMMA * U ** (k - 1) * failed**k for k in range(1, units)) + U ** (units - 1) * failed**units
    assert fg.limit("hot", fg.weibull(2, scale=10), GAMMA, units=units, at=X).unreliability == close(exact)
    cold = fg.limit("cold", fg.weibull(2, mean=10), GAMMA, units=units)
    assert cold.mttf == close(10 * (1 - U**units) / GAMMA)


def test_the_cold_transform_and_mean_follow_from_the_flow_graph():
    edges = [
        ("on", "on", {"after": "f", "prob": "1 - gamma"}),
        ("on", "down", {"after": "f", "prob": "gamma"}),
    ]
    derived = graph_model(edges, parameters={"gamma": None}, distributions={"f": "general"}).derive()
    f, gamma = fg.general("f"), symbols("gamma")
    assert same(derived.transform, gamma * f(fg.s) / (1 - (1 - gamma) * f(fg.s)))
    assert same(derived.mttf, f.mean / gamma)


def table_1(shape, y):
    """The density over gamma times lambda, at y = lambda x."""
    w = y * U ** (1 / shape)
    return {
        0.5: np.exp(-y) / np.sqrt(np.pi * y) + U * np.exp(-y * (1 - U * U)) * special.erfc(-U * np.sqrt(y)),
        1: np.exp(-GAMMA * y),
        2: np.exp(-y) * np.sinh(w) / math.sqrt(U),
        3: np.exp(-y)
        * (np.exp(w) - 2 * np.exp(-w / 2) * np.cos(3**0.5 * w / 2 - np.pi / 3))
        / (3 * U ** (2 / 3)),
        4: np.exp(-y) * (np.sinh(w) - np.sin(w)) / (2 * U**0.75),
    }[shape]


@pytest.mark.parametrize("shape", [0.5, 1, 2, 3, 4])
def test_cold_gamma_densities(shape):
    found = fg.limit("cold", fg.gamma(shape, rate=RATE), GAMMA, at=X, only="density,mttf")
    assert found.density == within(GAMMA * RATE * table_1(shape, RATE * X), 1e-9)
    assert found.mttf == close(shape / RATE / GAMMA)


def test_cold_exponential_groups_in_series():
    found = fg.limit("cold", fg.exponential(rate=RATE), GAMMA, series=3, at=X)
    assert found.reliability == within(np.exp(-3 * RATE * GAMMA * X), 1e-12)
    assert found.mttf == close(1 / (3 * RATE * GAMMA), 1e-9)
    assert found.residual_life == close([1 / (3 * RATE * GAMMA)] * 4, 1e-8)


def test_hot_groups_in_series():
    found = fg.limit("hot", fg.exponential(rate=1), GAMMA, series=4)
    assert found.mttf == close(integral(lambda x: (math.exp(-x) / (GAMMA + U * math.exp(-x))) ** 4))


@pytest.mark.parametrize("standby", ["hot", "cold"])
@pytest.mark.parametrize(
    ("shape", "side", "classes"), [(0.8, "lower", {"NWUE", "HNWUE"}), (1.3, "upper", {"NBUE", "HNBUE"})]
)
def test_bounds_point_the_right_way_either_side_of_shape_one(standby, shape, side, classes):
    found = fg.limit(standby, fg.weibull(shape, mean=10), GAMMA, at=X)
    sign = 1 if side == "upper" else -1
    assert set(found.life_classes) == classes
    assert all(list(bound) == [side] for bound in found.bounds.values())
    bound = found.bounds["residual_life"][side]
    assert (sign * (bound - found.residual_life) > 0).all()
    if standby == "hot":
        assert found.bounds["mttf"][side] == close(-10 * math.log(GAMMA) / U)
        assert sign * (found.bounds["mttf"][side] - found.mttf) > 0
    else:
        assert bound * found.reliability == close(10 / GAMMA * np.exp(-GAMMA * X / 10))


def test_a_life_in_no_class_gets_no_bound():
    found = fg.limit("hot", fg.lognormal(mu=0, sigma=0.7), GAMMA, at=X)
    assert (found.life_classes, dict(found.bounds)) == ((), {})


@pytest.mark.parametrize("standby", ["hot", "cold"])
def test_switches_that_never_or_always_fail(standby):
    assert fg.limit(standby, fg.weibull(2, mean=10), 1).mttf == close(10)
    perfect = fg.limit(standby, fg.exponential(mean=10), 0, at=[5])
    assert (perfect.mttf, perfect.reliability[0]) == (math.inf, 1)
    assert fg.limit(standby, fg.exponential(mean=10), 0, units=3).mttf == close(
        30 if standby == "cold" else 55 / 3
    )


def test_the_practical_answer():
    advice = fg.limit("cold", fg.exponential(mean=1), GAMMA, share=0.9).advice
    assert advice["units_for_share"] == math.ceil(math.log(0.1) / math.log(U))
    assert advice["better"] == "switch"
    assert fg.limit("cold", fg.exponential(mean=1), GAMMA, units=2).advice["better"] == "spare"
