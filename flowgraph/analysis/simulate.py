"""`simulate`: estimates with confidence intervals, for any model declared by events."""

import math
import secrets
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from flowgraph.analysis import keys
from flowgraph.analysis.parallel import run_all
from flowgraph.arrays import Array
from flowgraph.errors import ModelError, Unsolvable, invalid
from flowgraph.model import graph as graphs
from flowgraph.model.description import SCALARS, Description
from flowgraph.model.process import NONE, Process, process_of
from flowgraph.model.weights import Weigher
from flowgraph.numeric import intervals, simulation
from flowgraph.numeric.simulation import Batch, Tables
from flowgraph.results import Frozen, Interval, Simulation

LONG_RUN = ("availability", "unavailability", "failure_frequency", "measures")
CURVES = ("reliability", "point_availability")
BATCH = 4096
MAX_REPLICATIONS = 20_000_000
DEFAULT_SECONDS = 60.0
_GROUPS = 50


@dataclass
class _Experiment:
    """Batch number n always has the same seed and size, wherever and whenever it runs."""

    number: int
    function: Callable[..., Batch]
    tables: Tables
    argument: Any
    batches: list[Batch] = field(default_factory=list)
    replications: int = 0

    def extend(self, count: int, seed: int, executor: Executor | None) -> None:
        sizes = [min(BATCH, count - done) for done in range(0, count, BATCH)]
        seeds = (
            np.random.SeedSequence(seed, spawn_key=(self.number, len(self.batches) + i))
            for i in range(len(sizes))
        )
        calls = [(self.tables, child, size, self.argument) for child, size in zip(seeds, sizes, strict=True)]
        self.batches += run_all("Simulating", self.function, calls, executor)
        self.replications += count

    @property
    def unfinished(self) -> int:
        return sum(batch.unfinished for batch in self.batches)


