"""Opening what earlier releases saved, with the meaning that it had for them."""

from collections.abc import Mapping
from typing import Any

from ..scenario import Scenario
from ..scenario.formula import parse
from ..scenario.formula_dates import as_arithmetic, written_dates
from ..scenario.rewriting import with_formulas_rewritten
from ..scenario.scenario import restored

# A file without this key was saved when 2020-12-27 in a formula was a subtraction.
HAS_DATES = "dates_in_formulas"


def _without_dates(text: str) -> str:
    try:
        parse(text)
    except ValueError:
        return as_arithmetic(text)
    return as_arithmetic(text) if any(written_dates(text)) else text


def saved_scenario(contents: Mapping[str, Any], name: str) -> tuple[Scenario, tuple[str, ...]]:
    """The scenario under this name in a file's contents, and a note if it was misread when the file was saved."""
    keys = contents[name] if contents.get(HAS_DATES) else with_formulas_rewritten(contents[name], _without_dates)
    note = "the release that saved this read a date in a formula as arithmetic; run it again from the scenario's file"
    return restored(keys), (note,) * (keys != contents[name])
