"""Linear recurrences x' = A x + r in which some states are known at the start and the others at the end.

Running either kind the wrong way would be unstable. So a backward sweep finds how the backward states depend on
the forward ones at each node, and a forward sweep then fills in both.
"""

import numpy as np

from ...base.arrays import Array, Mask
from .blocks import backward_recurrence, recurrence, transposed


class TwoPointSystem:
    """All vectors have a last axis of columns, which are solved for together. The end conditions are zero."""

    def __init__(self, transfer: Array, forward: Mask) -> None:
        self._forward, self._backward = np.flatnonzero(forward), np.flatnonzero(~forward)
        split, order = len(self._forward), np.concatenate([self._forward, self._backward])
        transfer = transfer[:, order][:, :, order]
        self._coupling = transfer[:, :split, split:]
        self._gains = np.zeros((len(transfer) + 1, len(self._backward), split))
        self._inverses = np.empty((len(transfer), len(self._backward), len(self._backward)))
        for k in reversed(range(len(transfer))):
            mismatch = self._gains[k + 1].dot(transfer[k, :split]) - transfer[k, split:]
            self._inverses[k] = np.linalg.inv(-mismatch[:, split:])
            self._gains[k] = self._inverses[k].dot(mismatch[:, :split])
        self._closed = transfer[:, :split, :split] + self._coupling @ self._gains[:-1]

    def _joined(self, forward: Array, backward: Array) -> Array:
        values = np.empty((len(forward), forward.shape[1] + backward.shape[1], forward.shape[2]))
        values[:, self._forward], values[:, self._backward] = forward, backward
        return values

    def solve(self, offsets: Array) -> Array:
        """The states at all nodes."""
        ahead, behind = offsets[:, self._forward], offsets[:, self._backward]
        sources = self._inverses @ (self._gains[1:] @ ahead - behind)
        levels = backward_recurrence(self._inverses, sources, np.zeros_like(behind[0]))
        forward = recurrence(self._closed, self._coupling @ levels[:-1] + ahead, np.zeros_like(ahead[0]))
        return self._joined(forward, self._gains @ forward + levels)

    def adjoint(self, weights: Array) -> Array:
        """The derivatives by the offsets of a weighted sum of the states at all nodes."""
        ahead, behind = weights[:, self._forward], weights[:, self._backward]
        sources = ahead + transposed(self._gains) @ behind
        forward = backward_recurrence(transposed(self._closed), sources[:-1], sources[-1])[1:]
        inverses = transposed(self._inverses)
        sources = inverses @ (behind[:-1] + transposed(self._coupling) @ forward)
        levels = recurrence(inverses, sources, np.zeros_like(behind[0]))[1:]
        return self._joined(forward + transposed(self._gains[1:]) @ levels, -levels)
