"""Short ways to write models and comparisons in tests."""

from pathlib import Path

import pytest
import sympy as sp

import flowgraph as fg

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"


def case(name):
    return fg.load(DATA / f"{name}.yaml")


def graph_model(edges, down=("down",), holds=None, **keys):
    """Edges are (from, to, attributes); the first edge's source is the start."""
    names = dict.fromkeys(name for edge in edges for name in edge[:2])
    states = {name: {"up": name not in down, "holds": (holds or {}).get(name)} for name in names}
    transitions = [{"from": a, "to": b, **fields} for a, b, fields in edges]
    return fg.Model({"states": states, "transitions": transitions, **keys})


def close(expected, rel=1e-11):
    """Relative only: pytest's default absolute slack would pass any rare-event probability."""
    return pytest.approx(expected, rel=rel, abs=0)


def within(expected, absolute=1e-8):
    return pytest.approx(expected, rel=0, abs=absolute)


def symbols(names):
    return sp.symbols(names, positive=True)


def same(first, second):
    """Equal as rational functions of the symbols and transforms, by sympy's own arithmetic."""
    difference = sp.S(first) - second
    atoms = {atom: atom.func(sp.expand(atom.args[0])) for atom in difference.atoms(sp.Function)}
    stand_ins = {key: sp.Dummy() for key in set(atoms.values())}
    difference = difference.xreplace({atom: stand_ins[key] for atom, key in atoms.items()})
    if not difference.free_symbols:
        return difference == 0
    return not sp.field(list(difference.free_symbols), sp.QQ)[0].from_expr(difference)
