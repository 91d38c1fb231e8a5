"""Running independent pieces of work here, or on any executor, with results in order."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, wait
from typing import Any, TypeVar

from flowgraph import progress

T = TypeVar("T")


def run_all(
    task: str, function: Callable[..., T], calls: Sequence[tuple[Any, ...]], executor: Executor | None
) -> list[T]:
    futures = [executor.submit(function, *arguments) for arguments in calls] if executor else []
    results: list[T] = []
    try:
        for number, arguments in enumerate(calls):
            while futures and not wait([futures[number]], timeout=0.5).done:
                progress.advance(task, number, len(calls))
            with progress.within(task, number, len(calls)):
                results.append(futures[number].result() if futures else function(*arguments))
            progress.advance(task, len(results), len(calls))
    finally:
        for future in futures[len(results) :]:
            future.cancel()
    return results
