"""The figure of a fit: the counts against the model, on a linear and on a logarithmic scale."""

import numpy as np
from matplotlib.figure import Figure

from ...results.fits import NUMBERS, FitRecord
from .style import COLOURS, TimeAxis, literal, panels

_MANY_COUNTS = 80


def fit_figure(record: FitRecord) -> Figure:
    axis = TimeAxis(record.scenario)
    title = f"Fit: log-likelihood {record.log_likelihood:.6g}" + " (see the notes and warnings)" * bool(
        record.notes or record.warnings
    )
    with panels(2 * len(record.columns), 2, (9, 3.7), title) as (figure, grid):
        for place, axes in enumerate(grid):
            column, is_logarithmic = record.columns[place // 2], place % 2
            times, observed, fitted, low, high = (np.array(column[name]) for name in NUMBERS)
            axes.fill_between(
                axis(times), low, high, color=COLOURS[5], alpha=0.35, linewidth=0, label="95% predictive band"
            )
            axes.plot(
                axis(times),
                observed,
                "o",
                color="black",
                markersize=3.5 if len(times) < _MANY_COUNTS else 1.5,
                label="Data",
            )
            axes.plot(axis(times), fitted, color=COLOURS[0], label="Fit")
            axes.margins(x=0.02)
            if is_logarithmic:
                axes.set_yscale("symlog", linthresh=1.0, linscale=0.3)
                axes.set_ylim(0.5 * min(observed.min(), fitted.min()), 1.5 * max(high.max(), observed.max(), 1.0))
            state = literal(column["state"]) + (f" of {literal(column['group'])}" if column["group"] else "")
            unit = f"People in {state}" if column["kind"] == "current" else f"Entries into {state} since the last count"
            axis.label(axes, literal(column["name"]) + ", on a logarithmic scale" * is_logarithmic, unit, 3)
    return figure
