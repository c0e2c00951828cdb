"""The sweep itself."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..api import ScenarioSource
from ..errors import InputError, InputWarning
from ..options import METHODS, Options, check_range
from ..report.folder import check_format, csv_bytes, figure_bytes, write_files
from .cases import Cases
from .journal import open_journal
from .rows import GAPS, NUMBERS, Row, failed_row, run_case
from .workers import in_processes, on_cluster

if TYPE_CHECKING:
    import pandas as pd

_MOST_JOBS = 1024


def as_table(rows: Mapping[int, Row]) -> pd.DataFrame:
    import pandas as pd

    table = pd.DataFrame([rows[case] for case in sorted(rows)])
    return table.astype({name: float for name in (*NUMBERS, *GAPS) if name in table})


def sweep_figures(table: pd.DataFrame, keys: list[str], figure_format: str) -> dict[str, bytes]:
    from ..report.sweep_figure import sweep_figure

    figure = sweep_figure(table, keys)
    return {} if figure is None else {f"sweep.{figure_format}": figure_bytes(figure, figure_format)}


def sweep(
    scenario: ScenarioSource | Iterable[ScenarioSource],
    grid: Mapping[str, Iterable[Any]] | None = None,
    *,
    method: str = "direct",
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    figure_format: str = "png",
    starts: int | None = None,
    tolerance: float | None = None,
    intervals: int | None = None,
    time_limit: float | None = None,
    damping: float | None = None,
) -> pd.DataFrame:
    """Solve every case of a grid, or every scenario of a list, and return one row a case.

    A case that fails is a row whose `ok` is false and whose `message` says why.

    Args:
        scenario: One scenario or several. Several are numbered from 0 in the column `scenario`.
        grid: Values for any scenario keys, as in `{"budget": [0.1, 0.5]}`. All combinations are solved.
        method: A method of `solve`, or `both` to compare the direct and the indirect one.
        jobs: Worker processes; by default one a core.
        scheduler: The address of a Dask scheduler, to run there instead.
        out: A folder for `sweep.csv` and a figure. Cases are saved as they finish, and the same call resumes.
        progress: Called with the number of finished cases and their total.
        figure_format: `png` or `pdf`.

    The other options are those of `solve`, and apply to each case.
    """
    from joblib import cpu_count

    if method not in (*METHODS, "both"):
        raise InputError(f"method: must be one of {', '.join(METHODS)} or both, not {method!r}")
    compared = method == "both"
    options = Options("direct" if compared else method, starts, tolerance, intervals, time_limit, damping)
    check_range("jobs", None if jobs == -1 else jobs, 1, _MOST_JOBS, whole=True)
    check_format(figure_format)
    cases = Cases(scenario, grid)
    fingerprint = cases.check(options, compared)
    folder = None if out is None else Path(out).expanduser()

    def task(case: int) -> Callable[[], Row]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # given once, by the check
            return partial(run_case, cases.scenario(case), options, compared)

    with open_journal(folder, fingerprint, cases.keys) as journal:
        report = progress or (lambda done, total: None)
        report(len(journal.rows), len(cases))
        todo = [case for case in range(len(cases)) if case not in journal.rows]
        workers = cpu_count() if jobs in (None, -1) else jobs
        with closing(
            on_cluster(task, todo, scheduler) if scheduler and todo else in_processes(task, todo, workers)
        ) as results:
            for case, row in results:
                if isinstance(row, BaseException):  # not saved, so that a resumed sweep tries the case again
                    journal.rows[case] = cases.labels(case) | failed_row(
                        f"its worker was lost ({type(row).__name__})", compared
                    )
                else:
                    journal.add(case, cases.labels(case) | row)
                report(len(journal.rows), len(cases))
        table = as_table(journal.rows)
        if folder is not None:
            write_files(folder, {"sweep.csv": csv_bytes(table), **sweep_figures(table, cases.keys, figure_format)})
    return table
