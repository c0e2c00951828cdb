"""The figure of a sweep."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING

from ..base.errors import InputError
from .sweeps.journal import read_journal
from .sweeps.rows import as_table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def plot_sweep(sweep: pd.DataFrame | str | os.PathLike[str]) -> Figure:
    """Curves for one varied key, or heat maps for two. `sweep` is a table that `sweep` returned, or its folder."""
    from ..report.figures.sweep import sweep_figure

    table = saved_table(Path(sweep).expanduser()) if isinstance(sweep, str | os.PathLike) else sweep
    if not hasattr(table, "columns") or not {"objective", "ok"} <= set(table.columns):
        raise InputError("plot_sweep: takes the table of a sweep with at least one finished case, or its folder")
    if not 1 <= len(keys := varied_keys(table)) <= 2 or table.empty:
        raise InputError(
            f"plot_sweep: draws finished cases of one key or two; there are {len(table)} cases of {len(keys)} keys"
        )
    return sweep_figure(table, keys, table.attrs.get("cases", math.prod(table[key].map(str).nunique() for key in keys)))


def varied_keys(table: pd.DataFrame) -> list[str]:
    return list(table.columns[: list(table.columns).index("objective")])


def saved_table(folder: Path) -> pd.DataFrame:
    heading, rows = read_journal(folder)
    # The first release did not note the number of cases, and wrote its table only at the end.
    return as_table(rows, heading.get("cases", len(rows) if (folder / "sweep.csv").exists() else None))


def sweep_figures(table: pd.DataFrame, figure_format: str) -> dict[str, bytes]:
    from ..report.figures.style import figure_bytes

    return (
        {f"sweep.{figure_format}": figure_bytes(plot_sweep(table), figure_format)}
        if len(varied_keys(table)) <= 2
        else {}
    )
