"""What the studies share: the style, and where figures, tables and findings go.

Run a study with `--pdf` to get each figure as PDF too.
"""

import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "results"

plt.switch_backend("agg")
plt.style.use("smfe_ocp.figures")


def legend_below(axes: Axes, columns: int) -> None:
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=columns)


def markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.itertuples(index=False)]
    cells = [[f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def fill_section(page: Path, name: str, text: str) -> None:
    """Replace what stands between the page's two markers of this name."""
    pattern = re.compile(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.DOTALL)
    content, found = pattern.subn(lambda match: f"{match[1]}{text.strip()}\n{match[2]}", page.read_text("utf-8"))
    if not found:
        raise SystemExit(f"{page} has no section {name}")
    page.write_text(content, "utf-8")


class Study:
    """A folder in results/, and the section of the same name in its README."""

    def __init__(self, name: str) -> None:
        self.name, self.folder = name, RESULTS / name

    def figure(self, figure: Figure, name: str, description: str) -> str:
        """Save a figure, and return the Markdown that shows it."""
        self.folder.mkdir(exist_ok=True)
        for extension in ["png"] + ["pdf"] * ("--pdf" in sys.argv):
            figure.savefig(self.folder / f"{name}.{extension}", dpi=130)
        return f"![{description}]({self.name}/{name}.png)"

    def table(self, table: pd.DataFrame, name: str) -> str:
        self.folder.mkdir(exist_ok=True)
        table.to_csv(self.folder / f"{name}.csv", index=False, float_format="%.8g")
        return f"[{name}.csv]({self.name}/{name}.csv)"

    def report(self, *paragraphs: str) -> None:
        fill_section(RESULTS / "README.md", self.name, "\n\n".join(paragraphs))
