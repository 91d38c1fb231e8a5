import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import flowgraph as fg
from tests.reference import birth_death, pool_distribution
from tests.support import case, close, graph_model


def parallel(units, rate):
    return case("k-of-n").replace({"n": units, "k": 1, "lam": rate, "g": fg.exponential(rate=1)})


@pytest.mark.parametrize(
    ("units", "rate"), [(6, "1e-6"), (3, "1e-14"), (30, "0.5"), (200, "1e-6"), (300, "1e-30")]
)
def test_stiff_chains_to_the_last_digits_and_beyond_a_double(units, rate):
    mean, steady = birth_death([(units - k) * Fraction(rate) for k in range(units)], [1] * units)
    found = parallel(units, rate).solve()
    for key, exact in {"mttf": mean, "unavailability": steady[-1], "failure_frequency": steady[-1]}.items():
        error = abs(Fraction(getattr(found, key)) - exact)
        assert error <= Fraction(found.error_estimates[key]) <= exact / 10**11
    assert isinstance(found.mttf, Decimal) == (units >= 200)
    assert isinstance(found.to_dict()["mttf"], str) == (units >= 200)


def test_a_well_behind_a_barrier_that_underflows_is_not_lost():
    rules = [
        {"when": "x < 9", "rate": "1e-90 if x < 4 else 1", "set": {"x": "x + 1"}},
        {"when": "x > 0", "rate": "1 if x <= 4 else 1e-90", "set": {"x": "x - 1"}},
    ]
    found = fg.Model({"variables": {"x": 0}, "up": "x < 9", "rules": rules}).solve()
    assert found.availability == close(2e-90)


def test_stiff_typed_gains():
    values = {"lam1": 1e-9, "lam2": 3e-9, "g1": fg.weibull(2, mean=3), "h1": fg.lognormal(mean=1e9, std=1e9)}
    by_gains, by_events = (
        model.solve(values, only="mttf,ttf_std") for model in (case("osaki-gains"), fg.load("osaki"))
    )
    assert by_gains.mttf == close(by_events.mttf)
    assert by_gains.ttf_std == close(by_events.ttf_std, 1e-10)


@pytest.mark.parametrize("rate", [0.002, 0.02, 0.15])
def test_iteration_bounds_its_own_error(rate):
    model = case("pools").replace(
        {"N": 10, "limit": 16, "lam1": rate, "lam2": 1.25 * rate, "lam3": 1.5 * rate}
    )
    only = "mttf,ttf_std,unavailability,failure_frequency"
    found, direct = (model.solve(only=only, method=method) for method in ("iterative", "direct"))
    assert "iteration" in found.method["first_passage"] and "iteration" in found.method["long_run"]
    first, second, third = (pool_distribution(10, share * rate) for share in (1, 1.25, 1.5))
    assert direct.unavailability == close(np.convolve(np.convolve(first, second), third)[16:].sum())
    for key in only.split(","):
        error = abs(getattr(found, key) - getattr(direct, key))
        assert (
            error <= found.error_estimates[key] + direct.error_estimates[key] <= 1e-8 * getattr(direct, key)
        )


def test_iteration_on_a_chain_that_is_not_reversible_and_may_never_fail():
    rules = [
        {"when": "a < 25 and not safe", "rate": 0.6, "set": {"a": "a + 1"}},
        {"when": "a > 0 and b < 25", "rate": 1, "set": {"a": "a - 1", "b": "b + 1"}},
        {"when": "b > 0", "rate": 0.9, "set": {"b": "b - 1"}},
        {"when": "a == 20", "rate": 0.1, "set": {"safe": 1}},
    ]
    model = fg.Model({"variables": {"a": 0, "b": 0, "safe": 0}, "up": "b < 22", "rules": rules})
    found, direct = (model.solve(method=method) for method in ("iterative", "direct"))
    assert found.mttf == direct.mttf == math.inf
    assert found.failure_probability == close(direct.failure_probability, 1e-8)
    assert found.availability == direct.availability == 1


def test_two_wells_are_solved_or_refused_never_misjudged():
    rules = [
        {"when": f"{v} < 14", "rate": "0.02 if a + b + c < 21 else 1", "set": {v: f"{v} + 1"}} for v in "abc"
    ]
    rules += [
        {"when": f"{v} > 0", "rate": "1 if a + b + c <= 21 else 0.02", "set": {v: f"{v} - 1"}} for v in "abc"
    ]
    model = fg.Model({"variables": dict.fromkeys("abc", 0), "up": "a + b + c < 21", "rules": rules})
    assert model.solve(only="availability").availability == close(0.5, 1e-8)
    with pytest.raises(fg.Unsolvable, match="could not prove"):
        model.solve(only="availability", method="iterative")


