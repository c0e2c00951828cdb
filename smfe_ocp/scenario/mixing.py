"""Validating who meets whom: one contact matrix, or layers of them."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..base import ceilings
from ..base.errors import InputError
from ..tables.reading import is_table, located
from .contacts import read_contacts
from .named_tables import check_count, table_name, validate
from .schema import Layer, Mixing, Named

Matrix = Sequence[Sequence[float]]

# Shares of the contacts that are not reciprocated. Surveys commonly reach the first, and seldom the second.
_NOTABLE_IMBALANCE, _GROSS_IMBALANCE = 0.15, 0.35


def _read(key: str, contacts: Any, groups: Sequence[str], folder: Path, layer: str | None = None) -> Any:
    if isinstance(contacts, str | os.PathLike):
        contacts = located(contacts, folder)
    if is_table(contacts):
        try:
            return read_contacts(contacts, groups, layer)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return contacts.tolist() if hasattr(contacts, "tolist") else contacts


def _layers(given: Mapping[str, Any], groups: Sequence[str], folder: Path) -> Named[Layer]:
    check_count("mixing.layers", len(given), ceilings.LAYERS)
    layers = {}
    for spelling, keys in given.items():
        name = table_name("mixing.layers", spelling, ())
        place = f"mixing.layers.{name}."
        if "contacts" in keys:
            keys = keys | {"contacts": _read(f"{place}contacts", keys["contacts"], groups, folder, name)}
        layers[name] = validate(Layer, keys, place)
        _check_shape(f"{place}contacts", layers[name].contacts, len(groups))
    return Named(layers)


def validated_mixing(given: Mapping[str, Any], groups: Sequence[str], folder: Path) -> Mixing:
    """Paths are relative to `folder`."""
    if given.get("layers") and given.get("contacts") is not None:
        raise InputError("mixing.contacts: cannot stand beside mixing.layers, which replace it; make it one of them")
    contacts = _read("mixing.contacts", given.get("contacts"), groups, folder)
    layers = _layers(given.get("layers", {}), groups, folder)
    mixing = validate(Mixing, {"contacts": contacts, "layers": layers}, "mixing.")
    if mixing.contacts is not None:
        _check_shape("mixing.contacts", mixing.contacts, len(groups))
    if matrix := all_contacts(mixing):
        _check_chains(mixing_key(mixing), matrix)
    return mixing


def mixing_key(mixing: Mixing) -> str:
    return "mixing.layers" if mixing.layers else "mixing.contacts"


def all_contacts(mixing: Mixing) -> Matrix | None:
    """With every layer open."""
    return (
        np.sum([each.contacts for each in mixing.layers.values()], axis=0).tolist()
        if mixing.layers
        else mixing.contacts
    )


def _check_shape(key: str, matrix: Matrix, size: int) -> None:
    widths = sorted({len(row) for row in matrix})
    if len(matrix) != size or widths != [size]:
        raise InputError(
            f"{key}: has {len(matrix)} rows of {' or '.join(map(str, widths)) or 0} entries, but "
            f"{size} groups need a matrix of shape {size} x {size}"
        )


def _check_chains(key: str, matrix: Matrix) -> None:
    if not any(map(any, matrix)):
        raise InputError(f"{key}: all entries are zero, so nobody meets anybody")
    # The spectral radius is zero exactly when peeling off groups without contacts leaves none.
    left = set(range(len(matrix)))
    while isolated := {k for k in left if not any(matrix[k][other] for other in left)}:
        left -= isolated
    if not left:
        raise InputError(f"{key}: no chain of contacts leads back to its start, so the spectral radius is zero")


def _imbalance(matrix: Matrix, populations: Sequence[float]) -> float:
    """The share of contacts between groups that the other side does not report."""
    pairs = [
        (populations[k] * matrix[k][other], populations[other] * matrix[other][k])
        for k in range(len(matrix))
        for other in range(k)
    ]
    total = sum(map(sum, pairs))
    return sum(abs(there - back) for there, back in pairs) / total if total else 0.0


def contact_doubts(mixing: Mixing, populations: Sequence[float]) -> list[str]:
    """Two groups have as many contacts with each other whichever side counts them, unless the matrix is misread."""
    if (matrix := all_contacts(mixing)) is None:
        return []
    transpose = list(zip(*matrix, strict=True))
    given, transposed = _imbalance(matrix, populations), _imbalance(transpose, populations)
    if given <= _NOTABLE_IMBALANCE:
        return []
    if transposed < given / 2:
        cause = f" and its transpose is not ({transposed:.0%})"
    elif _imbalance(matrix, [1.0] * len(matrix)) < given / 4:
        cause = (
            " and close to symmetric. If it is per capita, multiply each column by its group's population; if it "
            "counts the contacts of whole groups, divide each row by its group's"
        )
    elif given > _GROSS_IMBALANCE:
        cause = ", and so is its transpose. Check the order of the groups and their populations"
    else:
        return []
    return [
        f"{mixing_key(mixing)}: is far from reciprocal for these populations ({given:.0%} imbalance){cause}; "
        "row k must hold the contacts of one member of group k"
    ]
