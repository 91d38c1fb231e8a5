"""S. Osaki, "A Note on a Two-Unit Standby Redundant System". Every law is abstract."""

import pytest
import sympy as sp

import flowgraph as fg
from tests.support import case, same, symbols

s = fg.s
lam, lam1, lam2 = symbols("lambda lam1 lam2")
g, h, g1, g2, h1, h2 = map(fg.general, ["g", "h", "g1", "g2", "h1", "h2"])

Q = {
    "02": lam1 / (s + lam1) * (1 - h2(s + lam1)),
    "03": h2(s + lam1),
    "13": lam2 / (s + lam2) * (1 - h1(s + lam2)),
    "12": h1(s + lam2),
    "24": lam2 / (s + lam2) * (1 - g1(s + lam2)),
    "21": g1(s + lam2),
    "34": lam1 / (s + lam1) * (1 - g2(s + lam1)),
    "30": g2(s + lam1),
}


def equation_9(q):
    paths = (
        q["02"] * q["24"]
        + q["02"] * q["21"] * q["13"] * q["34"]
        + q["03"] * q["34"] * (1 - q["21"] * q["12"])
    )
    loops = q["21"] * q["12"] + q["03"] * q["30"] + q["02"] * q["21"] * q["13"] * q["30"]
    return paths / (1 - loops + q["21"] * q["12"] * q["03"] * q["30"])


def test_gains_1_to_8_come_from_the_events():
    derived = {a[1] + b[1]: gain for a, b, gain in fg.load("osaki").flow_graph().edges(data="gain")}
    assert derived.keys() == Q.keys()
    assert all(same(derived[key], Q[key]) for key in Q)


@pytest.mark.parametrize("model", [fg.load("osaki"), case("osaki-gains")], ids=["events", "gains"])
def test_transform_9_and_mean_10(model):
    derived = model.derive(only="transform,mttf")
    assert same(derived.transform, equation_9(Q))
    # Each transform to first order in s, with an unknown slope that must cancel.
    linear = {f(s + x): f(x) + sp.Dummy() * s for f, x in ((h2, lam1), (h1, lam2), (g1, lam2), (g2, lam1))}
    assert same(derived.mttf, -equation_9(Q).xreplace(linear).diff(s).xreplace({s: 0}))


def test_masons_working_has_his_three_paths_and_three_loops():
    found = fg.mason(fg.load("osaki").flow_graph(), "S0", "S4")
    assert sorted(len(path.nodes) for path in found.paths) == [3, 3, 5]
    assert [set(found.loops[i].nodes) for i in found.non_touching[0]] == [{"S0", "S3"}, {"S1", "S2"}]
    assert (len(found.loops), len(found.non_touching)) == (3, 1)


def test_identical_units_11_to_15():
    model = fg.load("osaki-identical")
    q01 = lam / (s + lam) * (1 - h(s + lam)) + h(s + lam)
    q10, q12 = g(s + lam), lam / (s + lam) * (1 - g(s + lam))
    flow, derived = model.flow_graph(), model.derive()
    for edge, gain in {("S0", "S1"): q01, ("S1", "S0"): q10, ("S1", "S2"): q12}.items():
        assert same(flow.edges[edge]["gain"], gain)
    assert same(derived.transform, q01 * q12 / (1 - q01 * q10))
    his = 1 / lam + (1 - h(lam)) / (lam * (1 - g(lam)))
    assert same(derived.mttf, his)
    assert sp.count_ops(derived.mttf) <= sp.count_ops(his) + 1


def test_no_standby_failure_16_and_17():
    derived = fg.load("osaki-no-standby-failure").derive(only="transform,mttf")
    never = {key: gain.xreplace({h1(s + lam2): 0, h2(s + lam1): 0}) for key, gain in Q.items()}
    assert same(derived.transform, equation_9(never))
    assert same(derived.mttf, 1 / lam1 + (1 / lam2 + g1(lam2) / lam1) / (1 - g1(lam2) * g2(lam1)))


def test_parallel_18_and_19():
    derived = fg.load("osaki-parallel").derive(only="transform,mttf")
    u1, u2 = 1 - g1(s + lam2), 1 - g2(s + lam1)
    assert same(
        derived.transform, lam1 * lam2 * (u1 / (s + lam2) + u2 / (s + lam1)) / (s + lam1 * u1 + lam2 * u2)
    )
    assert same(
        derived.mttf, ((1 + lam1 / lam2 * u1 + lam2 / lam1 * u2) / (lam1 * u1 + lam2 * u2)).xreplace({s: 0})
    )


def test_the_cold_pair_with_general_life():
    derived, f = fg.load("cold-pair").derive(only="transform,mttf"), fg.general("f")
    (integral,) = derived.transform.atoms(sp.Integral)
    (age,) = integral.variables
    assert str(integral.function / sp.exp(-s * age)) == "density(f, x)*survival(g, x)"
    too_soon, at_zero = integral, integral.xreplace({s: 0})
    beta, b = sp.symbols("beta b")
    assert same(derived.transform.xreplace({too_soon: beta}), f(s) * beta / (1 - f(s) + beta))
    assert same(derived.mttf.xreplace({at_zero: b}), f.mean * (1 + b) / b)
