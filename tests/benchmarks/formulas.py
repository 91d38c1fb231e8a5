"""Mason's formula, closed-form gains, and the MTTF as a formula in two rates."""

import importlib
import random
from fractions import Fraction
from functools import partial

from tests.benchmarks import storm
from tests.benchmarks.harness import Case

RATES = {"lam": Fraction(1, 100), "mu": Fraction(1, 2)}


def _graph(shape, size):
    """The graph, and a value for each of its symbols."""
    import networkx as nx
    import sympy as sp

    from tests.support import ladder

    pairs = [(i, j) for i in range(size) for j in range(size) if i != j] if shape == "complete" else []
    graph = (
        nx.DiGraph([(i, j, {"gain": sp.Symbol(f"g{i}_{j}")}) for i, j in pairs]) if pairs else ladder(size)
    )
    draw = random.Random(1)
    share = size if pairs else 2
    return graph, {
        gain: sp.Float(draw.uniform(0.9, 1) / share, 30) for _, _, gain in graph.edges(data="gain")
    }


def mason(shape, size, method):
    from flowgraph import mason

    graph, values = _graph(shape, size)
    yield
    found = mason(graph, 0, size - 1, method=method)
    gain = found.gain
    yield
    assert found.method == ("mason" if method == "auto" else method)
    yield [gain.xreplace(values) if method == "auto" else found.evaluate(values)]


def long_ladder(size):
    from flowgraph import mason

    graph, values = _graph("ladder", size)
    yield
    found = mason(graph, 0, size - 1)
    assert str(found)
    value = found.evaluate(values)
    yield
    yield [value]


def numpy_solve(shape, size):
    import numpy as np

    graph, values = _graph(shape, size)
    yield
    matrix = np.eye(size)
    for i, j, gain in graph.edges(data="gain"):
        matrix[j, i] -= float(values[gain])
    value = np.linalg.solve(matrix, np.eye(size)[0])[-1]
    yield
    yield [value]


def signalflowgrapher(shape, size):
    from signalflowgrapher.algorithms.graph import Branch, Graph, Node
    from signalflowgrapher.algorithms.mason import mason

    graph, values = _graph(shape, size)
    theirs = Graph()
    # An input and an output node: its source has no way in, and its sink none out.
    *nodes, source, sink = (Node(theirs) for _ in range(size + 2))
    Branch(source, nodes[0], "1"), Branch(nodes[-1], sink, "1")
    for i, j, gain in graph.edges(data="gain"):
        Branch(nodes[i], nodes[j], gain.name)
    yield
    found = mason(theirs, source, sink)
    yield
    steps = [found.loops, found.paths, found.determinant, found.numerator, found.denominator]
    for name, expr in (pair for step in [*steps, found.transfer_function] for pair in step):
        values[name] = expr.xreplace(values) if hasattr(expr, "xreplace") else expr
    yield [values[name]]


def lu_solve(shape, size):
    import sympy as sp

    graph, values = _graph(shape, size)
    matrix = sp.eye(size)
    for i, j, gain in graph.edges(data="gain"):
        matrix[j, i] -= gain
    yield
    gain = matrix.LUsolve(sp.eye(size)[:, 0])[-1]
    yield
    yield [_shared_value(gain, values)]


def _shared_value(expr, known):
    """Visits each shared part once: written out, the formula is exponentially long."""
    if expr not in known:
        known[expr] = expr.func(*(_shared_value(arg, known) for arg in expr.args)) if expr.args else expr
    return known[expr]


def derived_mttf(family, count):
    import sympy as sp

    from tests import support

    make = getattr(support, family)
    make(2).derive(only="mttf")
    yield
    formula = make(count).derive(only="mttf").mttf
    yield
    yield [_shared_value(formula, {x: sp.Rational(RATES[x.name]) for x in formula.free_symbols})]


def solved_mttf(family, count):
    from tests import support

    model = getattr(support, family)(count)
    model.solve(only="mttf")
    yield
    value = model.solve(RATES, only="mttf").mttf
    yield
    yield [value]


def storm_mttf(family, count):
    stormpy = importlib.import_module("stormpy")
    if family == "one_repairer":
        commands = f"x: [0..{count}];\n[] x<{count} -> ({count}-x)*lam: (x'=x+1);\n[] x>0 -> mu: (x'=x-1);"
        down = f"x={count}"
    else:
        units = range(1, count + 1)
        commands = "".join(f"x{i}: [0..1];\n" for i in units)
        commands += "".join(f"[] x{i}=0 -> {i}*lam: (x{i}'=1);\n[] x{i}=1 -> mu: (x{i}'=0);\n" for i in units)
        down = "&".join(f"x{i}=1" for i in units)
    yield
    (formula,) = storm.answers(commands, down, ['T=? [F "down"]'], parametric=True)
    yield
    exact = stormpy.numbers.RationalFunctionCoefficient
    value = formula.evaluate({x: exact(str(RATES[x.name])) for x in formula.gather_variables()})
    yield [Fraction(str(value))]


def _working(shape, size, ratio=None):
    ours, peer = partial(mason, shape, size, "auto"), partial(signalflowgrapher, shape, size)
    return Case(
        f"Mason with working, {shape}, {size} nodes", ours, "signalflowgrapher", peer, ratio, patience=60
    )


def _nested(shape, size):
    ours, peer = partial(mason, shape, size, "elimination"), partial(lu_solve, shape, size)
    return Case(f"Nested gain, {shape}, {size} nodes", ours, "sympy LUsolve", peer, 1)


def _mttf(name, family, count, ratio=None):
    ours, peer = partial(derived_mttf, family, count), partial(storm_mttf, family, count)
    return Case(f"MTTF formula, {count} {name}", ours, "Storm parametric", peer, ratio, patience=60)


CASES = [
    _working("complete", 6, 10),
    _working("complete", 7),
    _working("ladder", 20),
    _nested("complete", 8),
    _nested("ladder", 30),
    Case(
        "Nested gain, ladder, 1,000 nodes: found, printed, evaluated",
        partial(long_ladder, 1000),
        "numpy (a number only)",
        partial(numpy_solve, "ladder", 1000),
    ),
    _mttf("parallel units", "one_repairer", 200, 5),
    _mttf("distinct units", "distinct_units", 4, 5),
    _mttf("distinct units", "distinct_units", 5),
    Case(
        "MTTF formula, 6 distinct units",
        partial(derived_mttf, "distinct_units", 6),
        "solve (a number only)",
        partial(solved_mttf, "distinct_units", 6),
    ),
]
