"""The derivatives of a recorded optimum by its scenario's numbers."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.isolation import Listener, ProcessLost, run_stoppably
from ..base.runtime import Clock, OutOfTime
from ..checks.margins import narrow_margins
from ..collocation.mesh import merged
from ..collocation.trajectory import TERMINAL
from ..model import Model
from ..model.problems import CLEARANCE
from ..model.tiers import GivenTiers
from ..results.records import Record
from ..scenario.numeric_keys import numeric_keys
from ..solvers.junction_mesh import polished, refined_at_junctions
from ..solvers.outcome import Stalled
from ..solvers.sensitivity import Sensitivities

Rows = dict[str, dict[str, float | None]]

FAILURES = (OutOfTime, ProcessLost, Stalled, np.linalg.LinAlgError)
# Of the time that is left, for the finer mesh at junctions.
_REFINEMENT_SHARE = 0.8


class Differentiated(NamedTuple):
    rows: Rows
    narrow_margins: list[str]
    is_refined: bool


def differentiated(record: Record, clock: Clock, table: str | None = None) -> Differentiated:
    """By the keys of one `table`, or by all. The caller holds the engine. Raises one of the FAILURES."""
    return run_stoppably(partial(_differentiate, record, table), clock, lambda _: None)


def _is_posed_otherwise(model: Model, record: Record) -> bool:
    """Whether an earlier release may have saved it: without all multipliers, or with other nodes, offsets or kinks."""
    path = record.results[0].trajectory
    return (
        TERMINAL not in path.measures
        or len(merged(path.nodes, model.breaks)) > len(path.nodes)
        or not np.array_equal(Model(record.scenario, record.offsets).parameters, model.parameters)
        or (record.offsets is not None and CLEARANCE + "kinks" in path.measures)
    )


def _differentiate(record: Record, table: str | None, clock: Clock, _: Listener) -> Differentiated:
    model, optimum = Model(record.scenario), record.results[0]
    path, is_refined = optimum.trajectory, False
    model = GivenTiers.of(model, path) if record.scenario.tiers else model
    keys = [key for key in numeric_keys(model.scenario) if table in (None, key.path[0])]
    clock.check_size(len(path.nodes), len(path.final))
    with np.errstate(all="ignore"):
        if _is_posed_otherwise(model, record):
            path = polished(model, replace(path, measures={}), merged(path.nodes, model.breaks), clock)
        with suppress(Stalled, OutOfTime), clock.share(_REFINEMENT_SHARE):
            if not optimum.irregularities:
                path, is_refined = refined_at_junctions(model, path, optimum.tolerance, clock), True
        sensitivities = Sensitivities(model, path)
        rows = {key.name: {"value": key.value, **found._asdict()} for key, found in sensitivities.by(keys, clock)}
        margins = narrow_margins(sensitivities.variation)
    margins += [f"a clip or a kink is only just reached at t = {t:.4g}" for t in sensitivities.junctions.grazed[:1]]
    finite = {key: {name: x if math.isfinite(x) else None for name, x in row.items()} for key, row in rows.items()}
    return Differentiated(finite, margins, is_refined)
