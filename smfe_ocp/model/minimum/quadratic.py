"""The exact minimum over a box of a quadratic in a few steps d and in responses r = clip(raw + tilt · d, 0, 1).

It is quadratic on each piece where every response is 0, free or 1, and need not be convex. The walls of the box and
the kinks between pieces cut it into faces, and its minimum is a stationary point of one of them. All are tried, in
straight-line code that is written once for each size.
"""

from collections.abc import Iterator
from enum import Enum
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import casadi as ca
import numpy as np

from ...base.arrays import Array
from ...collocation.calls import Pointwise, sx_function

# Trying more faces than this at every point would take longer than a solve.
MOST_FACES = 2000
# A raw response that can pass 0 or 1 by less than this does so by rounding.
_MARGIN = 1e-9


class Quadratic(NamedTuple):
    """Derivatives by (d, r) at d = 0. Each array has the points along its first axes."""

    gradient: Array
    hessian: Array
    raw: Array
    tilt: Array  # shaped (..., responses, steps)

    def with_fixed_regimes(self) -> "Quadratic":
        """Without responses of its own: each stays free, or clipped, as it is at d = 0."""
        steps = self.tilt.shape[-1]
        free = (self.raw > -_MARGIN) & (self.raw < 1 + _MARGIN)
        identity = np.broadcast_to(np.eye(steps), (*free.shape[:-1], steps, steps))
        basis = np.concatenate([identity, free[..., None] * self.tilt], axis=-2)
        hessian = basis.swapaxes(-1, -2) @ self.hessian @ basis
        return Quadratic(
            (self.gradient[..., None] * basis).sum(axis=-2), hessian, self.raw[..., :0], self.tilt[..., :0, :]
        )


class Regime(Enum):
    """Of one response: the level at which it is held, and whether its raw value is there too."""

    FREE = (None, False)
    BELOW = (0.0, False)
    ABOVE = (1.0, False)
    ON_LOWER_KINK = (0.0, True)
    ON_UPPER_KINK = (1.0, True)


Regimes = tuple[tuple[Regime, ...], ...]


def reachable_regimes(quadratic: Quadratic, lower: Array, upper: Array) -> Regimes:
    """For each response, the regimes that it can be in at any of the points."""
    moves = np.array([quadratic.tilt * bound[..., None, :] for bound in (lower, upper)])
    points = tuple(range(quadratic.raw.ndim - 1))
    falls = (quadratic.raw + moves.min(axis=0).sum(axis=-1) < -_MARGIN).any(axis=points)
    rises = (quadratic.raw + moves.max(axis=0).sum(axis=-1) > 1 + _MARGIN).any(axis=points)
    return tuple(
        (Regime.FREE, *(Regime.BELOW, Regime.ON_LOWER_KINK) * low, *(Regime.ABOVE, Regime.ON_UPPER_KINK) * high)
        for low, high in zip(falls.tolist(), rises.tolist(), strict=True)
    )


def _faces(steps: int, regimes: Regimes) -> Iterator[tuple[tuple[Regime, ...], tuple[int | None, ...]]]:
    """The regime of each response, and the wall that each step is on: 0, 1, or None if it is free."""
    for chosen in product(*regimes):
        kinks = sum(regime.value[1] for regime in chosen)
        yield from ((chosen, walls) for walls in product((None, 0, 1), repeat=steps) if walls.count(None) >= kinks)


@lru_cache(maxsize=64)
def is_tractable(steps: int, regimes: Regimes) -> bool:
    return all(count < MOST_FACES for count, _ in zip(range(MOST_FACES + 1), _faces(steps, regimes), strict=False))


@cache
def _linear_solver(size: int) -> ca.Function:
    """Gaussian elimination with pivoting, which CasADi's own symbolic solve lacks. A singular system gives NaN."""
    matrix, right = ca.SX.sym("matrix", size, size), ca.SX.sym("right", size)
    rows = ca.vertsplit(ca.horzcat(matrix, right))
    for column in range(size):
        for other in range(column + 1, size):
            swap = ca.fabs(rows[other][column]) > ca.fabs(rows[column][column])
            rows[column], rows[other] = (
                ca.if_else(swap, rows[other], rows[column]),
                ca.if_else(swap, rows[column], rows[other]),
            )
        pivot = rows[column] / rows[column][column]
        rows = [pivot if i == column else row - row[column] * pivot for i, row in enumerate(rows)]
    return ca.Function("solve", [matrix, right], [ca.vertcat(*(row[size] for row in rows))])


