"""Saving and printing what a command found."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import typer

from ..base.errors import InputError
from .console import FAILED, NOT_SAVED, say, status_line

if TYPE_CHECKING:
    from ..api.running import OnProgress
    from ..api.solution import Solution


class Result(Protocol):
    def summary(self) -> dict[str, Any]: ...

    def save(self, folder: Path, *, figure_format: str) -> None: ...


class Output(NamedTuple):
    folder: Path | None
    figure_format: str
    as_json: bool

    def check(self, check_folder: Callable[[Path], None]) -> None:
        """Before any work is done."""
        from ..report.folder import check_format

        check_format(self.figure_format)
        if self.folder is not None:
            check_folder(self.folder.expanduser())

    def place(self, marker: str, subfolder: str | None) -> Path | None:
        """The folder, or this subfolder of it if the folder holds an earlier result."""
        if self.folder is not None and subfolder and (self.folder.expanduser() / marker).exists():
            return self.folder / subfolder
        return self.folder

    def deliver(self, result: Result, ok: bool, marker: str, describe: Callable[[], str]) -> None:
        folder = self.place(marker, None if ok else "failed")
        failure = try_saving(folder, lambda place: result.save(place, figure_format=self.figure_format))
        self._replace(folder=folder).finish(result.summary, describe, ok, failure)

    def finish(
        self, summarise: Callable[[], dict[str, Any]], describe: Callable[[], str], ok: bool, not_saved: str | None
    ) -> None:
        """Print the answer, whether or not it could be saved, and exit."""
        from ..report.summary import to_json

        if self.as_json:
            say(to_json(summarise() | ({"not_saved": not_saved} if not_saved else {})))
        elif text := describe():
            say(text + ("" if self.folder is None or not_saved else f"\n\nSaved in {self.folder}"))
        if not_saved:
            say(f"Error: the result was not saved. {not_saved}", error=True)
        raise typer.Exit(FAILED if not ok else NOT_SAVED if not_saved else 0)


def try_saving(folder: Path | None, save: Callable[[Path], None]) -> str | None:
    """Why it failed, if it did. The folder was checked before the work, so by now the input is not to blame."""
    try:
        if folder is not None:
            save(folder.expanduser())
    except InputError as error:
        return str(error)
    return None


@contextmanager
def saving_the_best(output: Output, subfolder: str | None = None) -> Iterator[None]:
    """On Ctrl-C, save the best optimum that is certified by then. It replaces no earlier result."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        from ..report.storage import SOLUTION

        folder = output.folder / subfolder if output.folder and subfolder else output.place(SOLUTION, "interrupted")
        if (best := getattr(interrupt, "solution", None)) and folder is not None:
            say(f"Saving the best optimum so far, J = {best.objective:.8g}, in {folder}", error=True)
            if failure := try_saving(folder, lambda place: best.save(place, figure_format=output.figure_format)):
                say(f"Error: it was not saved. {failure}", error=True)
        raise


def deliver_solution(compute: Callable[[OnProgress], Solution], output: Output) -> None:
    from ..api.errors import SolveError
    from ..api.solution import with_benchmarks
    from ..report import storage
    from ..report.text.solution import describe_solution

    output.check(storage.check_solution_folder)
    try:
        with saving_the_best(output), status_line() as progress:
            solution = compute(progress)
    except SolveError as error:
        if error.solution is None:
            raise
        solution = error.solution
    ok = solution.status == "converged" and solution.certificate.passed
    output.deliver(solution, ok, storage.SOLUTION, lambda: describe_solution(with_benchmarks(solution)))