def test_a_long_thin_chain():
    rules = [
        {"when": "x < 30000", "rate": 1, "set": {"x": "x + 1"}},
        {"when": "x > 0", "rate": 1, "set": {"x": "x - 1"}},
    ]
    found = fg.Model({"variables": {"x": 0}, "up": "x < 30000", "rules": rules}).solve(
        only="mttf,unavailability"
    )
    assert (found.mttf, found.unavailability) == (close(30000 * 30001 / 2), close(1 / 30001))


def test_failure_that_is_not_certain():
    found = case("may-never-fail").solve()
    assert (found.mttf, found.ttf_std) == (math.inf, math.inf)
    assert (found.failure_probability, found.availability) == (close(0.4), close(0.6))


@pytest.mark.parametrize("how", [{"rate": 0.5}, {"after": "g"}, {"gain": "g(s)"}])
def test_closed_classes_are_weighted(how):
    edges = [
        ("start", "a", {"rate": 1}),
        ("start", "b", {"rate": 3}),
        ("a", "x", {"rate": 1}),
        ("x", "a", how),
        ("b", "y", {"rate": 2}),
        ("y", "b", how),
    ]
    model = graph_model(edges, down=("x", "y"), distributions={"g": fg.weibull(2, mean=2)})
    found = model.solve()
    assert found.availability == close(0.25 / 3 + 0.75 / 5)
    assert found.failure_frequency == close(0.25 / 3 + 0.75 / 2.5)
    assert dict(found.failure_causes) == close({"x": 0.25, "y": 0.75})
    derived = model.derive({"g": fg.weibull(2, mean=2)}, only="availability")
    assert float(derived.availability) == close(0.25 / 3 + 0.75 / 5)


def test_initial_distribution_and_other_ends():
    model = graph_model(
        [("a", "b", {"rate": 1}), ("b", "down", {"rate": 2})], initial={"a": 0.5, "b": 0.25, "down": 0.25}
    )
    found = model.solve(at=[0])
    assert (found.mttf, found.reliability[0]) == (close(0.875), 0.75)
    assert model.replace(start="a", down="b").solve().mttf == close(1)
    assert model.replace(start="down").solve().mttf == 0


def test_a_retry_loop_of_branch_points_counts_its_events():
    edges = [
        ("up", "try", {"rate": 2}),
        ("try", "again", {"gain": 0.5, "event": "retry"}),
        ("again", "try", {"gain": 1}),
        ("try", "up", {"gain": 0.4}),
        ("try", "down", {"gain": 0.1}),
        ("down", "up", {"rate": 1}),
    ]
    found = graph_model(edges, measures={"retries": {"count": "retry"}}).solve()
    assert (found.mttf, found.measures["retries"]) == (close(2.5), close(2 / 1.4))
    assert set(found.state_probabilities) == {"up", "down"}


def test_a_formula_keeps_the_digits_of_a_rare_event():
    edges = [("up", "down", {"rate": 1e-20}), ("down", "up", {"rate": 1})]
    measures = {
        "level": {"average": {"up": 10, "down": -5}},
        "minutes": "525600*(1 - availability)",
        "twice": "2*minutes + 0*level",
    }
    found = graph_model(edges, measures=measures).solve()
    assert dict(found.measures) == close({"level": 10, "minutes": 5.256e-15, "twice": 1.0512e-14})


def test_more_digits():
    import mpmath as mp

    with mp.workdps(70):
        exact = 10 + 10 / (1 - mp.exp(mp.mpf("-0.4")))
        assert str(case("pair").solve(only="mttf", digits=50).mttf) == mp.nstr(exact, 50, strip_zeros=False)
        lost = mp.quad(lambda x: mp.exp(-x / 10 - (x / 4) ** 1.5), [0, 1, 10, 200]) / 10
        found = case("pair").solve({"g": fg.weibull(1.5, scale=4)}, only="mttf", digits=30)
        assert str(found.mttf) == mp.nstr(10 + 10 / lost, 30, strip_zeros=False)
        curve = case("may-never-fail").solve(at=[0.1], only="unreliability", digits=40).unreliability
        assert str(curve[0]) == mp.nstr((1 - mp.exp(-1)) * 2 / 5, 40, strip_zeros=False)
