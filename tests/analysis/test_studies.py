import json
import math
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from scipy import optimize

import flowgraph as fg
from flowgraph.analysis import sweep
from tests.reference import birth_death
from tests.support import case, close, graph_model, one_repairer, within


def test_a_grid_is_solved_at_once_and_matches_the_closed_form(monkeypatch):
    monkeypatch.setattr(sweep, "_one_by_one", None)
    grid = {"lambda": np.geomspace(1e-9, 1, 7), "g.rate": [0.5, 2]}
    found = case("pair").sweep(grid, {"g": "exponential(rate=1)"}, only="mttf,unavailability")
    lam, mu = found.parameters.values()
    assert len(lam) == 14
    assert found.results["mttf"] == close(2 / lam + mu / lam**2)
    assert found.results["unavailability"] == close(lam**2 / (mu**2 + lam * mu + lam**2))


def test_a_grid_with_measures_matches_single_solutions():
    model, rates = fg.load("kumar"), [0, 0.01, 0.3]
    found = model.sweep({"alpha0": rates, "K0": [5000]})
    for row, rate in enumerate(rates):
        single = model.solve({"alpha0": rate})
        assert {key: column[row] for key, column in found.results.items()} == close(
            {"mttf": single.mttf, "availability": single.availability, **single.measures}
        )


def test_general_laws_and_curves():
    found = case("pair").sweep({"g.value": [1, 2, 5]}, only="mttf,reliability(1)")
    assert found.results["mttf"] == close(10 - 10 / np.expm1([-0.1, -0.2, -0.5]))
    assert found.results["reliability(1)"] == within([1.1 * math.exp(-0.1)] * 3)


def test_a_parameter_that_shapes_the_graph():
    found = case("k-of-n").sweep(
        {"n": [3, 4, 6], "lam": [0.1, 0.2]}, {"g": "exponential(rate=1)"}, only="mttf"
    )
    exact = [
        birth_death([(n - i) * lam for i in range(n - 2)], [1] * (n - 2))[0]
        for n in (3, 4, 6)
        for lam in (0.1, 0.2)
    ]
    assert found.results["mttf"] == close(exact)


def test_a_point_that_fails_is_reported_and_the_others_are_kept():
    found = fg.load("arora").sweep({"c": [0, 1.5, 0.5]}, only="mttf")
    assert list(found.failures) == [1]
    assert "must be from 0 to 1" in found.failures[1]
    assert found.results["mttf"][0] == close(1 / 0.007)
    assert np.isnan(found.results["mttf"]).tolist() == [False, True, False]


def test_sensitivities_of_a_stiff_model():
    lam, mu = sp.symbols("lam mu")
    exact = birth_death([(6 - k) * lam for k in range(6)], [mu] * 6)[0]
    at = {lam: sp.Rational(1, 10**6), mu: 1}
    found = one_repairer(6).sensitivity("mttf", {"lam": 1e-6})
    assert [effect.parameter for effect in found.effects] == ["lam", "mu"]
    for effect, x in zip(found.effects, (lam, mu), strict=True):
        slope = exact.diff(x).subs(at)
        assert abs(effect.derivative - slope) <= effect.error < 1e-7 * abs(slope)
        assert effect.elasticity == close(float((slope * x / exact).subs(at)), 1e-8)


def test_sensitivity_of_availability_at_twelve_nines_and_of_a_laws_argument():
    found = case("pair").sensitivity("availability", {"lambda": 1e-7})
    effects = {effect.parameter: effect for effect in found.effects}
    # A = 1/(exp(-x) + x) with x = lambda times the repair time.
    assert effects["g.value"].derivative == close(1e-7 * math.expm1(-4e-7), 1e-7)
    assert effects["lambda"].derivative == close(4 * math.expm1(-4e-7), 1e-7)


def test_the_best_replacement_age():
    edges = [
        ("new", "down", {"after": "life"}),
        ("new", "shop", {"after": "T"}),
        ("down", "new", {"rate": 0.1}),
        ("shop", "new", {"rate": 1}),
    ]
    model = graph_model(
        edges,
        down=("down", "shop"),
        distributions={"life": fg.weibull(2, scale=100), "T": fg.deterministic(1)},
    )

    def condition(age):
        return (
            2 * age / 1e4 * 50 * math.sqrt(math.pi) * math.erf(age / 100)
            + math.expm1(-((age / 100) ** 2))
            - 1 / 9
        )

    found = model.optimize("availability", {"T.value": (1, 1000)}, goal="max")
    assert found.parameters["T.value"] == close(optimize.brentq(condition, 1, 1000), 1e-5)
    assert found.at_bound == ()


def test_the_best_number_of_spares_and_repair_rate():
    rules = [
        {"when": "x < n", "rate": 1, "set": {"x": "x + 1"}},
        {"when": "x > 0", "rate": "mu", "set": {"x": "x - 1"}},
    ]
    measures = {"cost": "100*unavailability + 2*n + mu"}
    model = fg.Model(
        {
            "parameters": {"n": 1, "mu": 2},
            "variables": {"x": 0},
            "rules": rules,
            "up": "x < n",
            "measures": measures,
        }
    )

    def best(n):
        found = optimize.minimize_scalar(
            lambda mu: 100 * birth_death([1] * n, [mu] * n)[1][-1] + 2 * n + mu,
            bounds=(1, 20),
            options={"xatol": 1e-10},
        )
        return found.fun, n, found.x

    cost, n, mu = min(map(best, range(1, 7)))
    found = model.optimize("cost", {"n": (1, 6), "mu": (1, 20)}, goal="min")
    assert (found.value, found.parameters["n"], found.parameters["mu"]) == (close(cost), n, close(mu, 1e-5))


def studies(executor):
    model = fg.load("lee")
    swept = model.sweep(
        {"lam": [Fraction(n, 50) for n in range(1, 20)]}, only="mttf,reliability(5)", executor=executor
    )
    return swept.to_dict(), model.simulate(at=[5], seed=7, replications=9000, executor=executor).to_dict()


def test_any_executor_gives_the_same_results():
    with ThreadPoolExecutor(3) as threads:
        assert studies(threads) == studies(None)


COMMANDS = [
    ("simulate", "lee", "--seed", 7, "--replications", 9000, "--json"),
    ("sweep", "raid6", "--vary", "disks=4:14:11", "--json"),
]


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])
def test_local_processes(run, command):
    assert json.loads(run(*command, "--jobs", 2).stdout) == json.loads(run(*command).stdout)


def test_a_dask_cluster_on_loopback(run):
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        for command in COMMANDS:
            assert json.loads(run(*command, "--scheduler", cluster.scheduler_address).stdout) == json.loads(
                run(*command).stdout
            )
        assert cluster.scheduler.n_tasks >= 4


def test_a_sweep_of_the_hazard():
    model = graph_model([("a", "down", {"after": "g"})], distributions={"g": "weibull(shape=2, scale=5)"})
    found = model.sweep({"g.scale": [4, 5]}, only="hazard(3)")
    assert found.results["hazard(3)"] == close([2 * 3 / 16, 2 * 3 / 25], 1e-8)
