"""The options that commands share, and reading their values."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..base import ceilings
from ..base.errors import InputError

if TYPE_CHECKING:
    from ..scenario import Scenario

ScenarioName = Annotated[str, Argument(metavar="[SCENARIO]", help="A TOML file, or the name of a built-in scenario.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a scenario key, dotted as in disease.waning_rate. Repeatable."),
]
Tolerance = Annotated[float | None, Option(help="Relative error of the objective.", show_default="1e-6")]
Intervals = Annotated[int | None, Option(metavar="N", help="A fixed uniform mesh in place of refinement.")]
TimeLimit = Annotated[
    float | None, Option(metavar="SECONDS", help="Stop after this long, with the best optimum so far.")
]
Starts = Annotated[
    int | None,
    Option(
        metavar="N", help="Starting policies to search from; 1 is the recommended policy alone.", show_default="3 to 16"
    ),
]
Damping = Annotated[float | None, Option(help="The share of its update that algorithm1 takes.", show_default="0.1")]
Interpolate = Annotated[str, Option(metavar="linear|hold", help="The policy between the rows of its file.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Save the results and figures in this folder.")]
FigureFormat = Annotated[str, Option("--format", metavar="png|pdf", help="The file type of figures.")]
Verbose = Annotated[bool, Option("--verbose", help="Print a line for each start and each pass to standard error.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object in place of the summary.")]


def assignments(texts: list[str], flag: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        # A group's name may itself contain "=", but the key then goes on after it.
        found = re.fullmatch(r"\s*((?i:groups)\..+\.[A-Za-z_]+|[^=]*?)\s*=(.*)", text, re.DOTALL)
        if not found or not found[1] or not found[2].strip():
            raise InputError(f"{flag} {text}: expected KEY=VALUE, as in budget=0.5")
        if found[1] in pairs:
            raise InputError(f"{flag} {found[1]}: duplicate key; give it once")
        pairs[found[1]] = found[2]
    return pairs


def read_scenario(name: str, settings: list[str] | None) -> Scenario:
    from ..scenario.keys import parse_value
    from ..scenario.scenario import loaded_and_changed

    changes = {key: parse_value(text) for key, text in assignments(settings or [], "--set").items()}
    return loaded_and_changed(name, changes)


def _range(key: str, text: str) -> list[float]:
    import numpy as np

    parts = [part.strip().lower() for part in text.split(":")]
    try:
        start, stop, count = float(parts[0]), float(parts[1]), int(parts[2])
        if parts[3:] not in ([], ["log"]) or not math.isfinite(start + stop):
            raise ValueError
    except (ValueError, IndexError):
        raise InputError(
            f"--vary {key}={text}: expected START:STOP:COUNT or START:STOP:COUNT:log, or a list A,B,C"
        ) from None
    if not 1 <= count <= ceilings.SWEEP_CASES:
        raise InputError(f"--vary {key}={text}: COUNT must be from 1 to the limit of {ceilings.SWEEP_CASES}")
    if parts[3:] and min(start, stop) <= 0:
        raise InputError(f"--vary {key}={text}: a log range needs START and STOP above zero")
    values = np.geomspace(start, stop, count) if parts[3:] else np.linspace(start, stop, count)
    return [float(f"{value:.14g}") for value in values]


def read_grid(texts: list[str]) -> dict[str, list[Any]]:
    from ..scenario.keys import list_items, parse_value

    return {
        key: _range(key, text)
        if re.match(r"\s*[-+.\w]{2,}\s*:|\s*\d:", text)
        else [parse_value(item) for item in list_items(text)]
        for key, text in assignments(texts, "--vary").items()
    }
