"""What all figures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..runtime import ENGINE

_STYLE = Path(__file__).parents[1] / "figures.mplstyle"
_LONGEST_LABEL = 40
# By value, since a name such as "C0" is looked up when the figure is saved, in whatever style holds then.
COLOURS: list[str] = matplotlib.rc_params_from_file(_STYLE)["axes.prop_cycle"].by_key()["color"]


def literal(text: object) -> str:
    """A user's text, kept from being typeset as mathematics."""
    text = str(text)
    return (text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…").replace("$", r"\$")


@contextmanager
def panels(rows: int, columns: int, size: tuple[float, float], title: str) -> Iterator[tuple[Figure, list[Axes]]]:
    """A figure outside pyplot. The style is global while it is drawn, hence the lock."""
    with ENGINE, matplotlib.style.context(["default", _STYLE]):
        figure = Figure(figsize=size)
        figure.suptitle(title)
        yield figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def label(axes: Axes, title: str, x: str, y: str, legend_columns: int = 0) -> None:
    """Name a panel and its axes. The legend goes below it, where it hides no data."""
    axes.set(title=title, xlabel=x, ylabel=y)
    if legend_columns:
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "ncols": legend_columns}
        # Handles are passed, since matplotlib would skip a label that starts with an underscore.
        lines = [line for line in axes.get_lines() if not str(line.get_label()).startswith("_child")]
        axes.legend(lines, [str(line.get_label()) for line in lines], **place)
