import copy
import random

import networkx as nx
import pytest
import sympy as sp

import flowgraph as fg
from tests.support import close, ladder, same


def by_linear_solve(graph, source, sink):
    index = {node: i for i, node in enumerate(graph)}
    matrix = sp.eye(len(index))
    for a, b, gain in graph.edges(data="gain"):
        matrix[index[b], index[a]] -= gain
    return matrix.LUsolve(sp.eye(len(index))[:, index[source]])[index[sink]]


@pytest.mark.parametrize("seed", range(80))
def test_mason_equals_elimination_equals_a_linear_solve(seed):
    draw = random.Random(seed)
    size, graph = draw.randint(1, 6), nx.MultiDiGraph()
    graph.add_nodes_from(range(size))
    for _ in range(draw.randint(size, 3 * size)):
        gain = sp.Rational(draw.randint(-40, 40), 211) * (sp.Symbol("x") if draw.random() < 0.15 else 1)
        graph.add_edge(draw.randrange(size), draw.randrange(size), gain=gain)
    ends, before = (draw.randrange(size), draw.randrange(size)), copy.deepcopy(graph)
    found, eliminated = fg.mason(graph, *ends), fg.mason(graph, *ends, method="elimination")
    assert (found.method, eliminated.method) == ("mason", "elimination")
    assert same(found.gain, by_linear_solve(graph, *ends))
    assert same(found.gain, eliminated.gain)
    assert same(
        found.gain * found.determinant,
        sum(p.gain * c for p, c in zip(found.paths, found.cofactors, strict=True)),
    )
    assert nx.utils.graphs_equal(graph, before)


def test_three_loops_that_do_not_touch():
    a, b, c = sp.symbols("a b c")
    graph = nx.DiGraph(
        [(n, n, {"gain": x}) for n, x in enumerate((a, b, c))] + [(0, 1, {"gain": 1}), (1, 2, {"gain": 1})]
    )
    found = fg.mason(graph, 0, 2)
    assert found.non_touching == ((0, 1), (0, 2), (1, 2), (0, 1, 2))
    assert same(found.determinant, (1 - a) * (1 - b) * (1 - c))


def test_past_the_budget_elimination_takes_over_and_says_so():
    found = fg.mason(ladder(400), 0, 399)
    assert found.method == "elimination"
    assert str(found).startswith("Found by state elimination")
    # With a gain of 1/2 each way, the determinant of n nodes is (n + 1)/2^n.
    halves = {f"{letter}{i}": sp.S.Half for letter in "ab" for i in range(400)}
    assert found.evaluate(halves) == sp.Rational(2, 401)


def test_a_loop_of_gain_one_and_a_missing_gain_are_errors():
    with pytest.raises(fg.ModelError, match="determinant is zero"):
        fg.mason(nx.DiGraph([(0, 1, {"gain": 1}), (1, 0, {"gain": 1})]), 0, 1)
    with pytest.raises(fg.ModelError, match="edge 0 -> 1: it has no gain"):
        fg.mason(nx.DiGraph([(0, 1)]), 0, 1)


def test_a_networkx_graph_goes_from_gains_to_numbers_and_a_picture(tmp_path):
    s, lam, g = fg.s, sp.Symbol("lambda", positive=True), fg.general("g")
    graph = nx.DiGraph(initial="ok")
    graph.add_edge("ok", "degraded", gain=lam / (s + lam))
    graph.add_edge("degraded", "ok", gain=g(s + lam))
    graph.add_edge("degraded", "down", gain=lam / (s + lam) * (1 - g(s + lam)))
    graph.nodes["down"]["up"] = False
    before, model = copy.deepcopy(graph), fg.Model(graph)
    assert same(model.derive().mttf, 1 / lam + 1 / (lam * (1 - g(lam))))
    assert same(fg.mason(model.flow_graph(), "ok", "down").gain, fg.mason(graph, "ok", "down").gain)
    assert model.solve({"lambda": 0.01, "g": fg.exponential(rate=0.5)}).mttf == close(5200)
    assert fg.Model(model.state_graph()).solve({lam: 0.01, g: fg.exponential(rate=0.5)}).mttf == close(5200)
    model.draw(tmp_path / "pair.svg")
    assert "degraded" in (tmp_path / "pair.svg").read_text(encoding="utf-8")
    assert nx.utils.graphs_equal(graph, before)