class _Study:
    def __init__(
        self, description: Description, wanted: list[str], times: Array | None, seed: int, confidence: float
    ) -> None:
        self.graph, self.times, self.confidence = graphs.build(Weigher(description)), times, confidence
        self.experiments: dict[str, _Experiment] = {}
        self.missing: dict[str, str] = {}
        self.notes: dict[str, None] = {}
        self.process = process_of(self.graph, True)
        if "mttf" in wanted:
            self._plan_first_passage(process_of(self.graph, False))
        if set(wanted) - {"mttf"}:
            tables = simulation.tables_of(self.process)
            if set(wanted) & set(LONG_RUN):
                self._plan_long_run(tables, seed)
            if times is not None and set(wanted) & set(CURVES):
                self.experiments["mission"] = _Experiment(2, simulation.mission, tables, np.sort(times))

    def _plan_first_passage(self, process: Process) -> None:
        tables = simulation.tables_of(process)
        if (tables.up & (tables.recurrent != NONE)).any():
            self.missing["mttf"] = "Failure is not certain, so the MTTF is infinite."
        elif not tables.up.any():
            self.missing["mttf"] = "The system starts down, so the MTTF is 0."
        else:
            self.experiments["first_passage"] = _Experiment(0, simulation.cycles, tables, None)

    def _plan_long_run(self, tables: Tables, seed: int) -> None:
        if (tables.recurrent != NONE).sum() == 1 and not self.process.leaving[
            resting := int(tables.recurrent.argmax())
        ]:
            self.missing |= dict.fromkeys(
                LONG_RUN, f"The system ends in state '{self.process.name(resting)}' for good."
            )
            return
        anchor, length = simulation.pilot(tables, np.random.SeedSequence(seed, spawn_key=(3,)))
        function, argument = (simulation.window, length) if anchor is None else (simulation.cycles, anchor)
        self.experiments["long_run"] = _Experiment(1, function, tables, argument)
        if anchor is None:
            self.notes[
                f"The long run is observed over {length:.3g} time units, after a warm-up at least as long; "
                "slower changes are missed."
            ] = None

    def estimates(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, experiment in self.experiments.items():
            found |= getattr(self, f"_{name}")(experiment)
        return found

    def _first_passage(self, experiment: _Experiment) -> dict[str, Any]:
        spent, *_, failures = np.hstack([batch.observed for batch in experiment.batches])
        if experiment.unfinished:
            # A run that was cut off is counted as failing there, which can only lower the mean.
            failures = np.maximum(failures, 1) + (failures > 0)
            return {
                "mttf": Interval(None, 1 / intervals.rate(failures, spent, self.confidence).high, math.inf)
            }
        return {"mttf": intervals.reciprocal(intervals.rate(failures, spent, self.confidence))}

    def _long_run(self, experiment: _Experiment) -> dict[str, Any]:
        if experiment.unfinished:
            self.missing |= dict.fromkeys(
                LONG_RUN, f"Some runs had not settled after {simulation.MAX_STEPS:,} events. Use solve."
            )
            return {}
        observed, process = np.hstack([batch.observed for batch in experiment.batches]), self.process
        spans = [(float(row.min()), float(row.max())) for row in experiment.tables.rewards]
        spans += [None] * len(experiment.tables.counts)  # type: ignore[list-item]
        names = [".unavailability", *process.rewards, ".failure_frequency", *process.counted]
        rates = {
            name: intervals.rate(row, observed[0], self.confidence, span)
            for name, row, span in zip(names, observed[1:], spans, strict=True)
        }
        measures = {}
        for name, measure in self.graph.description.measures.items():
            if (
                found := rates.get(name)
                if measure.kind != "formula"
                else self._formula(name, names, observed, rates)
            ):
                measures[name] = found
        down = rates[".unavailability"]
        return {
            "unavailability": down,
            "availability": intervals.complement(down),
            "failure_frequency": rates[".failure_frequency"],
            "measures": Frozen(measures),
        }

    def _formula(
        self, name: str, rows: list[str], observed: Array, rates: dict[str, Interval]
    ) -> Interval | None:
        """By the jackknife over groups of replications."""
        description = self.graph.description
        groups = np.array([part.sum(axis=1) for part in np.array_split(observed, _GROUPS, axis=1)])

        def value(sums: Array) -> float:
            known = {
                row: Fraction(total / sums[0])
                for row, total in zip(rows, sums[1:], strict=True)
                if rates[row].value is not None
            }
            down, frequency = known.get(".unavailability"), known.get(".failure_frequency")
            local = {} if down is None else {"availability": 1 - down, "unavailability": down}
            if down is not None and frequency:
                local |= {
                    "failure_frequency": frequency,
                    "mean_up_time": (1 - down) / frequency,
                    "mean_down_time": down / frequency,
                }
            local = {key: x for key, x in local.items() if key not in description.parameters}
            for other, measure in description.measures.items():
                if other in known:
                    local[other] = known[other]
                elif (
                    measure.kind == "formula"
                    and measure.expr
                    and not (measure.expr.names & {*SCALARS, *description.measures})
                    - {*local, *description.parameters}
                ):
                    local[other] = self.graph.weigher.values.at(measure.expr, local)
                else:
                    local.pop(other, None)
            return float(local[name])

        try:
            whole, without = (
                value(groups.sum(axis=0)),
                [value(groups.sum(axis=0) - group) for group in groups],
            )
        except (KeyError, ModelError):
            self.missing[f"measures.{name}"] = (
                "It uses a result that was not estimated in the long-run experiment."
            )
            return None
        self.missing.pop(f"measures.{name}", None)
        return intervals.around(
            whole, float(np.std(without) * math.sqrt(_GROUPS - 1)), _GROUPS, self.confidence
        )

    def _mission(self, experiment: _Experiment) -> dict[str, Any]:
        assert self.times is not None
        counts = sum(batch.observed for batch in experiment.batches)[:, np.argsort(np.argsort(self.times))]  # type: ignore[index]
        total, found = experiment.replications, {}
        if experiment.unfinished:
            self.notes[
                f"Some runs did not reach the last time within {simulation.MAX_STEPS:,} events; "
                "the limits allow for either outcome."
            ] = None
        for key, hits in zip(CURVES, counts[:2], strict=True):
            least = [
                intervals.proportion(total - n - (total - seen), total, self.confidence)
                for n, seen in zip(hits, counts[2], strict=True)
            ]
            most = [intervals.proportion(total - n, total, self.confidence) for n in hits]
            found[key] = tuple(
                a if a == b else Interval(None, a.low, b.high) for a, b in zip(least, most, strict=True)
            )
        return found


def _is_precise(found: dict[str, Any], precision: float) -> bool:
    headline = [found[key] for key in ("mttf", "unavailability") if key in found]
    headline = headline or [intervals.complement(curve[-1]) for key in CURVES if (curve := found.get(key))]
    return all(i.value and i.high - i.low <= 2 * precision * i.value for i in headline)


def simulate(
    description: Description,
    at: Any,
    only: Iterable[str] | str | None,
    seed: int | None,
    replications: int,
    confidence: float,
    precision: float | None,
    seconds: float | None,
    executor: Executor | None,
) -> Simulation:
    if not 100 <= replications <= MAX_REPLICATIONS:
        raise invalid("replications", f"give 100 to {MAX_REPLICATIONS:,}.")
    if not (0 < confidence < 1 and (precision is None or 0 < precision < 1)):
        raise invalid("simulate", "confidence and precision lie between 0 and 1, as in 0.95 and 0.01.")
    if (seed is not None and seed < 0) or not (seconds is None or seconds > 0):
        raise invalid("simulate", "the seed cannot be negative, and the time budget must be positive.")
    times, named = keys.times_of(at), keys.names_of(only)
    wanted = keys.chosen(named, ("mttf", *LONG_RUN, *CURVES * (times is not None)), description.measures)
    seed = secrets.randbelow(10**9) if seed is None else seed
    study, begun = _Study(description, wanted, times, seed, confidence), time.monotonic()
    budget, done, count = seconds or (DEFAULT_SECONDS if precision else 0), 0, replications
    while True:
        for experiment in study.experiments.values():
            experiment.extend(count, seed, executor)
        done, found, spent = done + count, study.estimates(), time.monotonic() - begun
        count = min(done, MAX_REPLICATIONS - done)
        if precision and _is_precise(found, precision):
            break
        if not study.experiments or not count or spent * (1 + count / done) > budget:
            if precision:
                study.notes[
                    f"The precision of {precision:g} was not reached within {budget:g} s. "
                    "Allow more with --seconds."
                ] = None
            break
    found = {key: value for key, value in found.items() if key in wanted}
    missing = {
        key: why for key, why in study.missing.items() if key.partition(".")[0] in wanted and key not in found
    }
    if missing and (named is not None or not found):
        raise Unsolvable(next(iter(missing.values())))
    scalars = {**found, **found.get("measures", {})}
    if rare := [key for key, value in scalars.items() if isinstance(value, Interval) and value.value is None]:
        study.notes[
            f"Too few failures or events were seen to estimate {', '.join(rare)}; only bounds are given. "
            "Use solve, or more replications."
        ] = None
    return Simulation(
        **found,
        title=description.title,
        time_unit=description.time_unit,
        times=times,
        confidence=confidence,
        seed=seed,
        replications=Frozen(
            {name: experiment.replications for name, experiment in study.experiments.items()}
        ),
        events=sum(batch.events for experiment in study.experiments.values() for batch in experiment.batches),
        not_computed=Frozen(missing),
        notes=tuple(study.notes),
    )
