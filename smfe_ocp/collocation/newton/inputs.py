"""Which interval owns each input, and how shared ones are handed on.

A control that several intervals share belongs to the first. The others receive it as a further state that does not
change, so that every interval is still coupled to its neighbours alone.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Indices
from ..structure import Structure

NOBODY = -1


class InputLayout(NamedTuple):
    """An interval's columns are its received inputs and then its own. Rows are padded with NOBODY."""

    received: Indices
    own: Indices
    to_slots: Array | None  # from columns to the inputs of the Gauss points; None if these are the own inputs
    handed_on: Array  # from columns to the next interval's received inputs


def _padded(rows: list[Indices]) -> Indices:
    table = np.full((len(rows), max(map(len, rows))), NOBODY)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


def _layout(where: Structure) -> InputLayout:
    slots = where.inputs.reshape(len(where.inputs), -1)
    if len(np.unique(slots)) == slots.size:
        return InputLayout(slots[:, :0], slots, None, np.zeros((len(slots), 0, slots.shape[1])))
    used = [set(row) for row in slots.tolist()]
    before = [set(), *used[:-1]]
    received = _padded(
        [np.array(sorted(now & earlier), dtype=np.intp) for now, earlier in zip(used, before, strict=True)]
    )
    own = _padded([np.array(sorted(now - earlier), dtype=np.intp) for now, earlier in zip(used, before, strict=True)])
    columns = np.hstack([received, own])[:, None]
    following = np.vstack([received[1:], np.full_like(received[:1], NOBODY)])[..., None]
    return InputLayout(
        received, own, 1.0 * (slots[..., None] == columns), 1.0 * ((following == columns) & (following != NOBODY))
    )


def input_layout(where: Structure) -> InputLayout:
    if "inputs" not in where.solvers:
        where.solvers["inputs"] = _layout(where)
    return where.solvers["inputs"]
