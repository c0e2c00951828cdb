"""Maximising a log-likelihood within bounds: Fisher's scoring, with a secant correction, in a trust region."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Mask
from ..solvers.outcome import Stalled
from .surface import Point, Surface

_MOST_STEPS = 120
# No coordinate moves by more than this in a step, which is about a factor of 4.
_LONGEST_STEP = 1.4
# Damping is added to the information, in units of its diagonal.
_LEAST_DAMPING, _SOME_DAMPING = 1e-9, 1e-3
# An unknown without any effect still gets this much information, so that it stays where it is.
_LEAST_INFORMATION = 1e-6
# The secant correction is used once a step promises less than this.
_NEAR_THE_TOP = 2.0
# Where no step is left that rises, a predicted gain below this is put down to the error of the model's solution.
_NOISE = 1e-3
# A ridge is level if so many steps together gain less than that.
_STEPS_ON_A_RIDGE = 6
# A step that falls off a curved ridge is followed by at most so many, each of which must cut the loss to this share.
_MOST_STEPS_BACK, _LOSS_LEFT = 4, 0.25


class Climbed(NamedTuple):
    point: Point
    converged: bool


def scoring_step(
    surface: Surface, point: Point, free: Mask, curvature: Array, damping: float = _LEAST_DAMPING
) -> Array:
    """Unknowns that would leave their range at once stay on its end."""
    at_lower, at_upper = point.coordinates <= surface.lower, point.coordinates >= surface.upper
    moving = free & ~(at_lower & (point.gradient < 0)) & ~(at_upper & (point.gradient > 0))
    matrix = curvature + np.diag(
        damping * np.diag(point.information) + _LEAST_INFORMATION * max(1.0, damping / _SOME_DAMPING)
    )
    while True:
        step = np.zeros(len(free))
        step[moving] = np.linalg.solve(matrix[np.ix_(moving, moving)], point.gradient[moving])
        if not (leaving := (at_lower & (step < 0)) | (at_upper & (step > 0))).any():
            return step
        moving &= ~leaving


def _corrected(correction: Array, old: Point, new: Point) -> Array:
    """What Fisher's information misses of the curvature, after a symmetric update of rank one."""
    step = new.coordinates - old.coordinates
    missed = old.gradient - new.gradient - ((old.information + new.information) / 2 + correction) @ step
    if abs(missed @ step) <= 1e-4 * np.linalg.norm(missed) * np.linalg.norm(step):
        return correction
    return correction + np.outer(missed, missed) / (missed @ step)


def _is_usable(curvature: Array, information: Array) -> bool:
    """A correction may flatten the curvature, but not by much."""
    return bool(np.linalg.eigvalsh(curvature - 0.05 * information)[0] > -_LEAST_INFORMATION / 2)


def _above(surface: Surface, level: float, trial: Point | None, free: Mask) -> Point | None:
    """The trial, or where damped steps from it lead, if that is above the level.

    They go back up the side of a ridge, and hardly along it. This is the watchdog of Chamberlain et al. (1982).
    """
    for _ in range(_MOST_STEPS_BACK):
        if trial is None or trial.value > level:
            break
        loss, step = level - trial.value, scoring_step(surface, trial, free, trial.information, _SOME_DAMPING)
        if np.abs(step).max() > _LONGEST_STEP or loss - step @ trial.gradient / 2 > _LOSS_LEFT * loss:
            return None
        trial = surface.at(trial.coordinates + step)
    return trial if trial and trial.value > level else None


def _step_within(surface: Surface, point: Point, free: Mask, curvature: Array, radius: float) -> Array:
    damping = _LEAST_DAMPING
    while np.abs(step := scoring_step(surface, point, free, curvature, damping)).max() > radius:
        damping *= 2
    return step


def climb(surface: Surface, point: Point, free: Mask, tolerance: float) -> Climbed:
    """Until a full step promises less than `tolerance`, or the way is level."""
    radius, correction, heights = _LONGEST_STEP, np.zeros((len(free), len(free))), [point.value]
    try:
        for _ in range(_MOST_STEPS):
            if not _is_usable(point.information + correction, point.information):
                correction[:] = 0.0
            curvature = point.information + correction
            if (gain := scoring_step(surface, point, free, curvature) @ point.gradient / 2) < tolerance:
                return Climbed(point, True)
            while True:
                step = _step_within(surface, point, free, curvature, radius)
                if trial := _above(surface, point.value, surface.at(point.coordinates + step), free):
                    break
                if not step @ point.gradient >= tolerance / 10:
                    return Climbed(point, bool(gain < _NOISE))
                radius = np.abs(step).max() / 3
            correction = _corrected(correction, point, trial) if gain < _NEAR_THE_TOP else 0 * correction
            point, radius = trial, min(_LONGEST_STEP, 2 * radius)
            heights.append(point.value)
            if len(heights) > _STEPS_ON_A_RIDGE and point.value - heights[-1 - _STEPS_ON_A_RIDGE] < _NOISE:
                return Climbed(point, True)
    except (Stalled, np.linalg.LinAlgError) as error:  # from a derivative
        surface.failure = str(error)
    return Climbed(point, False)
