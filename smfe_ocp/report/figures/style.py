"""What all figures share."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.dates
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...base.arrays import Array
from ...base.runtime import ENGINE
from ...scenario import Scenario
from ...scenario.calendar import calendar_of

_STYLE = Path(__file__).parents[2] / "figures.mplstyle"
# By value, since a name such as "C0" is looked up when the figure is saved, in whatever style holds then.
COLOURS: list[str] = matplotlib.rc_params_from_file(_STYLE)["axes.prop_cycle"].by_key()["color"]
DASHES = ("-", "--", "-.", ":")
_MOST_IN_TWO_COLUMNS = 8
REFERENCE: dict[str, Any] = {"color": "0.35", "linewidth": 1.0}


@contextmanager
def _own_style() -> Iterator[None]:
    """A style is global while it holds, hence the lock."""
    with ENGINE, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def figure_bytes(figure: Figure, figure_format: str, dpi: int = 150) -> bytes:
    """The same whatever Matplotlib's settings are."""
    buffer = io.BytesIO()
    with _own_style():
        figure.savefig(buffer, format=figure_format, dpi=dpi)
    return buffer.getvalue()


class _Figure(Figure):
    """It shows itself in a notebook without pyplot, and embeds fonts that publishers accept."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with ENGINE, matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return figure_bytes(self, "png", dpi=100)


def literal(text: object, longest: int = 40) -> str:
    """A user's text, kept from being typeset as mathematics."""
    text = str(text)
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def line_style(i: int) -> dict[str, Any]:
    return {"color": COLOURS[i % len(COLOURS)], "linestyle": DASHES[i // len(COLOURS) % len(DASHES)]}


@contextmanager
def panels(count: int, columns: int, size: tuple[float, float], title: str) -> Iterator[tuple[Figure, list[Axes]]]:
    """A figure outside pyplot. `size` is the width, and the height of one row."""
    rows = -(-count // columns)
    with _own_style():
        figure = _Figure(figsize=(size[0], rows * size[1]))
        figure.suptitle(title)
        yield figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def columns_for(count: int, size: tuple[float, float]) -> tuple[int, tuple[float, float]]:
    """The arguments of `panels` for as many: two columns of this size, or three once the figure would be too tall."""
    return (2, size) if count <= _MOST_IN_TWO_COLUMNS else (3, (1.5 * size[0], size[1]))


def label(axes: Axes, title: str, x: str, y: str, legend_columns: int = 0) -> None:
    """Name a panel and its axes. The legend goes below it, where it hides no data."""
    axes.set(title=title, xlabel=x, ylabel=y)
    if legend_columns:
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "ncols": legend_columns}
        # Handles are passed, since matplotlib would skip a label that starts with an underscore.
        drawn = (*axes.get_lines(), *axes.collections)
        named = [artist for artist in drawn if not str(artist.get_label()).startswith("_child")]
        axes.legend(named, [str(artist.get_label()) for artist in named], **place)


class TimeAxis:
    """In the scenario's unit, or by the calendar if it has a start date."""

    def __init__(self, scenario: Scenario) -> None:
        self._calendar, self._unit = calendar_of(scenario), literal(scenario.time_unit.removesuffix("s"))
        self.rate = f"Rate (per {self._unit})"

    def __call__(self, times: Array) -> Array:
        return times if self._calendar is None else matplotlib.dates.date2num(self._calendar.moments(times))  # type: ignore[no-untyped-call]

    def label(self, axes: Axes, title: str, y: str, legend_columns: int = 0) -> None:
        if self._calendar:
            locator = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        label(axes, title, "Date" if self._calendar else f"Time ({self._unit}s)", y, legend_columns)
