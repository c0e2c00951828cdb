"""How the draws of a result fare, each by itself."""

from itertools import groupby
from typing import Any

import numpy as np

from ..model import Model, features
from ..scenario.scenario import drawn, draws_of
from .reading import Reading
from .simulations import OUTCOMES


def _broken(draw: Reading) -> dict[str, bool]:
    """By the draw's own certificate, so a limit that is only reached is kept."""
    names = [*draw.model().caps, *["deficit"] * (draw.scenario.limits.deficit is not None)]
    failed = {check.name for check in draw.certificate.failures}
    return {name: f"{name}_limit" in failed for name in names}


def by_draw(reading: Reading) -> list[dict[str, Any]]:
    """For each row of the scenario's draws."""
    if (table := draws_of(reading.scenario)) is None or not reading.has_iterate:
        return []
    distinct = [
        dict(zip(OUTCOMES, (draw.objective, draw.peak()[1], draw.feature(Model.final_budget)), strict=True))
        for draw in reading.draws()
    ]
    breaks = [[name for name, is_broken in _broken(draw).items() if is_broken] for draw in reading.draws()]
    return [
        {"draw": row + 1, "weight": weight, **distinct[number], "breaks": list(breaks[number])}
        for row, (weight, number) in enumerate(zip(table.shares, drawn(reading.scenario).of_rows, strict=True))
    ]


def limit_breaks(reading: Reading) -> dict[str, float]:
    """For each limit, the weighted share of the draws that break it."""
    flags = [_broken(draw) for draw in reading.draws()] if reading.has_iterate else [{}]
    return {name: float(np.average([own[name] for own in flags], weights=reading.weights)) for name in flags[0]}


def clip_arcs(reading: Reading) -> list[dict[str, Any]]:
    """When a response is clipped in any draw."""
    each = [draw.feature(features.clip_arcs) for draw in reading.draws()]
    if len(each) == 1:
        return each[0]

    def kind(arc: dict[str, Any]) -> tuple[str, float, str]:
        return arc["response"], arc["value"], arc.get("group", "")

    joined: list[dict[str, Any]] = []
    for _, arcs in groupby(sorted((arc for own in each for arc in own), key=kind), key=kind):
        first, *others = sorted(arcs, key=lambda arc: arc["start"])
        joined.append(first)
        for arc in others:
            if arc["start"] <= joined[-1]["end"]:
                joined[-1]["end"] = max(joined[-1]["end"], arc["end"])
            else:
                joined.append(arc)
    return joined
