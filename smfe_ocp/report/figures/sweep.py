"""The figure of a sweep: curves for one key, heat maps for two."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ...base.arrays import Array
from ..key_words import in_words
from .style import label, literal, panels

_QUANTITIES = {
    "objective": ("Cost", "J"),
    "peak_prevalence": ("Peak prevalence", "Share of the population"),
    "final_budget": ("Final budget", "B(T) (money units)"),
    "budget_price": ("Budget price", "Fall of J per unit of budget"),
}
_MOST_TICKS = 8


def _spans_decades(values: Array) -> bool:
    values = values[np.isfinite(values)]
    return bool(len(values) > 2 and values.min() > 0 and values.max() > 50 * values.min())


def _is_numeric(column: "pd.Series[Any]") -> bool:
    return pd.api.types.is_numeric_dtype(column) and not column.isna().any()


def _levels(column: "pd.Series[Any]", axis: Axis) -> tuple[Any, int]:
    """Each case's position among the distinct values of a key, which also become the ticks."""
    numeric = _is_numeric(column)
    positions, values = pd.factorize(column if numeric else column.map(str), sort=numeric)
    ticks = range(0, len(values), -(-len(values) // _MOST_TICKS))
    axis.set_ticks(list(ticks), [f"{values[i]:.3g}" if numeric else literal(values[i]) for i in ticks])
    return positions, len(values)


def _curve(axes: Axes, key: "pd.Series[Any]", values: Array) -> None:
    if _is_numeric(key):
        x = key.to_numpy(dtype=float)
        ratios = np.diff(np.log(np.unique(x))) if x.min() > 0 else np.empty(0)
        if len(ratios) > 1 and np.ptp(ratios) < 0.5 * ratios.mean() and x.max() > 8 * x.min():
            axes.set_xscale("log")
    else:
        x = _levels(key, axes.xaxis)[0]
    order = np.argsort(x, kind="stable")
    axes.plot(x[order], values[order], "o-" if _is_numeric(key) else "o", markersize=3.5 if len(x) < 100 else 1)
    failed = x[np.isnan(values)]
    axes.plot(failed, np.full(len(failed), 0.03), "x", transform=axes.get_xaxis_transform())
    axes.margins(x=0.04)
    if _spans_decades(values):
        axes.set_yscale("log")


def _title(table: pd.DataFrame, keys: Sequence[str], cases: int | None) -> str:
    title = f"{len(table)} cases"
    if cases is None or cases > len(table):
        title = (
            f"UNFINISHED: {len(table)} of {cases} cases, {cases - len(table)} missing"
            if cases
            else f"UNFINISHED: {title}, the rest missing"
        )
    if failed := int((~table["ok"]).sum()):
        title += f"; {failed} failed ({'blank' if len(keys) == 2 else 'crosses'})"
    return title


def sweep_figure(table: pd.DataFrame, keys: Sequence[str], cases: int | None) -> Figure:
    """For one key or two. `cases` is how many there should be; None says that some are missing."""
    words = [literal(in_words(key), longest=60) for key in keys]
    with panels(len(_QUANTITIES), 2, (9, 3.25), _title(table, keys, cases)) as (figure, grid):
        for axes, (name, (heading, unit)) in zip(grid, _QUANTITIES.items(), strict=True):
            values = table[name].where(table["ok"]).to_numpy(dtype=float)
            if len(keys) == 1:
                _curve(axes, table[keys[0]], values)
                label(axes, heading, words[0], unit)
                continue
            (x, width), (y, height) = _levels(table[keys[0]], axes.xaxis), _levels(table[keys[1]], axes.yaxis)
            cells = np.full((height, width), np.nan)
            cells[y, x] = values
            image = axes.imshow(
                cells, origin="lower", aspect="auto", norm=LogNorm() if _spans_decades(values) else None
            )
            figure.colorbar(image, ax=axes, label=unit)
            label(axes, heading, words[0], words[1])
    return figure
