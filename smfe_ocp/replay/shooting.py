"""People's equilibrium under a given policy, by multiple shooting.

The unknowns are the shares and the values at the start of each segment. Newton's method closes the gaps between the
segments (Stoer and Bulirsch, Introduction to Numerical Analysis). All segments are integrated
at once, on the fraction of their length as a common clock.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import splu

from ..base.arrays import Array
from ..base.runtime import Clock
from .course import Course, between, leaving_rates
from .game import COMPLEX_STEP, Columns, Game, Instant

# A segment's length times the fastest rate. Run forward, an error of the values grows by the exponential of that.
_LONGEST_SEGMENT = 3.0
# The integrator's error as a share of the tolerance, the least that rounding allows, and enough for a Jacobian.
_PRECISION, _FINEST_PRECISION, _JACOBIAN_PRECISION = 1e-3, 1e-13, 1e-4
_MOST_ITERATIONS = 30
# A Jacobian is kept while it shrinks the corrections by this factor.
_CONTRACTION = 0.1
# Only an iterate that has diverged needs more evaluations to cross a segment.
_MOST_EVALUATIONS = 100_000
_NUMBERS_AT_ONCE = 1_000_000
_SAMPLES = np.linspace(0, 1, 65)
_TINY = 1e-200


class NoEquilibrium(Exception):
    """None was found near the given one."""


class Equilibrium(NamedTuple):
    times: Array  # shaped (samples, segments)
    columns: Columns  # the policy, the shares, the values and the budget at those times
    running_cost: float


def _segments(game: Game, course: Course) -> Array:
    """The course's nodes, and more where a rate is fast."""
    nodes, rate = course.nodes, leaving_rates(game, course)
    if not np.isfinite(rate).all():
        raise NoEquilibrium("a rate is not finite")
    pieces = np.maximum(np.ceil(rate * np.diff(nodes) / _LONGEST_SEGMENT), 1).astype(int)
    cuts = (np.linspace(nodes[k], nodes[k + 1], count, endpoint=False) for k, count in enumerate(pieces))
    return np.concatenate([*cuts, nodes[-1:]])


