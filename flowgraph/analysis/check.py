"""`check`: whether a formula holds for all parameter values and all distributions.

First the difference is reduced to lowest terms, where zero is a proof. Otherwise both sides are
evaluated at valid models drawn at random, which either refutes the claim or tests it.
"""

import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy as sp

from flowgraph.analysis.derive import Deriver
from flowgraph.analysis.solve import Solver, from_fraction
from flowgraph.errors import ModelError, Unsolvable, invalid, unknown
from flowgraph.model import graph as graphs
from flowgraph.model import reading
from flowgraph.model.description import SCALARS, Claim, Description
from flowgraph.model.formulas import fraction, rational, s, tree_size
from flowgraph.model.validation import check_names
from flowgraph.model.weights import Weigher
from flowgraph.results import Check, Frozen, Verdict
from flowgraph.symbolic.field import is_zero
from flowgraph.symbolic.naming import written_out
from flowgraph.symbolic.weights import SymbolicWeigher

TRIALS, _ATTEMPTS = 24, 400
FORMULA_DIGITS, SOLVER_DIGITS = 40, 9
#: sympy evaluates a formula leaf by leaf, so a longer one is tested through `solve`.
_MAX_LEAVES = 20_000


def check(description: Description, claims: Sequence[str] | str | None) -> Check:
    texts = [claims] if isinstance(claims, str) else claims
    listed = [reading.claim(text, "claim") for text in texts] if texts else description.claims
    if not listed:
        raise invalid(
            description.place,
            "there is no claim to check. Give --claim 'mttf = ...', or add 'claims' to the model.",
        )
    derivers: dict[tuple[Any, ...], _Model] = {}
    verdicts = []
    for claim in listed:
        if (key := tuple(claim.settings.items())) not in derivers:
            derivers[key] = _Model(reading.assign(description, claim.settings))
        verdicts.append(_judge(derivers[key], claim))
    passed = all(verdict.holds == (verdict.expected is not False) for verdict in verdicts)
    return Check(title=description.title, passed=passed, verdicts=tuple(verdicts))


class _Model:
    def __init__(self, description: Description) -> None:
        self.description, self.deriver = description, None
        with suppress(Unsolvable):
            self.deriver = Deriver(description)
        self.weigher = self.deriver.weigher if self.deriver else SymbolicWeigher(description)

    def formula(self, result: str) -> Any:
        with suppress(Unsolvable):
            return written_out(self.deriver.result(result)) if self.deriver else None
        return None

    def dependents(self) -> dict[Any, Any]:
        """Where probabilities must sum to 1, one symbol of each sum in terms of the others."""
        found: dict[Any, Any] = {}
        for excess in self.weigher.constraints:
            excess = sp.together(excess.xreplace(found)).as_numer_denom()[0]
            for x in sorted(excess.free_symbols, key=str, reverse=True):
                if (
                    x.name in self.description.parameters
                    and (slope := excess.diff(x)) != 0
                    and not slope.has(x)
                ):
                    value = -excess.subs(x, 0) / slope
                    found = {key: known.subs(x, value) for key, known in found.items()} | {x: value}
                    break
        return found


def _claimed(model: _Model, claim: Claim) -> Any:
    description, weigher = model.description, model.weigher
    results = [*description.measures, "transform", *SCALARS]
    if claim.result not in results:
        raise unknown(claim.formula.place, "result", claim.result, results)
    local: dict[str, Any] = {}
    for name, expr in (*claim.where.items(), ("", claim.formula)):
        check_names(description, expr, [*local, *["s"] * (claim.result == "transform")])
        local[name] = weigher.formula(expr, local)
    return weigher.concrete(local[""])


