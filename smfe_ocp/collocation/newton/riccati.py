"""The stationary point of a condensed model, and whether it is a minimum.

Each interval's own inputs are eliminated first. Then a sweep from the end eliminates one interval after the other.
It is Riccati's, except that backward states swap roles with their costates, so that all runs the stable way. The
signs of the pivots' eigenvalues add up to those of the whole system, and so tell whether the model is convex.
"""

from functools import cached_property

import numpy as np

from ...base.arrays import Array
from .blocks import backward_recurrence, recurrence, times, transposed
from .condensing import Condensed
from .stacks import Stack, stack


def own_hessians(model: Condensed, diagonal: Array) -> Array:
    """The Hessians by each interval's own inputs, with `diagonal` added. An input that is not free has a 1."""
    size = len(model.forward)
    hessians = model.hessians[:, size:, size:].copy()
    each = np.arange(hessians.shape[1])
    hessians[:, each, each] += np.where(model.own_is_free, diagonal[model.layout.own], 1.0)
    return hessians


class Factors:
    """`diagonal` is added to the Hessian for the inputs and the statics. Raises LinAlgError if that is singular."""

    def __init__(self, model: Condensed, diagonal: Array) -> None:
        self._model, self._size = model, len(model.forward)
        self._forward, self._backward = np.flatnonzero(model.forward), np.flatnonzero(~model.forward)
        self._eliminate_inputs(diagonal)
        self._eliminate_statics(diagonal)
        self._sweep()

    def _eliminate_inputs(self, diagonal: Array) -> None:
        """This leaves a symmetric form in (the states at the left end, the costates at the right end)."""
        model, size = self._model, self._size
        self._own = stack(own_hessians(model, diagonal), size)
        self._coupling = np.concatenate(
            [model.hessians[:, size:, :size], transposed(model.transfers[..., size:])], axis=-1
        )
        self._feedback = self._own.solve(self._coupling)
        self._forms = -(transposed(self._coupling) @ self._feedback)
        self._forms[:, :size, :size] += model.hessians[:, :size, :size]
        self._forms[:, size:, :size] += model.transfers[..., :size]
        self._forms[:, :size, size:] += transposed(model.transfers[..., :size])

    def _eliminate_statics(self, diagonal: Array) -> None:
        model = self._model
        terminal, free = model.curvature.terminal, model.static_is_free
        states = len(terminal) - len(free)
        self._statics = terminal[states:, states:] * np.outer(free, free) + np.diag(
            np.where(free, diagonal[model.where.statics], 1.0)
        )
        self._static_inverse = np.linalg.inv(self._statics)
        self._static_coupling = terminal[states:, :states] * free[:, None]
        self._final = np.zeros((self._size, self._size))
        self._final[:states, :states] = (
            terminal[:states, :states] - self._static_coupling.T @ self._static_inverse @ self._static_coupling
        )

    def _sweep(self) -> None:
        """An interval's matrix has these blocks, of which the last two are kept and the others eliminated:

        backward states (left), forward costates (right), backward costates (right), forward states (right),
        backward costates (left), forward states (left).
        """
        size, forward, backward = self._size, self._forward, self._backward
        ahead, behind = np.arange(len(forward)), np.arange(len(backward))
        self._places = np.empty(2 * size, dtype=np.intp)  # of the form's rows in that matrix
        self._places[backward], self._places[forward] = behind, 2 * size + len(backward) + ahead
        self._places[size + forward], self._places[size + backward] = len(backward) + ahead, size + behind
        matrices = np.zeros((len(self._forms), 3 * size, 3 * size))
        matrices[:, self._places[:, None], self._places] = self._forms
        for states, costates in ((size + len(backward) + ahead, len(backward) + ahead), (behind, 2 * size + behind)):
            matrices[:, states, costates] = matrices[:, costates, states] = -1.0

        pivots = matrices[:, : 2 * size, : 2 * size]
        links = matrices[:, : 2 * size, 2 * size :]
        kept = matrices[:, 2 * size :, 2 * size :]
        self._pivots, self._responses = stack(pivots, size), -links
        tail = np.zeros((size, size))
        tail[len(backward) :, len(backward) :] = self._final[forward][:, forward]
        for k in reversed(range(len(matrices))):
            pivots[k, size:, size:] += tail
            self._responses[k] = self._pivots.solve_one(k, self._responses[k])
            tail = kept[k] + links[k].T.dot(self._responses[k])
        if not np.isfinite(tail).all():
            raise np.linalg.LinAlgError("the sweep is not finite")

    @cached_property
    def downward_directions(self) -> int:
        """The number of independent changes of the controls in which the model curves downward."""
        blocks = self._pivots, self._own, Stack(self._statics[None])
        return sum(each.negative_eigenvalues() for each in blocks) - len(self._forms) * self._size

    def step(self, gradient: Array, residual: Array) -> Array:
        """The change of the unknowns that removes the residual and makes the model with this gradient stationary."""
        model, size, behind = self._model, self._size, len(self._backward)
        sources = model.sources(gradient, residual)
        own = self._own.solve_vectors(sources.gradients[:, size:])
        linear = np.zeros((len(own), 3 * size))
        linear[:, self._places] = np.hstack([sources.gradients[:, :size], sources.offsets]) - times(
            transposed(self._coupling), own
        )
        states = self._static_coupling.shape[1]
        statics = self._static_inverse @ (sources.terminal[states:] * model.static_is_free)
        at_end = np.append(sources.terminal[:states] - self._static_coupling.T @ statics, np.zeros(size - states))

        carried, eliminated = self._responses[:, size:], linear[:, : 2 * size]
        offsets = linear[:, 2 * size :] + times(transposed(self._responses), eliminated)
        tails = backward_recurrence(transposed(carried), offsets, np.append(np.zeros(behind), at_end[self._forward]))
        eliminated[:, size:] += tails[1:]
        levels = -self._pivots.solve_vectors(eliminated)
        kept = recurrence(carried, levels[:, size:], np.zeros(size))
        solution = np.hstack([levels + times(self._responses, kept[:-1]), kept[:-1]])[:, self._places]

        nodes = np.vstack([solution[:, :size], np.zeros(size)])
        nodes[-1, self._forward] = kept[-1, behind:]
        statics = statics + self._static_inverse @ self._static_coupling @ nodes[-1, :states]
        return model.expanded(nodes, -own - times(self._feedback, solution), -statics, sources)
