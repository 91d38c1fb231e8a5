"""Many parameter points of one Markov chain at once: every weight is a row with an entry per point."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from flowgraph.analysis import probe
from flowgraph.analysis.solve import Solver
from flowgraph.arrays import EPSILON, Array
from flowgraph.errors import ModelError
from flowgraph.model import families
from flowgraph.model.description import FIRST_PASSAGE_SCALARS, SCALARS, Description
from flowgraph.model.laws import Phases
from flowgraph.model.syntax import Expr
from flowgraph.model.values import Columns, Floats, Values, distinct, listed
from flowgraph.model.weights import Weigher

MAX_STATES = 300
_MAX_ENTRIES = 30_000_000


class NotOnGrid(Exception):
    """These points must be solved one by one."""


class _GridValues(Values):
    """Exact, as `Values` is; a swept parameter is an array of fractions."""

    def __init__(self, description: Description, swept: dict[str, Array]) -> None:
        super().__init__(description)
        self._known |= swept

    @staticmethod
    def _pointwise(operation: Callable[..., Any], *operands: Any) -> Any:
        return np.frompyfunc(operation, len(operands), 1)(*operands)

    def multiply(self, left: Any, right: Any) -> Any:
        return left * right

    def power(self, base: Any, exponent: Any) -> Any:
        return self._pointwise(super().power, base, exponent)

    def function(self, name: str, values: Sequence[Any]) -> Any:
        return self._pointwise(lambda *point: Values.function(self, name, point), *values)

    def relation(self, op: str, left: Any, right: Any) -> Any:
        return self._pointwise(lambda a, b: Values.relation(self, op, a, b), left, right)

    def choose(self, condition: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
        return (
            np.where(condition != 0, then(), otherwise())
            if np.ndim(condition)
            else super().choose(condition, then, otherwise)
        )

    def transform(self, distribution: str, order: int, x: Any) -> Any:
        raise NotOnGrid


class GridWeigher(Weigher):
    """`odd` marks the points that are invalid, or whose graph differs from the others'."""

    def __init__(self, declared: Description, swept: dict[str, Array]) -> None:
        super().__init__(declared)
        self.swept, self.width = swept, len(next(iter(swept.values())))
        self.odd = np.zeros(self.width, bool)

    @cached_property
    def grid(self) -> _GridValues:
        return _GridValues(self.description, self.swept)

    def varies(self, names: frozenset[str]) -> bool:
        return bool(self.description.closure(set(names)) & self.swept.keys())

    def floats(self, values: Any) -> Array:
        row = np.broadcast_to(np.array(values, float), self.width)
        self.odd |= (row != 0) & ~((np.abs(row) > 1e-100) & (np.abs(row) < 1e100))
        return row

    def over(self, expr: Expr, columns: Columns, rows: int) -> Array:
        if not self.varies(expr.names):
            return super().over(expr, columns, rows).repeat(self.width, 1)
        used = expr.names & columns.keys()
        cases, inverse = distinct(columns, used, rows)
        return np.array([self.floats(self.grid.at(expr, case)) for case in listed(cases, used)]).reshape(
            -1, self.width
        )[inverse]

    def positive(self, weights: Array) -> Array:
        kept = super().positive(weights)
        self.odd |= (weights[kept] <= 0).any(axis=0)
        return kept

    def refuse(self, bad: Array, error: Callable[[int], ModelError]) -> None:
        self.odd |= bad.any(axis=0)

    def phases(self, clock: str) -> Phases | None:
        declared = self.description.distributions[self.description.original(clock)]
        if not self.varies(frozenset({clock})):
            found = super().phases(clock)
        elif declared.family in ("exponential", "erlang"):
            arguments = declared.values(self.grid.evaluate)
            rate, count = self.floats(families.gamma_rate(arguments)), len(super().phases(clock).rates)  # type: ignore[union-attr]
            self.odd |= rate <= 0
            found = Phases([self.constant(phase == 0, 1)[0] for phase in range(count)], [rate] * count, True)
        else:
            found = None
        if found is None or len(found.rates) > 32:
            raise NotOnGrid
        return found


def solve_grid(description: Description, swept: dict[str, Array], results: Sequence[str]) -> Array:
    """Values and errors, by result and point; NaN wherever the point needs solving by itself."""
    single = Solver(Weigher(description))
    size = max(single.structure(long_run)[0].size for long_run in (False, True))
    if size > MAX_STATES or any(top for _, top in map(single.structure, (False, True))):
        raise NotOnGrid
    count, step = len(next(iter(swept.values()))), max(2, _MAX_ENTRIES // size**2)
    if count < 2:
        raise NotOnGrid
    parts = np.array_split(np.arange(count), -(-count // step))
    return np.dstack(
        [
            _solve(description, {name: values[part] for name, values in swept.items()}, results)
            for part in parts
        ]
    )


def _solve(description: Description, swept: dict[str, Array], results: Sequence[str]) -> Array:
    weigher = GridWeigher(description, swept)
    with np.errstate(all="ignore"):
        solver = Solver(weigher, with_spread=probe.uses_spread(description, results))
        table = np.stack([_row(solver, weigher, name) for name in results], axis=1)
    return np.where(weigher.odd, np.nan, table)


def _row(solver: Solver, weigher: GridWeigher, name: str) -> Array:
    measures = solver.graph.description.measures

    def direct(key: str, is_measure: bool) -> Array:
        means = solver.means(is_measure or key not in FIRST_PASSAGE_SCALARS)
        return np.array((means.measures if is_measure else means.scalars)[key], float)

    if name not in measures or measures[name].kind != "formula":
        return direct(name, name in measures)
    order, varying = (
        list(measures),
        {n for n in weigher.description.parameters if weigher.varies(frozenset({n}))},
    )
    inputs: dict[tuple[str, bool], Array] = {}

    def formula(key: str, shaken: tuple[str, bool] | None) -> Array:
        """In floating point, with one input moved by its error to see what that does."""
        earlier, expr = order[: order.index(key)], measures[key].expr
        assert expr is not None
        columns = {n: weigher.floats(weigher.grid.name(n)) for n in expr.names & varying}
        for used in expr.names & {*earlier, *(set(SCALARS) - set(weigher.description.parameters))}:
            if used in earlier and measures[used].kind == "formula":
                columns[used] = formula(used, shaken)
            else:
                value, error = inputs.setdefault((used, used in earlier), direct(used, used in earlier))
                columns[used] = value + (error + 4 * EPSILON * np.abs(value)) * (
                    (used, used in earlier) == shaken
                )
        if weigher.varies(expr.names & weigher.description.distributions.keys()):
            raise NotOnGrid
        return np.broadcast_to(Floats(weigher.values, columns).evaluate(expr), weigher.width)

    value = formula(name, None)
    error = sum((np.abs(formula(name, key) - value) for key in list(inputs)), 4 * EPSILON * np.abs(value))
    # Where floating point has lost digits, the point is solved exactly by itself.
    weigher.odd |= ~(error <= 1e-9 * np.abs(value))
    return np.stack([value, error])
