"""Large Markov chains, a general repair time, and start-up."""

import importlib
import math
import subprocess
import sys
from functools import partial

from tests.benchmarks import storm
from tests.benchmarks.harness import Case

TIMES = list(range(1, 101))


def _pools(size):
    rates = {f"lam{i}": rate * 150 / size for i, rate in enumerate((0.010, 0.012, 0.014), 1)}
    return {"N": size, "limit": math.ceil(1.5 * size), **rates}


def pools(size, curve=False):
    from tests.support import case

    model = case("pools")
    asked = {"only": "reliability", "at": TIMES} if curve else {"only": "mttf,availability"}
    model.solve(**asked)
    yield
    found = model.solve(_pools(size), **asked)
    yield
    yield found.reliability if curve else [found.mttf, found.availability]


def storm_pools(size, curve=False):
    importlib.import_module("stormpy")
    values = _pools(size)
    commands = "".join(f"{x}: [0..{size}];\n" for x in "abc")
    for i, x in enumerate("abc", 1):
        commands += f"[] {x}<{size} -> ({size}-{x})*{values[f'lam{i}']!r}: ({x}'={x}+1);\n"
        commands += f"[] {x}>0 -> 1: ({x}'={x}-1);\n"
    queries = [f'P=? [F<={t} "down"]' for t in TIMES] if curve else ['T=? [F "down"]', 'S=? [!"down"]']
    yield
    found = storm.answers(commands, f"a+b+c>={values['limit']}", queries)
    yield
    yield [1 - p for p in found] if curve else found


def half_of_200(repair):
    from flowgraph import topologies

    def solve(units):
        group = topologies.group(units=units, need=units // 2, failure_rate=0.008, repair_time="g")
        return topologies.system({"unit": group}, distributions={"g": repair}).solve(only="mttf,availability")

    solve(2)
    yield
    found = solve(200)
    yield
    yield [found.mttf, found.availability]


def process(*arguments):
    command = [sys.executable, *arguments]
    subprocess.run(command, check=True, capture_output=True)
    yield
    subprocess.run(command, check=True, capture_output=True)
    yield
    yield []


def _beside_storm(size, ratio, megabytes=None):
    name = f"Pools, {(size + 1) ** 3:,} states: build, MTTF, availability"
    return Case(name, partial(pools, size), "Storm", partial(storm_pools, size), ratio, 1e-5, megabytes)


CASES = [
    _beside_storm(21, None),
    _beside_storm(46, 1),
    _beside_storm(99, 2, 2048),
    Case(
        "Pools, 103,823 states: R(t) at 100 times",
        partial(pools, 46, True),
        "Storm",
        partial(storm_pools, 46, True),
        10,
        1e-5,
    ),
    Case(
        "100 of 200 units, Weibull repair",
        partial(half_of_200, "weibull(shape=1.5, mean=1)"),
        "exponential repair",
        partial(half_of_200, "exponential(mean=1)"),
        1 / 20,
        None,
    ),
    Case(
        "flowgraph solve osaki, whole process",
        partial(process, "-m", "flowgraph", "solve", "osaki"),
        "importing its libraries",
        partial(process, "-c", "import numpy, scipy.special, sympy, networkx"),
        1 / 1.5,
        None,
    ),
]
