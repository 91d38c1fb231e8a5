"""The simulator and the sweep, on Kumar's model."""

import random
from collections import defaultdict

from tests.benchmarks.harness import Case

EVENTS, POINTS, SAMPLED = 1_000_000, 10_000, 200
RESULTS = "mttf,availability,profit"


def simulator():
    import flowgraph as fg

    model = fg.load("kumar")
    model.simulate(only="availability", seed=0, replications=100)
    yield
    found = model.simulate(only="availability", seed=1)
    yield EVENTS / found.events
    yield [found.availability.value]


def event_loop():
    """What one would write by hand: the rates and samplers of each state looked up once."""
    import flowgraph as fg

    model, draw = fg.load("kumar"), random.Random(1)
    graph, values = model.state_graph(), {k: float(v) for k, v in model.parameters.items()}
    rates, clocks, repair_rates = defaultdict(list), {}, {}
    for a, b, edge in graph.edges(data=True):
        if "rate" in edge:
            rates[a].append(
                (float(edge["rate"].subs({x: values[x.name] for x in edge["rate"].free_symbols})), b)
            )
        else:
            clocks[a] = (str(edge["after"]), b)
    for name, text in model.distributions.items():
        repair_rates[name] = float(text.removeprefix("exponential(rate=").removesuffix(")"))
    up = dict(graph.nodes(data="up", default=True))
    yield
    state, running, due, now, up_time = "S0", None, 0.0, 0.0, 0.0
    for _ in range(EVENTS):
        clock, following = clocks.get(state, (None, None))
        if clock and clock != running:
            due = now + draw.expovariate(repair_rates[clock])
        when, running = due if clock else float("inf"), None
        for rate, target in rates[state]:
            if (at := now + draw.expovariate(rate)) < when:
                when, following, running = at, target, clock
        if up[state]:
            up_time += when - now
        state, now = following, when
    yield
    yield [up_time / now]


def _rates():
    return [0.001 + 0.1 * i / POINTS for i in range(POINTS)]


def sweep():
    import flowgraph as fg

    model = fg.load("kumar")
    model.sweep({"alpha0": [0.1, 0.2]}, only=RESULTS)
    yield
    found = model.sweep({"alpha0": _rates()}, only=RESULTS)
    yield
    yield found.results["profit"][:: POINTS // SAMPLED]


def separate_solves():
    import flowgraph as fg

    model = fg.load("kumar")
    model.solve(only=RESULTS)
    yield
    found = [model.solve({"alpha0": rate}, only=RESULTS) for rate in _rates()[:: POINTS // SAMPLED]]
    yield POINTS / SAMPLED
    yield [solution.measures["profit"] for solution in found]


CASES = [
    Case(
        "Simulation of Kumar's model, per million events", simulator, "plain event loop", event_loop, 10, 2e-3
    ),
    Case("Sweep of Kumar's model, 10,000 points", sweep, "separate solves", separate_solves, 50),
]
