"""What goes to the terminal, and the exit status."""

import json
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer

from ..errors import InputError, InputWarning, SolveError

BAD_INPUT, FAILED, INTERRUPTED = 2, 3, 130


def say(text: str, error: bool = False) -> None:
    """Print, with escapes for whatever the terminal's encoding lacks."""
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


@contextmanager
def reporting(as_json: bool = False) -> Iterator[None]:
    """Turn warnings and errors into messages and an exit status."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}", error=True)
        try:
            yield
        except InputError as error:
            say(f"Error: {error}", error=True)
            if as_json:
                say(json.dumps({"status": "bad_input", "message": str(error)}))
            raise typer.Exit(BAD_INPUT) from None
        except SolveError as error:
            from ..report.summary import failure_summary, to_json

            say(to_json(failure_summary(error.status, str(error))) if as_json else f"Failed: {error}")
            raise typer.Exit(FAILED) from None
        except KeyboardInterrupt:
            say("Interrupted.", error=True)
            raise typer.Exit(INTERRUPTED) from None


@contextmanager
def spinner(text: str) -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console

    with Console(stderr=True).status(text):
        yield


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = ("Solving", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left")
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:

        def show(done: int, total: int) -> None:
            if not bar.task_ids:  # cases that were finished before must not count toward the speed
                bar.add_task("", total=total, completed=done)
            bar.update(bar.task_ids[0], completed=done)

        yield show
