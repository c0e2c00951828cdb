"""A model's reproduction numbers, and what they stand for."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...model import Model
from ...model.reproduction import Undefined, check_open_to_infection, naive_shares, reproduction_number
from ...scenario.names import Kind
from ...scenario.numeric import Sample

_SET_RATES = ("transitions", "disease.transmission_rate", "mixing")


class Reproduction(NamedTuple):
    value: float | None  # None where it is not defined
    words: str


def _reproduction(model: Model, shares: dict[str, Array], policy: Array, meaning: str) -> Reproduction:
    blueprint = model.statement.blueprint
    try:
        check_open_to_infection(blueprint, shares)
        value = reproduction_number(model, shares, policy)
    except Undefined as reason:
        return Reproduction(None, f"not defined: {reason}")
    words = f"{value:.6g} ({meaning})"
    if blueprint.uses(Kind.TIME, *_SET_RATES, *(f"states.{state}.infectiousness" for state in blueprint.infectious)):
        words += "\nthe rates change with time, so this is for those of t = 0, and no threshold for the whole horizon"
    elif not value:
        words += "\na few cases lead to no chain of further ones, though people may be infected in other ways"
    return Reproduction(value, words)


def reproduction_numbers(model: Model) -> dict[str, Reproduction]:
    naive, at_start = naive_shares(model.statement), Sample(model.statement, np.zeros(1))
    who = " and ".join(f"{share @ model.share:.1%} in {state}" for state, share in naive.items())
    levers, bounds = model.statement.blueprint.levers, at_start.bounds()[:, 0]
    recommended = np.clip(at_start.levers("recommended.{}")[0], *bounds) * ~model.levers.mask("v")
    # The model's formulas hold only within the bounds of the levers that they name.
    named = model.statement.blueprint.levers_in("transitions", "states", "mixing")
    unused = np.repeat([float(lever.is_guideline) for lever in levers], model.groups)
    unused = np.where(
        model.levers.mask(*(each.column for each in named if not each.is_guideline)), np.clip(unused, *bounds), unused
    )
    others = "".join(
        f", {each.column} at {unused[model.levers[each.column]] @ model.share:g}"
        for each in named
        if not each.is_guideline
    )
    return {
        "R0": _reproduction(
            model,
            naive,
            unused,
            f"{who if len(naive) > 1 else 'everyone in S'}, with unrestricted contact{others}, at t = 0",
        ),
        "R_at_start": _reproduction(
            model,
            dict(model.statement.initial),
            recommended,
            "the initial shares, following the recommended guidelines" + " and levers" * bool(others),
        ),
    }
