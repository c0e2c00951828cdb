"""Making room for jumps that are still on their way.

A jump moves at most halfway into the step ahead of it. Pass after pass it would close in on the far end of that step
and never get beyond, while the error estimate, which sees only what is left of the step, fell with it.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...collocation.jumps import blocked_jumps, switches, with_longer_step
from ...collocation.trajectory import Trajectory
from ...model import Model
from .accuracy import JUMP

# The new step is this many times the last move, so that the next move may be four times as long.
_GROWTH = 8.0
# Its largest share of the horizon, and of the way to the next jump, which may be coming towards it.
_LONGEST, _TO_NEXT_JUMP = 0.02, 0.45
# A solve that changes J by less than this share of the tolerance leaves nothing to follow up.
_NEGLIGIBLE = 0.02


class _Move(NamedTuple):
    reached: float
    length: float  # negative if it went back in time
    is_repeated: bool  # whether the solve before had stopped the same jump


class Creep:
    """The jumps that the last solve pushed as far as they could go."""

    def __init__(self, model: Model, tolerance: float) -> None:
        self._model, self._tolerance = model, tolerance
        self._moves: list[_Move] = []
        self._fall = 0.0
        self._has_given_room = False

    def watch(self, before: Trajectory, posed_on: Array, found: Trajectory) -> None:
        self._fall = (before.cost - found.cost) / self._model.cost_scale(found.cost)
        lengths = blocked_jumps(found, posed_on, JUMP * self._model.lever_scale)
        # If a longer step has raised J, the jump only ran into it to cut a poor fit short. More room would be worse.
        change = self._fall if self._has_given_room else abs(self._fall)
        blocked = np.flatnonzero(lengths) if change > _NEGLIGIBLE * self._tolerance else ()
        self._moves = [self._continued(found.nodes[k], lengths[k]) for k in blocked]
        self._has_given_room = False

    def _continued(self, reached: float, length: float) -> _Move:
        """A jump keeps its pace, even if refinement has since cut the step ahead of it."""
        for last in self._moves:
            if last.length * length > 0 and abs(reached - length - last.reached) < abs(last.length):
                return _Move(reached, max(length, last.length / 2, key=abs), True)
        return _Move(reached, length, False)

    @property
    def goes_on(self) -> bool:
        return bool(self._moves)

    @property
    def error(self) -> float:
        """The share of J that the next move may gain, as far as the last two show."""
        is_steady = any(move.is_repeated for move in self._moves)
        return max(self._fall, 0.0) * _GROWTH / 2 if is_steady else 0.0

    def given_room(self, guess: Trajectory, nodes: Array, is_accurate: bool) -> tuple[Trajectory, Array]:
        """A long step is inaccurate. So while there is more to refine, only a jump that is blocked again gets one."""
        model, pulses = self._model, guess.in_pulses
        jumps = guess.nodes[1:-1][switches(guess, JUMP * model.lever_scale)]
        walls = np.concatenate([model.breaks, guess.nodes[:-1][pulses], guess.nodes[1:][pulses]])
        for start, last_length, is_repeated in self._moves:
            if start in jumps and (is_accurate or is_repeated):
                direction = np.sign(last_length)
                ahead = direction * np.concatenate([walls - start, _TO_NEXT_JUMP * (jumps - start)])
                length = min(_GROWTH * abs(last_length), _LONGEST * model.horizon, *ahead[ahead > 0])
                if length > np.abs(nodes - start)[direction * (nodes - start) > 0].min():
                    guess, nodes = with_longer_step(guess, nodes, start, start + direction * length)
                    self._has_given_room = True
        return guess, nodes
