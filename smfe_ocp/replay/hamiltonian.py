"""The government's Hamiltonian, and derivatives by a complex step."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Array
from .game import COMPLEX_STEP, Columns, Game, Instant


def costates_of(game: Game) -> dict[str, str]:
    """The column of each state's costate."""
    names = {f"p_{state}": f"phi_{state}" for state in game.states}
    return names | {f"u_{state}": f"psi_{state}" for state in game.states} | {"B": "chi"}


def hamiltonian(game: Game, t: Array, columns: Columns) -> Array:
    now = Instant(game, t, columns)
    rates, value = now.rates(), now.running_cost()
    for state, costate in costates_of(game).items():
        value = value + np.sum(columns[costate] * rates[state], axis=-1, keepdims=True)
    return value


def gradient(function: Callable[[Columns], Array], columns: Columns, names: Iterable[str]) -> dict[str, Array]:
    """The derivatives of one number at each point, by each group's entry of the named columns."""
    slopes = {}
    for name in names:
        steps: NDArray[Any] = 1j * COMPLEX_STEP * np.eye(columns[name].shape[-1])
        values = [function({**columns, name: columns[name] + step}) for step in steps]
        slopes[name] = np.concatenate(values, axis=-1).imag / COMPLEX_STEP
    return slopes
