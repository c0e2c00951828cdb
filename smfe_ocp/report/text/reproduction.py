"""A model's reproduction numbers, and what they stand for."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...model import Model
from ...model.reproduction import Undefined, check_open_to_infection, naive_shares, reproduction_number
from ...scenario.names import Kind
from ...scenario.numeric import Sample

_SET_RATES = ("transitions", "disease.transmission_rate")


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
    recommended = np.clip(at_start.levers("recommended.{}"), *at_start.bounds())[0] * ~model.levers.mask("v")
    return {
        "R0": _reproduction(
            model,
            naive,
            model.levers.pack({"v": 0.0}, fill=1.0),
            f"{who if len(naive) > 1 else 'everyone in S'}, with unrestricted contact, at t = 0",
        ),
        "R_at_start": _reproduction(
            model,
            dict(model.statement.initial),
            recommended,
            "the initial shares, following the recommended guidelines",
        ),
    }
