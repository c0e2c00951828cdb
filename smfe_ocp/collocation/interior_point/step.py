"""Newton's step at one iterate, and the merit by which trial points are judged."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Mask, summed
from ..evaluation import Evaluation
from ..stacked import StackedStructure
from .banded import Factorise, NewtonSystem, Solve
from .barriers import Bounds, Limits
from .settings import InteriorPointSettings

# A pinned gap shrinks to this share, held by a spring so many times stiffer than what else acts on it.
_PINNED_GAP, _SPRING = 0.01, 1e4


class Step(NamedTuple):
    solve: Solve
    stiffness: Array  # of the limits, in the matrix behind `solve`
    unknowns: Array
    limits: Array
    slacks: Array
    multipliers: Array  # of the equations and the limits, after the step
    targets: Array  # the residuals of those after the step, which regularisation keeps from being zero
    decrement: float  # the slope of the merit along the step, turned positive
    price: float  # of the residuals in the merit


class Linearisation:
    """Of the optimality conditions. `unit` is the cost of an interval."""

    def __init__(
        self,
        point: Evaluation,
        costates: Array,
        bounds: Bounds,
        limits: Limits,
        unit: float,
        settings: InteriorPointSettings,
    ) -> None:
        self.point, self._bounds, self._limits, self._unit, self._settings = point, bounds, limits, unit, settings
        task, self._multipliers = point.task, np.concatenate([costates, limits.multipliers])
        self.slope, self.stiffness = point.lagrangian_gradient(self._multipliers), limits.stiffness
        # A state whose costate dwarfs the cost needs a stiffer equation than the others.
        where = task.structure
        by_draw = np.abs(costates).reshape(where.draws, -1, where.state_count)
        sizes = by_draw.max(axis=1, keepdims=True) * where.draws / where.intervals
        self._rigidity = np.repeat((unit + sizes) / settings.dual_regularisation, by_draw.shape[1], axis=1).ravel()
        self._hessians = point.hessians(self._multipliers)
        stiffest = self.stiffness.max(initial=0.0, where=limits.is_on_controls)
        least_tie = max(unit / settings.dual_regularisation, settings.tie_factor * stiffest)
        of_rows = np.concatenate([self._rigidity, self.stiffness])
        if isinstance(where, StackedStructure):
            from .bordered import BorderedSystem  # SciPy's sparse matrices are too slow to import for nothing

            self._factorised: Factorise = BorderedSystem(point, where, self._hessians, of_rows).factorised
        else:
            self._factorised = NewtonSystem(point, self._hessians, of_rows, least_tie, settings.tie_factor).factorised
        self._curvature = bounds.curvature(point.unknowns) + task.proximal_weights
        self._residuals = np.concatenate([point.residual, point.limits + limits.slacks])

    @cached_property
    def concavity(self) -> Array:
        """A diagonal that outweighs each direction in which the controls of one point alone curve downward."""
        task = self.point.task
        controls, is_free = task.structure.controls, task.lower < task.upper
        blocks = self.point.control_curvature(self._hessians, self.stiffness)
        share = 1 / np.bincount(controls.ravel())[controls]  # of an unknown that several points have
        blocks += (share * self._curvature[controls])[..., None] * np.eye(blocks.shape[-1])
        blocks = blocks * is_free[controls, None] * is_free[controls][..., None, :]
        # Barriers make some entries huge, and would drown the small eigenvalues in rounding.
        scales = np.sqrt(np.abs(np.diagonal(blocks, axis1=-2, axis2=-1)) + share * self._unit * task.spans[controls])
        values, vectors = np.linalg.eigh(
            np.nan_to_num(blocks / scales[..., None] / scales[..., None, :], posinf=0, neginf=0)
        )
        sizes = np.abs(vectors)
        shifts = (sizes * (np.maximum(-values, 0.0) * sizes.sum(axis=-2))[..., None, :]).sum(axis=-1) * scales**2
        return summed(controls.ravel(), shifts.ravel(), len(is_free))

    def factorised(self, added: Array) -> Solve | None:
        self._diagonal = self._curvature + added
        return self._factorised(self._diagonal, None)

    def step(self, solve: Solve, mu: float, forces: Array | float = 0.0, held: Mask | None = None) -> Step:
        """The slacks of the limits that are `held` shrink to their pinned gaps, whatever the barrier says."""
        point, limits, stiffness = self.point, self._limits, self.stiffness
        gradient = self.slope + self._bounds.gradient(point.unknowns, mu)
        resting = limits.multipliers_at(point.limits, mu)
        if held is not None:
            stiffness = np.where(held, 1 / limits.give, stiffness)
            resting = np.where(held, limits.shifts + stiffness * (point.limits + _PINNED_GAP * limits.slacks), resting)
        unknowns, costates, change = solve(
            gradient + forces + point.limit_gradient(resting - limits.multipliers), point.residual
        )
        of_limits = resting + stiffness * change
        targets = np.concatenate([costates / self._rigidity, limits.give * (of_limits - limits.shifts)])
        slacks = targets[len(costates) :] - point.limits - change - limits.slacks
        multipliers = np.concatenate([self._multipliers[: len(costates)] + costates, of_limits])
        slope = gradient @ unknowns + (multipliers - self._multipliers) @ (targets - self._residuals)
        slope += (limits.multipliers - mu * limits.weights / limits.slacks) @ slacks
        penalty = self._penalty(multipliers, self._residuals - targets)
        price = max(self._settings.residual_price, 2 * slope / penalty if penalty else 0.0)
        return Step(
            solve, stiffness, unknowns, change, slacks, multipliers, targets, float(price * penalty - slope), price
        )

    def pinned(self, step: Step, mu: float) -> Step:
        """The step where what would cross a bound or a limit stops short, and the rest adapts (Bertsekas, 1982b)."""
        unknowns, limits, settings, best = self.point.unknowns, self._limits, self._settings, step
        (least, most), free = settings.pinned_decrements, step.decrement
        moves, springs = np.zeros((2, len(unknowns)))
        least_gaps, held = _PINNED_GAP * self._bounds.gaps(unknowns), np.zeros(len(limits.slacks), dtype=bool)
        for _ in range(settings.pinnings):
            reached = unknowns + step.unknowns
            overshoot = np.where(springs > 0, 0.0, reached - self._bounds.at_least(reached, least_gaps))
            is_cut_short = (step.slacks < -2 * limits.slacks).any()
            if not is_cut_short and np.abs(overshoot).max() <= settings.worth_pinning * np.abs(step.unknowns).max():
                break
            crosses = overshoot != 0
            moves[crosses] = (step.unknowns - overshoot)[crosses]
            springs[crosses] = _SPRING * (self._diagonal + 100 * self._unit * self.point.task.spans)[crosses]
            held |= step.slacks < -limits.slacks
            if not (solve := self._factorised(self._diagonal + springs, held * (1 / limits.give - self.stiffness))):
                break
            step = self.step(solve, mu, -springs * moves, held)
            if step.decrement > most * free:
                break
            best = step if step.decrement > least * best.decrement else best
        return best

    def _penalty(self, multipliers: Array, residuals: Array) -> float:
        return float(np.abs(multipliers) @ (residuals**2 / (np.abs(residuals) + self._settings.small_residual)))

    def merit(self, point: Evaluation, slacks: Array, step: Step, mu: float) -> float:
        """An augmented Lagrangian, with the multipliers that the step leads to.

        Its penalty is quadratic for small residuals, so that it does not refuse good steps, and linear for large ones.
        """
        residuals = np.concatenate([point.residual, point.limits + slacks]) - step.targets
        barriers = self._bounds.value(point.unknowns, mu) + self._limits.value(slacks, mu)
        return float(
            point.cost
            + barriers
            + step.multipliers @ residuals
            + step.price * self._penalty(step.multipliers, residuals)
        )

    def correction(self, step: Step, length: float, trial: Evaluation) -> tuple[Array, Array]:
        """Of the unknowns and the slacks, to second order, for the curvature of the equations and the limits."""
        point, limits = self.point, self._limits
        drift = trial.limits - point.limits - length * step.limits
        residual = trial.residual - step.targets[: len(trial.residual)]
        unknowns, _, change = step.solve(point.limit_gradient(step.stiffness * drift), residual)
        return unknowns, -(drift + change) * (1 - step.stiffness * limits.give)