class _Shooting:
    """A point has the shares and then the values, state by state and group by group."""

    def __init__(self, game: Game, course: Course, clock: Clock) -> None:
        self._game, self._policy, self._clock = game, course.policy, clock
        self._names, self.nodes = game.shares + game.values, _segments(game, course)
        self.guess = self._packed(course.equilibrium(self.nodes))
        self._size, self._half = self.guess.shape[1], self.guess.shape[1] // 2
        self._initial = np.concatenate([game.initial[name] for name in game.shares])
        self._final = np.concatenate([game.final_values[name] for name in game.values])
        # What each entry is measured against: a share against its peak, and a value against the largest value.
        self.sizes = np.abs(self.guess).max(axis=0) + _TINY
        self.sizes[self._half :] = max(self.sizes[self._half :].max(), 1e-3 * game.horizon)

    def _packed(self, columns: Columns) -> Array:
        return np.concatenate([columns[name] for name in self._names], axis=-1)

    def unpacked(self, points: Array) -> dict[str, Array]:
        return dict(zip(self._names, np.split(points[..., : self._size], len(self._names), axis=-1), strict=True))

    def _scales(self, points: Array) -> Array:
        """A share counts against its own size, however small, since an epidemic can grow from it."""
        shares = np.pad(np.abs(points[:, : self._half]), ((1, 1), (0, 0)))
        nearby = np.maximum(np.maximum(shares[:-2], shares[1:-1]), shares[2:])
        return np.hstack([nearby + _TINY, np.tile(self.sizes[self._half :], (len(points), 1))])

    def _slopes(self, segments: slice, fraction: float, points: Array) -> Array:
        """Of the points, and then of the budget and the cost."""
        starts, ends = self.nodes[:-1][segments], self.nodes[1:][segments]
        times = between(starts, ends, fraction, self._game.horizon)
        now = Instant(self._game, times, {**self._policy(times), **self.unpacked(points)})
        rates = now.rates()
        return np.concatenate([self._packed(rates), rates["B"], now.running_cost()], axis=-1) * (ends - starts)[:, None]

    def _integrate(self, segments: slice, starts: Array, scales: Array, precision: float, fractions: Array) -> Array:
        """From `starts`, shaped (..., segments, entries). The budget's change and the cost are two more entries."""
        starts, evaluations = np.concatenate([starts, np.zeros((*starts.shape[:-1], 2))], axis=-1), 0

        def slopes(fraction: float, flat: Array) -> Array:
            nonlocal evaluations
            self._clock.check()
            if (evaluations := evaluations + 1) > _MOST_EVALUATIONS:
                raise NoEquilibrium("the equations could not be integrated")
            return self._slopes(segments, fraction, flat.reshape(starts.shape)).ravel()

        rough = np.abs([self._slopes(segments, fraction, starts) for fraction in (0.0, 0.5, 1.0)])
        if not np.isfinite(rough).all():
            raise NoEquilibrium("a formula is not finite")
        sums = rough[..., -2:].max(axis=0).mean(axis=-2, keepdims=True) + _TINY
        scales = np.concatenate([np.broadcast_to(scales, starts[..., :-2].shape), sums + 0 * rough[0, ..., -2:]], -1)
        atol = precision * scales.ravel()
        result = solve_ivp(slopes, (0, 1), starts.ravel(), t_eval=fractions, rtol=precision, atol=atol, first_step=0.25)
        if not result.success:
            raise NoEquilibrium("the equations could not be integrated")
        return np.asarray(result.y.T.reshape(len(fractions), *starts.shape))

    def play(self, points: Array, precision: float) -> Array:
        """Shaped (samples, segments, entries)."""
        return self._integrate(slice(None), points[:-1], self._scales(points)[1:], precision, _SAMPLES)

    def defects(self, points: Array, played: Array) -> Array:
        """Of the initial shares, of each joint, and of the final values."""
        joints = played[-1, :, : self._size] - points[1:]
        first, last = points[0, : self._half] - self._initial, points[-1, self._half :] - self._final
        return np.concatenate([first, joints.ravel(), last])

    def _transitions(self, points: Array, scales: Array) -> Array:
        """The derivative of each segment's end by its start."""
        size, count = self._size, len(points) - 1
        blocks, batch = np.empty((count, size, size)), max(1, _NUMBERS_AT_ONCE // size**2)
        for first in range(0, count, batch):
            segments = slice(first, first + batch)
            starts: NDArray[Any] = points[:-1][segments] + 1j * COMPLEX_STEP * np.eye(size)[:, None]
            ends = self._integrate(
                segments, starts, scales[1:][segments] + COMPLEX_STEP, _JACOBIAN_PRECISION, np.ones(1)
            )
            blocks[segments] = np.moveaxis(ends[0, ..., :size].imag / COMPLEX_STEP, 0, -1)
        return blocks

    def newton(self, points: Array) -> Callable[[Array], Array]:
        """A function from the defects to the correction of the points."""
        size, half, count, scales = self._size, self._half, len(points) - 1, self._scales(points)
        blocks = self._transitions(points, scales) * scales[:-1, None, :] / scales[1:, :, None]
        shape = (count * size, (count + 1) * size)
        joints = sparse.bsr_matrix((blocks, np.arange(count), np.arange(count + 1)), shape=shape)
        first, last = (sparse.eye(half, shape[1], k=offset) for offset in (0, shape[1] - half))
        matrix = sparse.vstack([first, joints.tocsr() - sparse.eye(*shape, k=size), last], format="csc")
        rows = np.concatenate([scales[0, :half], scales[1:].ravel(), scales[-1, half:]])
        try:
            factors = splu(matrix, permc_spec="NATURAL")
        except RuntimeError:
            raise NoEquilibrium("the linearised equations are singular") from None
        return lambda defects: np.asarray(-factors.solve(defects / rows).reshape(points.shape) * scales)


def _solve(shooting: _Shooting, tolerance: float) -> Array:
    """Newton's method. The size of the next correction measures the error that is left."""
    precision = max(_PRECISION * tolerance, _FINEST_PRECISION)
    points, correct = shooting.guess, shooting.newton(shooting.guess)
    defects = shooting.defects(points, shooting.play(points, precision))
    for _ in range(_MOST_ITERATIONS):
        correction = correct(defects)
        size, points = np.abs(correction / shooting.sizes).max(), points + correction
        played = shooting.play(points, precision)
        defects = shooting.defects(points, played)
        left = np.abs(correct(defects) / shooting.sizes).max()
        if left <= tolerance / 10:
            return played
        if left > _CONTRACTION * size:
            correct = shooting.newton(points)
    raise NoEquilibrium("Newton's method did not converge")


def find_equilibrium(game: Game, course: Course, tolerance: float, clock: Clock) -> Equilibrium:
    """Under the course's policy. There may be several, so the search starts from the course's own."""
    shooting = _Shooting(game, course, clock)
    played, nodes = _solve(shooting, tolerance), shooting.nodes
    times = between(nodes[:-1], nodes[1:], _SAMPLES[:, None], game.horizon)
    earlier = np.cumsum(played[-1, :, -2]) - played[-1, :, -2]
    budget = game.fields.budget + (earlier + played[..., -2])[..., None]
    columns = {**course.policy(times), **shooting.unpacked(played), "B": budget}
    return Equilibrium(times, columns, float(played[-1, :, -1].sum()))