def _judge(model: _Model, claim: Claim) -> Verdict:
    claimed, derived = _claimed(model, claim), model.formula(claim.result)
    dependents = model.dependents()
    verdict = Verdict(
        claim=f"{claim.result} = {claim.formula}",
        holds=True,
        basis="identity",
        source=claim.source,
        expected=claim.holds,
        held_fixed=Frozen(model.weigher.held_fixed),
    )
    if derived is not None and derived != sp.oo:
        sides = (
            (derived**2, claimed**2)
            if claim.result == "ttf_std" and claimed.is_nonnegative
            else (derived, claimed)
        )
        with suppress(Unsolvable, ZeroDivisionError):
            if is_zero((sides[0] - sides[1]).xreplace(dependents)):
                return verdict
    if derived is not None and (tree_size(derived) > _MAX_LEAVES or derived.has(sp.Integral)):
        derived = None
    if derived is None and claim.result == "transform":
        raise Unsolvable("The transform has no formula short enough to test. Check mttf instead.")
    digits = SOLVER_DIGITS if derived is None else FORMULA_DIGITS
    worst: tuple[float, Verdict] = (0.0, replace(verdict, basis="tested", digits=digits))
    tested, reason = 0, "no valid values were found"
    for settings in _points(model, dependents):
        try:
            actual, error, value = _evaluate(model.description, settings, claim.result, derived, claimed)
        except (ModelError, Unsolvable, ArithmeticError, TypeError) as problem:
            reason = str(problem)
            continue
        gap = (
            1.0
            if actual is None
            else float(abs(actual - value) / max(abs(actual), abs(value), Fraction(1, 10**300)))
        )
        if gap > max(worst[0], 10.0**-digits) and (actual is None or abs(actual - value) > 10 * error):
            shown = (
                settings if claim.result == "transform" else {k: v for k, v in settings.items() if k != "s"}
            )
            found = replace(
                verdict,
                holds=False,
                basis="counter-example",
                counter_example=Frozen({**claim.settings, **shown}),
            )
            worst = (
                gap,
                replace(
                    found,
                    model_value=float("inf") if actual is None else from_fraction(actual),
                    claimed_value=from_fraction(value),
                ),
            )
        tested += 1
        if worst[0] > 1e-6 or tested == TRIALS:
            break
    if worst[1].holds and tested < TRIALS:
        raise Unsolvable(f"The claim could be neither proved nor tested: {reason}")
    return worst[1]


def _evaluate(
    description: Description, settings: dict[str, str], result: str, derived: Any, claimed: Any
) -> tuple[Fraction | None, Fraction, Fraction]:
    """The model's value (None if infinite), its error, and the claim's value."""
    point = reading.assign(description, {name: value for name, value in settings.items() if name != "s"})
    graphs.build(Weigher(point))
    weigher = SymbolicWeigher(point)

    def number(expr: Any) -> Fraction:
        value = weigher.at_own_values(expr.subs(s, rational(Fraction(settings["s"]))))
        return fraction(
            value if value.is_Rational else sp.Rational(value.evalf(2 * FORMULA_DIGITS, maxn=1000))
        )

    if derived is None:
        value, error = Solver(Weigher(point)).result(result)
        return None if value == float("inf") else Fraction(value), Fraction(error), number(claimed)
    # A law without a closed form is known to a double's digits only.
    rough = any(not weigher.values.law(name).closed_form for name in point.distributions)
    actual = None if derived == sp.oo else number(derived)
    return actual, abs(actual or Fraction(0)) * rough / 10**11, number(claimed)


def _points(model: _Model, dependents: dict[Any, Any]) -> Iterator[dict[str, str]]:
    """The model's own values first, then values near them, far from them, and near 1."""
    description, weigher, draw = model.description, model.weigher, random.Random(0)
    own: dict[str, float] = {}
    for name in filter(weigher.is_free, description.parameters):
        own[name] = float(weigher.values.name(name)) if description.parameters[name] else 0.0
    laws = [n for n, d in description.distributions.items() if d.family != "same" and weigher.is_free(n)]
    means = {
        n: 1.0 if description.distributions[n].family == "general" else weigher.values.law(n).mean
        for n in laws
    }
    yield {"s": "0.5"}
    for attempt in range(_ATTEMPTS):

        def scattered(centre: float, style: int = attempt % 3) -> float:
            if style == 2 or not centre:
                return draw.uniform(0.05, 1) if draw.random() < 0.8 else 10 ** draw.uniform(0, 1.5)
            return centre * 10 ** (draw.uniform(-0.5, 0.3) * (1 + 3 * style))

        settings = {name: f"{scattered(value):.3g}" for name, value in own.items()}
        values = {weigher.parameters[name]: rational(Fraction(text)) for name, text in settings.items()}
        settings |= {x.name: str(value.xreplace(values)) for x, value in dependents.items()}
        for name in laws:
            mean = scattered(means[name])
            settings[name] = draw.choice(
                [
                    f"erlang(shape={draw.randint(2, 4)}, mean={mean:.3g})",
                    f"hyperexponential(probs=[0.3, 0.7], rates=[{0.5 / mean:.3g}, {2 / mean:.3g}])",
                    f"deterministic(value={mean:.3g})",
                ]
            )
        yield {"s": f"{scattered(0):.3g}", **settings}
