"""What a command says and how it ends: results, progress, messages and exit codes."""

import io
import json
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from flowgraph import progress
from flowgraph.errors import ModelError, Unsolvable

REFUTED, BAD_INPUT, UNSOLVABLE, INTERRUPTED = 1, 2, 3, 130
_QUIET_SECONDS, _LINE_SECONDS = 1.0, 10.0


def say(message: str) -> None:
    _meter.stop()
    click.echo("".join(c if c.isprintable() else " " for c in message), err=True)


def show(result: Any, as_json: bool, plot: str | None = None) -> None:
    if plot:
        result.plot(plot)
    text = json.dumps(result.to_dict(), allow_nan=False) if as_json else str(result)
    write(text)


def write(text: str) -> None:
    _meter.stop()
    click.echo(text)


class _Meter:
    """A bar on a terminal, and an occasional line elsewhere. Quick work shows nothing."""

    def __init__(self) -> None:
        self.bar: Any = None
        self.last = time.monotonic()

    def __call__(self, task: str, done: float, total: float | None) -> None:
        waited = time.monotonic() - self.last
        if self.bar is None and sys.stderr.isatty() and waited > _QUIET_SECONDS:
            from rich.console import Console
            from rich.progress import Progress

            self.bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self.bar.add_task(task)
            self.bar.start()
        if self.bar is not None:
            self.bar.tasks[0].total = total
            self.bar.update(
                self.bar.tasks[0].id, description=task if total else f"{task}: {done:,.0f}", completed=done
            )
        elif waited > _LINE_SECONDS:
            self.last = time.monotonic()
            click.echo(f"{task}: {done:,.0f}" + (f" of {total:,.0f}" if total else ""), err=True)

    def stop(self) -> None:
        if self.bar is not None:
            self.bar.stop()
        self.bar, self.last = None, time.monotonic()


_meter = _Meter()


@contextmanager
def running() -> Iterator[None]:
    """Turns every expected failure into one line and an exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Exact coefficients can be longer than Python prints by default; input has its own limits.
    sys.set_int_max_str_digits(0)
    _meter.stop()
    try:
        with warnings.catch_warnings(), progress.listening(_meter):
            warnings.showwarning = lambda message, *_: say(f"Note: {message}")
            yield
    except (ModelError, Unsolvable) as error:
        say(str(error))
        sys.exit(BAD_INPUT if isinstance(error, ModelError) else UNSOLVABLE)
    except (MemoryError, RecursionError) as error:
        say(
            f"The model is too {'large for memory' if isinstance(error, MemoryError) else 'deeply nested'}. "
            "Reduce it, or ask for less with --only."
        )
        sys.exit(UNSOLVABLE)
    except KeyboardInterrupt:
        say("Interrupted.")
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)
    finally:
        _meter.stop()
