"""The part of Newton's matrix that each interval of stacked draws gives, and each terminal term, as a dense block."""

import numpy as np
from scipy import sparse

from ...base.arrays import Array, Indices
from ..newton.blocks import transposed
from ..stacked import StackedStructure


class Blocks:
    """`unknowns` has a row for each block. Its first `inner` ones are in no other block.

    `basis` takes a block's unknowns to its slots. `slots` has those of each point, by the number of its placement.
    """

    def __init__(
        self, where: StackedStructure, slots: dict[int, Indices], basis: Array, unknowns: Indices, inner: int
    ) -> None:
        self.unknowns, self.inner, self._placements = unknowns, inner, list(slots)
        self._rows = np.hstack([where.placements[i].rows.reshape(len(unknowns), -1) for i in slots])
        self.linear = np.zeros((self._rows.shape[1], basis.shape[1]))
        size, to_slots, hessians, jacobians = len(basis), sparse.csr_matrix(basis), [], []
        pairs = sparse.kron(to_slots, to_slots, "csr")
        for i, points in slots.items():
            term = where.placements[i].term
            one, other = (points[:, entries].ravel() for entries in term.hessian[1:])
            hessians.append(pairs[one * size + other] + sparse.diags(1.0 * (one != other)) @ pairs[other * size + one])
            rows = (term.row_count * np.arange(len(points))[:, None] + term.jacobian.rows).ravel()
            by_rows = sparse.kron(sparse.identity(len(points) * term.row_count), to_slots, "csr")
            jacobians.append(by_rows[rows * size + points[:, term.jacobian.columns].ravel()])
        self._hessian, self._jacobian = sparse.vstack(hessians, "csr"), sparse.block_diag(jacobians, "csr")

    def matrices(self, hessians: list[Array], jacobians: list[Array], stiffness: Array, blocks: slice) -> Array:
        """The Hessian, plus the square of each row's Jacobian times its stiffness."""

        def of(values: list[Array]) -> Array:
            return np.hstack([values[i].reshape(len(self.unknowns), -1)[blocks] for i in self._placements])

        rows = self._rows[blocks]
        jacobian = (of(jacobians) @ self._jacobian).reshape(len(rows), *self.linear.shape) + self.linear
        squares = transposed(jacobian) @ (stiffness[rows, None] * jacobian)
        squares += (of(hessians) @ self._hessian).reshape(squares.shape)
        return squares


def interval_blocks(where: StackedStructure) -> Blocks:
    """Their unknowns are the inner ones, the states at both ends, the excesses of the tails, and the shared inputs.

    The states at the last Gauss point follow from the others by the continuity rows, which are linear.
    """
    one, scheme, size = where.one, where.scheme, where.state_count
    states, inputs = one.state_slots[0], one.stage.slots[: scheme.degree, size:]
    is_excess = np.isin(np.arange(inputs.shape[1]), [tail.excess for tail in where.tails])
    of_slots = one.unknown_of_slot[one.stride * np.arange(one.intervals)[:, None] + np.arange(one.stride + size)]
    # Slots that are one unknown in every interval are one in the block.
    _, firsts, alike = np.unique(of_slots, axis=1, return_index=True, return_inverse=True)
    leaders = firsts[alike.ravel()]
    inner = np.append(states[1:-2], inputs[:, where.is_own & ~is_excess])
    border = (np.unique(leaders[inputs[:, kind]]) for kind in (is_excess, ~where.is_own))
    kept = np.concatenate([inner, states[0], states[-1], *border])
    basis = 1.0 * (leaders[:, None] == kept)
    others = np.tensordot(scheme.right_end[:-1], basis[states[:-2]], axes=1)
    basis[states[-2]] = (basis[states[-1]] - others) / scheme.right_end[-1]

    running = (i for i, place in enumerate(one.placements) if place is not one.terminal)
    slots = {i: one.placements[i].slots[: len(one.placements[i].slots) // one.intervals] for i in running}
    unknowns = where.unknowns_of[:, of_slots[:, kept]].reshape(where.intervals, -1)
    blocks = Blocks(where, slots, basis, unknowns, len(inner))
    blocks.linear[: scheme.degree * size] = -np.kron(scheme.slopes, np.eye(size)) @ basis[states[:-1].ravel()]
    return blocks


def terminal_blocks(where: StackedStructure) -> Blocks:
    """Their unknowns are the statics, and then the final states."""
    slots = np.arange(where.terminal.term.size)
    order = np.roll(slots, -where.state_count)
    number, statics = where.placements.index(where.terminal), len(slots) - where.state_count
    return Blocks(
        where, {number: slots[None]}, np.eye(len(slots))[:, order], where.terminal.unknowns[:, order], statics
    )