class _Symbolic:
    def __init__(self, steps: int, responses: int) -> None:
        self.steps = steps
        self.gradient = ca.SX.sym("gradient", steps + responses)
        self.hessian = ca.SX.sym("hessian", *(steps + responses,) * 2)
        self.raw, self.tilt = ca.SX.sym("raw", responses), ca.SX.sym("tilt", steps, responses)
        self.lower, self.upper = ca.SX.sym("lower", steps), ca.SX.sym("upper", steps)
        self.inputs = [self.gradient, self.hessian, self.raw, self.tilt, self.lower, self.upper]
        self.response = ca.fmin(ca.fmax(self.raw, 0), 1)
        self.piece = cache(self._piece)

    def _piece(self, levels: tuple[float | None, ...]) -> tuple[ca.SX, ca.SX]:
        """The gradient at d = 0 and the Hessian by d alone, where the responses are held at these levels or free."""
        basis, shift = [ca.SX.eye(self.steps)], [ca.SX.zeros(self.steps)]
        for i, level in enumerate(levels):
            basis.append(self.tilt[:, i].T if level is None else ca.SX(1, self.steps))
            shift.append((self.raw[i] if level is None else level) - self.response[i])
        joined = ca.vertcat(*basis)
        return joined.T @ (self.gradient + self.hessian @ ca.vertcat(*shift)), joined.T @ self.hessian @ joined

    def stationary_point(self, regimes: tuple[Regime, ...], walls: tuple[int | None, ...]) -> ca.SX:
        step = ca.vertcat(*(0 if wall is None else (self.lower, self.upper)[wall][i] for i, wall in enumerate(walls)))
        step, free = ca.SX(step), [i for i, wall in enumerate(walls) if wall is None]
        if not free:
            return step
        gradient, hessian = self.piece(tuple(regime.value[0] for regime in regimes))
        matrix, right = hessian[free, free], -(gradient + hessian @ step)[free]
        if kinks := [i for i, regime in enumerate(regimes) if regime.value[1]]:
            normals = self.tilt[free, kinks]
            room = ca.DM([regimes[i].value[0] for i in kinks]) - (self.raw + self.tilt.T @ step)[kinks]
            matrix = ca.blockcat(matrix, normals, normals.T, ca.SX.zeros(len(kinks), len(kinks)))
            right = ca.vertcat(right, room)
            if len(kinks) == len(free):
                matrix, right = normals.T, room
        step[free] = _linear_solver(right.numel())(matrix, right)[: len(free)]
        return step

    def keep_better(self) -> ca.Function:
        """(best step, its change, candidate, inputs) -> the better of the two. NaN lands on a wall, and is harmless."""
        best, least, candidate = ca.SX.sym("best", self.steps), ca.SX.sym("least"), ca.SX.sym("candidate", self.steps)
        step = ca.fmin(ca.fmax(candidate, self.lower), self.upper)
        moved = ca.vertcat(step, ca.fmin(ca.fmax(self.raw + self.tilt.T @ step, 0), 1) - self.response)
        change = ca.dot(moved, self.gradient + self.hessian @ moved / 2)
        better = [ca.if_else(change < least, step, best), ca.if_else(change < least, change, least)]
        return ca.Function("better", [best, least, candidate, *self.inputs], better)


@lru_cache(maxsize=32)
def _minimiser(steps: int, regimes: Regimes) -> Pointwise:
    symbolic = _Symbolic(steps, len(regimes))
    keep_better = symbolic.keep_better()
    best, least = ca.SX.zeros(steps), ca.SX(0)
    for face in _faces(steps, regimes):
        best, least = keep_better(best, least, symbolic.stationary_point(*face), *symbolic.inputs)
    inputs = [ca.SX.sym("point"), *map(ca.vec, symbolic.inputs), ca.SX(0, 1)]
    return Pointwise(sx_function("minimum", inputs, [best, least]))


def exact_minimum(quadratic: Quadratic, lower: Array, upper: Array, regimes: Regimes) -> tuple[Array, Array]:
    """The best step at each point, and the change that it brings."""
    points = np.zeros(lower.shape[:-1])
    step, change = _minimiser(lower.shape[-1], regimes)(points, *quadratic, lower, upper, np.empty(0))
    return step, change[..., 0]
