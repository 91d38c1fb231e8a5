"""`derive`: a model's results as formulas."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import sympy as sp

from flowgraph.analysis import keys
from flowgraph.errors import Unsolvable, invalid
from flowgraph.model import graph as graphs
from flowgraph.model.description import FIRST_PASSAGE_SCALARS, LONG_RUN_SCALARS, SCALARS, Description
from flowgraph.model.formulas import label, to_node
from flowgraph.model.syntax import unparse
from flowgraph.results import Derivation, Formula, Frozen, Step
from flowgraph.symbolic import residues, working
from flowgraph.symbolic.kernel import SymbolicKernel
from flowgraph.symbolic.measures import FirstPassage, LongRun
from flowgraph.symbolic.naming import size, written_out
from flowgraph.symbolic.weights import MAX_STATES, SymbolicWeigher

DEFAULT_KEYS = ("transform", *FIRST_PASSAGE_SCALARS, "reliability", *LONG_RUN_SCALARS, "measures")
KEYS = (*DEFAULT_KEYS, "state_probabilities")
MAX_MOMENT = 8


def symbolic_graph(description: Description) -> graphs.StateGraph:
    try:
        graph = graphs.build(SymbolicWeigher(description))
    except Unsolvable as reason:
        if description.max_states <= MAX_STATES or "--max-states" not in str(reason):
            raise
        graph = None
    if graph is None or graph.size > MAX_STATES:
        raise Unsolvable(
            f"Formulas are limited to {MAX_STATES:,} states, and this model has more. Use solve."
        )
    return graph


class Deriver:
    """Derives each formula once, on demand."""

    def __init__(self, description: Description) -> None:
        self.graph = symbolic_graph(description)
        assert isinstance(self.graph.weigher, SymbolicWeigher)
        self.weigher, self.measures = self.graph.weigher, self.graph.description.measures
        self._built_in: dict[str, Formula] = {}
        self._refused: dict[str, Unsolvable] = {}
        self._measured: dict[str, Formula] = {}
        self.is_prepared = False

    @cached_property
    def first_passage(self) -> FirstPassage:
        return FirstPassage(SymbolicKernel(self.graph, False))

    @cached_property
    def long_run(self) -> LongRun:
        return LongRun(SymbolicKernel(self.graph, True))

    def result(self, name: str) -> Formula:
        """A measure or a built-in result; the user's name comes first."""
        return self.measure(name) if name in self.measures else self.built_in(name)

    def built_in(self, key: str) -> Formula:
        if key in self._refused:
            raise self._refused[key]
        if key not in self._built_in and key in LONG_RUN_SCALARS:
            self.prepare([key], [])
        elif key not in self._built_in:
            try:
                self._built_in[key] = self._first_passage(key)
            except Unsolvable as reason:
                self._refused[key] = reason
                raise
        if key not in self._built_in:
            raise Unsolvable("In the long run the system neither fails nor recovers, so this has no value.")
        return self._built_in[key]

    def _first_passage(self, key: str) -> Formula:
        if key == "ttf_std":
            self.built_in("mttf")  # If the mean is refused, there is no need to try.
            variance = self.first_passage.moments(2, variance=True)[0]
            return Formula(sp.Pow(variance.body, sp.S.Half), variance.parts)
        if key == "reliability":
            return Formula(residues.reliability(written_out(self.built_in("transform"))))
        formula: Formula = getattr(self.first_passage, "mean" if key == "mttf" else key)()
        return formula

    def prepare(self, scalars: list[str], measures: list[str]) -> None:
        """Derive long-run results together, so that they share their named parts."""
        equations, process = self.long_run, self.long_run.process
        up, down = (equations.tally(side.astype(int).tolist()) for side in (process.up, ~process.up))
        failures = equations.tally(None, process.fails.astype(int).tolist())
        rates = {"availability": up, "unavailability": down, "failure_frequency": failures}
        wanted: dict[str, Any] = {key: (rates[key], None) for key in scalars if key in rates}
        for key, share in (("mean_up_time", up), ("mean_down_time", down)):
            if key in scalars and equations.is_recurrent(failures):
                wanted[key] = (share, failures)
            elif key in scalars and equations.is_recurrent(share):
                self._built_in[key] = Formula(sp.oo)
        for name in measures:
            if name in process.counted:
                wanted[f"measures.{name}"] = (
                    equations.tally(None, process.edges.counts[:, process.counted.index(name), 0]),
                    None,
                )
            elif name in process.rewards:
                wanted[f"measures.{name}"] = (equations.tally(process.rewards[name][:, 0]), None)
        for key, formula in (equations.ratios(wanted) if wanted else {}).items():
            (self._built_in if key in scalars else self._measured)[key.removeprefix("measures.")] = formula
        self.is_prepared = True

    def measure(self, name: str) -> Formula:
        measure = self.measures[name]
        if name not in self._measured and measure.kind != "formula":
            self.prepare([], [name])
        elif name not in self._measured and measure.expr:
            earlier = list(self.measures)[: list(self.measures).index(name)]
            used = sorted(measure.expr.names & {*earlier, *(set(SCALARS) - set(self.weigher.parameters))})
            inputs = {n: self.measure(n) if n in earlier else self.built_in(n) for n in used}
            if any(formula.body == sp.oo for formula in inputs.values()):
                raise Unsolvable("It uses a result that is infinite.")
            labels = {n: label(n, r"\mathrm{" + n.replace("_", r"\_") + "}") for n in used}
            parts = dict(part for formula in inputs.values() for part in formula.parts)
            parts |= {labels[n]: formula.body for n, formula in inputs.items()}
            self._measured[name] = Formula(
                self.weigher.concrete(self.weigher.formula(measure.expr, labels)), tuple(parts.items())
            )
        return self._measured[name]

    def state_probabilities(self) -> dict[str, Formula]:
        process, states = self.long_run.process, range(self.graph.size)
        timed = (state for state in states if not self.graph.is_branch_point[state])
        return self.long_run.ratios(
            {
                self.graph.name(k): (self.long_run.tally((process.state == k).astype(int).tolist()), None)
                for k in timed
            }
        )


