"""`sensitivity`: derivatives and elasticities, by extrapolated differences of accurate results."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import cache

from flowgraph import progress
from flowgraph.analysis import keys, probe
from flowgraph.analysis.solve import from_fraction
from flowgraph.errors import ModelError, Unsolvable
from flowgraph.model.description import Description
from flowgraph.model.families import LIST_ARGUMENTS
from flowgraph.model.syntax import Expr
from flowgraph.model.values import Values
from flowgraph.results import Effect, Frozen, Sensitivity

Function = Callable[[Fraction], tuple[Fraction, Fraction]]

#: Fourth-order difference formulas: the steps taken, and their weights times 12.
_CENTRAL = {-2: 1, -1: -8, 1: 8, 2: -1}
_FORWARD = {0: -25, 1: 48, 2: -36, 3: 16, 4: -3}


def _derivative(function: Function, x: Fraction) -> tuple[Fraction, Fraction]:
    """The step shrinks until it fits within the valid values and rounding outweighs curvature."""
    problem: Exception = Unsolvable("")
    for weights, sign in ((_CENTRAL, 1), (_FORWARD, 1), (_FORWARD, -1)):
        best: tuple[Fraction, Fraction] | None = None
        for shrink in range(12):
            step = sign * abs(x) / (512 * 8**shrink)
            try:
                coarse, fine = (
                    sum(w * function(x + k * h)[0] for k, w in weights.items()) / (12 * h)
                    for h in (2 * step, step)
                )
                noise = sum(abs(w) * function(x + k * step)[1] for k, w in weights.items()) / abs(12 * step)
            except (ModelError, Unsolvable) as error:
                problem = error
                continue
            if best is None or abs(fine - coarse) + noise < best[1]:
                best = (fine, abs(fine - coarse) + noise)
            if abs(fine - coarse) <= max(noise, abs(fine) / 10**9):
                break
        if best:
            return best
    raise Unsolvable(f"It cannot change by itself. {problem}")


def _candidates(description: Description) -> list[str]:
    """Every number that the model states outright."""
    names = [
        name
        for name, value in description.parameters.items()
        if value and description.closure({name}) == {name}
    ]
    for owner, declared in description.distributions.items():
        stated = (
            key for key, node in declared.arguments.items() if not description.closure(set(Expr(node).names))
        )
        names += [
            f"{owner}.{key}"
            for key in stated
            if key not in LIST_ARGUMENTS and (declared.family, key) != ("erlang", "shape")
        ]
    return names


def sensitivity(description: Description, result: str, parameters: Iterable[str] | str | None) -> Sensitivity:
    names = keys.names_of(parameters) or _candidates(description)
    description = probe.as_parameters(description, names)
    value = probe.sharp(description, result)[0]
    effects, missing, shaping = [], {}, probe.shaping_names(description)
    for number, name in enumerate(names):
        progress.advance("Differentiating", number, len(names))
        x = Values(description).name(name)
        try:
            if name in shaping or not x:
                raise Unsolvable(
                    "It shapes the graph. Use sweep."
                    if name in shaping
                    else "It is zero, so it has no relative change. Use sweep."
                )
            with progress.listening(None):
                slope, error = _derivative(
                    cache(lambda v, n=name: probe.sharp(probe.with_values(description, {n: v}), result)), x
                )
        except Unsolvable as reason:
            missing[name] = str(reason)
            continue
        slope, error = (slope, error) if abs(slope) > error else (Fraction(0), error + abs(slope))
        elasticity = float(slope * x / value) if value else math.nan
        effects.append(Effect(name, float(x), from_fraction(slope), elasticity, from_fraction(error)))
    if not effects:
        raise Unsolvable(
            " ".join(f"{name}: {why}" for name, why in missing.items())
            or "The model names no parameter to vary."
        )
    effects.sort(
        key=lambda effect: -abs(effect.elasticity if value else float(effect.derivative) * effect.value)
    )
    return Sensitivity(
        title=description.title,
        time_unit=description.time_unit,
        result=result,
        value=from_fraction(value),
        effects=tuple(effects),
        not_computed=Frozen(missing),
    )
