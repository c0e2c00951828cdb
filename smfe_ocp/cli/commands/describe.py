"""smfe-ocp describe"""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import arguments as given
from ..console import reporting, say

if TYPE_CHECKING:
    from ...scenario import Scenario

EXAMPLES = (
    "describe hospital --costates",
    "describe mine.toml --set disease.recovery_rate=1/14",
    "describe seir --latex > model.tex",
)


def command(
    scenario: given.ScenarioName = "paper",
    settings: given.Settings = None,
    costates: Annotated[
        bool, typer.Option("--costates", help="Add H, the costate equations and their end conditions.")
    ] = False,
    latex: Annotated[bool, typer.Option("--latex", help="Print the model and these as a LaTeX document.")] = False,
    as_json: given.AsJson = False,
) -> None:
    """Print the model as it is understood: states, flows, equations, costs, limits and R0."""
    with reporting(as_json):
        from ...api.describe import describe
        from ...report.summary import strict, to_json

        read = given.read_scenario(scenario, settings)
        if as_json:
            document = {"latex": describe(read, latex=True)} if latex else {}
            say(to_json(strict(_summary(read) | (_conditions(read) if costates else {}) | document)))
        else:
            say(describe(read, costates=costates, latex=latex), encoding="utf-8" if latex else None)


def _summary(scenario: Scenario) -> dict[str, Any]:
    from ...base.runtime import engine
    from ...model import Model
    from ...report.text.reproduction import reproduction_numbers
    from ...scenario.scenario import drawn
    from ...scenario.schema import PART_TABLES, plain

    with engine():
        numbers = reproduction_numbers(Model(drawn(scenario).mean))
    tables = {
        name: plain(getattr(scenario, name))
        for name in ("states", "transitions", *PART_TABLES, "limits", "levers", "people", "tiers")
    }
    tables["layers"] = plain(scenario.mixing.layers)
    values = {name: number.value for name, number in numbers.items()}
    return tables | values | {f"{name}_note": number.words for name, number in numbers.items()}


def _conditions(scenario: Scenario) -> dict[str, Any]:
    from ...report.conditions.text import conditions_as_text

    return {
        "costates": {left: right for lines in conditions_as_text(scenario).values() for left, right in lines.items()}
    }