def derive(
    description: Description, only: Iterable[str] | str | None, moments: int, steps: bool
) -> Derivation:
    if not 0 <= moments <= MAX_MOMENT:
        raise invalid("moments", f"ask for 0 to {MAX_MOMENT} moments.")
    named = keys.names_of(only)
    wanted = list(DEFAULT_KEYS) if named is None else keys.chosen(named, KEYS, description.measures)
    deriver = Deriver(description)
    measures = [
        n
        for n in deriver.measures
        if "measures" in wanted and (named is None or "measures" in named or n in named)
    ]
    shown: dict[str, Formula] = {}
    missing: dict[str, str] = {}
    worked: list[Step] = []

    def attempt(key: str, compute: Callable[[], Any]) -> None:
        try:
            found = compute()
        except Unsolvable as reason:
            if named is not None:
                raise Unsolvable(f"{key}: {reason}") from None
            missing[key] = str(reason)
            return
        if isinstance(found, dict):
            shown.update({f"{key}.{name}": formula for name, formula in found.items()})
        elif isinstance(found, Formula):
            shown[key] = found

    scalars = [key for key in wanted if key in LONG_RUN_SCALARS]
    shared = next(iter(scalars), "measures" if measures else "")
    for key in wanted:
        if key == shared:
            attempt(key, lambda: deriver.prepare(scalars, measures))
        if shared in missing and key in (*scalars, "measures") and not deriver.is_prepared:
            missing[key] = missing[shared]
        elif key == "measures":
            for name in measures:
                attempt(f"measures.{name}", lambda name=name: deriver.measure(name))  # type: ignore[misc]
        elif key == "state_probabilities":
            attempt(key, deriver.state_probabilities)
        else:
            attempt(key, lambda key=key: deriver.built_in(key))  # type: ignore[misc]
    if moments:
        attempt(
            "moments", lambda: {str(n): f for n, f in enumerate(deriver.first_passage.moments(moments), 1)}
        )
    if not shown and missing:
        raise Unsolvable(next(iter(missing.values())))
    if steps and shown.keys() & {"transform", "reliability", *FIRST_PASSAGE_SCALARS}:
        worked += working.first_passage_steps(deriver.first_passage)
    if steps and any(
        key.partition(".")[0] in (*LONG_RUN_SCALARS, "measures", "state_probabilities") for key in shown
    ):
        ends_down = "availability" in shown and shown["availability"].body == 0
        worked += [] if ends_down and named is None else working.long_run_steps(deriver.long_run)
    return Derivation(
        **_fields(shown, "measures" in wanted and "measures" not in missing),
        title=description.title,
        time_unit=description.time_unit,
        shown=Frozen(shown),
        long=tuple(key for key, formula in shown.items() if named is None and _is_long(key, formula)),
        steps=tuple(worked),
        held_fixed=Frozen(deriver.weigher.held_fixed),
        not_computed=Frozen(missing),
        notes=tuple(
            f"Holds where {unparse(to_node(excess + 1))} = 1." for excess in deriver.weigher.constraints
        ),
    )


def _is_long(key: str, formula: Formula) -> bool:
    return size(formula) > (100 if key in ("ttf_std", "reliability") else 3000)


def _fields(shown: dict[str, Formula], with_measures: bool) -> dict[str, Any]:
    fields: dict[str, Any] = {"measures": {}} if with_measures else {}
    for path, formula in shown.items():
        key, dot, name = path.partition(".")
        if dot:
            fields.setdefault(key, {})[name] = written_out(formula)
        else:
            fields[key] = written_out(formula)
    if "moments" in fields:
        fields["moments"] = tuple(fields["moments"].values())
    return {key: Frozen(value) if isinstance(value, dict) else value for key, value in fields.items()}
