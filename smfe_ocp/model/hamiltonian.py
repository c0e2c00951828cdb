"""The minimiser of the government's Hamiltonian over the box of levers.

H is quadratic in the levers, the response α and the exposure Z taken together. λ^R and v separate. In a
group's pair (λ^S, λ^I), H is quadratic on each of the three pieces where α is free, 0 or 1, and need not be
convex. Its minimum is then a stationary point of a piece, of an edge of the box or of a kink between pieces,
or a corner of those; all of them are tried.

This is exact for one population. Several groups are minimised in turn until none can improve, and levers that
are held over a period or tied across groups move together.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices, Mask
from ..collocation.mesh import times_in
from ..collocation.problem import Trajectory
from .model import Model

_MOST_SWEEPS = 30


class Expansion(NamedTuple):
    """Derivatives of H at a policy, with α and Z as variables of their own, and those of the wish and of Z."""

    lever: Array
    lever_lever: Array
    alpha: Array
    Z: Array
    alpha_alpha: Array
    alpha_Z: Array
    alpha_guideline: Array
    wish_by_Z: Array
    wish: Array
    Z_by_lever: Array  # shaped (points, λ^I of a group, Z of a group)


class Minimum(NamedTuple):
    policy: Array
    gain: Array  # H at the given policy minus H here; under a revision limit, its mean over the period
    wish: Array


class Periods(NamedTuple):
    """The period of each point, and the point's weight in the mean over that period."""

    number: Indices
    weights: Array


def _parabola(slope: Array, curvature: Array) -> Array:
    """The step to the bottom of a parabola, or downhill without end if it has none."""
    convex = curvature > 1e-250
    return np.where(convex, -slope / np.where(convex, curvature, 1.0), -np.sign(slope) * 1e100)


def _pair_candidates(slopes: Array, curvatures: Array, lower: Array, upper: Array) -> list[Array]:
    """Stationary points of quadratics in two steps, inside the box and along its edges."""
    (g_s, g_i), (h_ss, h_si, h_ii) = slopes, curvatures
    determinant = h_ss * h_ii - h_si**2
    steps = [(_parabola(h_ii * g_s - h_si * g_i, determinant), _parabola(h_ss * g_i - h_si * g_s, determinant))]
    for edge_s, edge_i in (lower, upper):
        steps.append((edge_s + 0 * g_s, _parabola(g_i + h_si * edge_s, h_ii)))
        steps.append((_parabola(g_s + h_si * edge_i, h_ss), edge_i + 0 * g_i))
    return [np.array(step) for step in steps]


def _kink_candidates(
    slopes: Array, curvatures: Array, lower: Array, upper: Array, room: Array, tilt: Array
) -> list[Array]:
    """The stationary point and the ends of the line on which the wish rises by `room`."""
    (g_s, g_i), (h_ss, h_si, h_ii) = slopes, curvatures
    slope = g_i + h_si * room - tilt * (g_s + h_ss * room)
    steps = [_parabola(slope, h_ii - 2 * tilt * h_si + tilt**2 * h_ss)]
    for edge_s, edge_i in (lower, upper):
        steps += [edge_i + 0 * room, (room - edge_s) / np.where(np.abs(tilt) > 1e-100, tilt, np.inf)]
    inside = np.clip(steps, lower[1], upper[1])
    return [np.array([room - tilt * step, step]) for step in inside]


def _best_pair_step(
    d: Expansion,
    model: Model,
    moving: tuple[Mask, Mask],
    box: Array,
    mean: Callable[[Array], Array],
    own: int | None,
    local: bool,
) -> tuple[Array, Array, Array]:
    """The best steps of λ^S and λ^I in the `moving` groups, shaped (2, points), the change in H, and the new wish."""
    S, I = model.levers["lambda_S"], model.levers["lambda_I"]  # noqa: E741
    on_s, on_i = (mask.astype(float) for mask in moving)
    dZ = on_i @ d.Z_by_lever
    tilt, alpha = d.wish_by_Z * dZ, np.clip(d.wish, 0, 1)
    linear = d.lever[:, S] @ on_s, d.lever[:, I] @ on_i + (d.Z * dZ).sum(axis=-1)
    square = d.lever_lever[:, S] @ on_s, d.lever_lever[:, I] @ on_i
    cross_s, cross_i = d.alpha_guideline * on_s, d.alpha_Z * dZ

    # Four pieces: α of the groups whose λ^S moves is 0, 1, free, or as it is now. Other groups stay as they are.
    is_free = alpha == d.wish
    free = np.where(moving[0], np.array([0 * alpha, 0 * alpha, 1 + 0 * alpha, is_free]), is_free)
    jump = np.where(moving[0], np.array([-alpha, 1 - alpha, d.wish - alpha, 0 * alpha]), 0.0)
    by_s, by_i, pull = free * on_s, free * tilt, d.alpha + d.alpha_alpha * jump
    slopes = np.array([pull * by_s + cross_s * jump, pull * by_i + cross_i * jump]).sum(axis=-1)
    curvatures = np.array(
        [
            (d.alpha_alpha * by_s + 2 * cross_s) * by_s,
            (d.alpha_alpha * by_i + cross_i) * by_s + cross_s * by_i,
            (d.alpha_alpha * by_i + 2 * cross_i) * by_i,
        ]
    ).sum(axis=-1)
    slopes = mean(slopes + np.array(linear)[:, None])
    curvatures = mean(curvatures + np.array([square[0], 0 * square[0], square[1]])[:, None])

    lower, upper = box
    if local:  # a convex model with the same slope, whose minimum is here exactly if this is a stationary point
        slope, (h_ss, h_si, h_ii) = slopes[:, -1], np.abs(curvatures[:, -1])
        bend = np.array([h_ss + h_si, h_ii + h_si])
        step = np.clip(_parabola(slope, bend), lower, upper)
        return step, (step * (slope + bend * step / 2)).sum(axis=0), d.wish
    candidates = [np.array([0 * lower, lower, upper, [lower[0], upper[1]], [upper[0], lower[1]]]).swapaxes(0, 1)]
    candidates += _pair_candidates(slopes, curvatures, lower, upper)
    if own is not None:
        room = np.array([[0.0], [1.0]]) - d.wish[:, own]
        candidates += _kink_candidates(slopes[:, :2], curvatures[:, :2], lower, upper, room, tilt[:, own])
    steps = np.clip(np.concatenate(candidates, axis=1), lower[:, None], upper[:, None])
    if own is None:  # no one piece holds over a whole period, so a full step may overshoot
        steps = np.concatenate([steps, steps / 2], axis=1)

    s, i = steps
    wish = d.wish + s[..., None] * on_s + i[..., None] * tilt
    d_alpha = np.clip(wish, 0, 1) - alpha
    through_alpha = d.alpha + d.alpha_alpha * d_alpha / 2 + cross_s * s[..., None] + cross_i * i[..., None]
    change = s * (linear[0] + square[0] * s / 2) + i * (linear[1] + square[1] * i / 2)
    change = mean(change + np.einsum("cpg,cpg->cp", through_alpha, d_alpha))
    best, points = change.argmin(axis=0), np.arange(len(alpha))
    return steps[:, best, points], change[best, points], wish[best, points]


def minimise(
    model: Model,
    times: Array,
    states: Array,
    policy: Array,
    costates: Array,
    periods: Periods | None = None,
    local: bool = False,
) -> Minimum:
    """Minimise H at each of the points, which may have any shape, starting from `policy`."""
    shape, groups = times.shape, model.groups
    policy = policy.reshape(times.size, -1).copy()
    leaders = np.array(model.leaders)
    S, I = model.levers["lambda_S"], model.levers["lambda_I"]  # noqa: E741

    def expand() -> Expansion:
        *fields, spread = model.chart.expansion(times.ravel(), states, policy, costates, model.parameters)
        return Expansion._make([*fields, spread.reshape(-1, groups, groups)])

    def mean(values: Array) -> Array:
        if periods is None:
            return values
        starts = np.flatnonzero(np.diff(periods.number, prepend=-1))
        return np.add.reduceat(values * periods.weights, starts, axis=-1)[..., periods.number]

    d = expand()
    together = (leaders[:, None] == leaders).astype(float)
    slope, curvature = mean(together @ d.lever.T).T, mean(together @ d.lever_lever.T).T
    step = np.clip(_parabola(slope, curvature), *(model.bounds[:, None] - policy)) * model.levers.mask("lambda_R", "v")
    gain = -(step * (slope + curvature * step / 2) / together.sum(axis=0)).sum(axis=-1)
    policy += step

    blocks = dict.fromkeys(zip(leaders[S].tolist(), leaders[I].tolist(), strict=True))
    for sweep in range(1 if local or (groups == 1 and periods is None) else _MOST_SWEEPS):
        gained = np.zeros(times.size)
        for block, pair in enumerate(map(list, blocks)):
            d = expand() if sweep or block else d
            moving = leaders[S] == pair[0], leaders[I] == pair[1]
            own = int(moving[0].argmax()) if periods is None and moving[0].sum() == 1 else None
            box = model.bounds[:, pair, None] - policy[:, pair].T
            steps, change, wish = _best_pair_step(d, model, moving, box, mean, own, local)
            policy[:, S] += steps[0, :, None] * moving[0]
            policy[:, I] += steps[1, :, None] * moving[1]
            gained -= change
        gain += gained
        if gained.sum() <= 1e-3 * gain.sum():
            break
    policy = np.clip(policy, *model.bounds)
    return Minimum(policy.reshape(*shape, -1), gain.reshape(shape), wish.reshape(*shape, -1))


def minimise_along(
    model: Model, trajectory: Trajectory, fractions: Array, weights: Array, far: bool = False
) -> Minimum:
    """Minimise H at the points of a quadrature rule in every interval.

    Under a revision limit H is integrated over each period. An optimum need then only be a stationary point of
    that integral, since no change can be confined to an instant. Distant minima count only if `far` is set.
    """
    assert trajectory.costates is not None
    nodes, periods = trajectory.nodes, None
    if (index := model.periods(nodes)) is not None:
        share = np.diff(nodes) / np.diff(model.revisions)[index]
        periods = Periods(np.repeat(index, len(fractions)), np.outer(share, weights).ravel())
    states, costates = trajectory.states.within(fractions), trajectory.costates.within(fractions)
    return minimise(
        model,
        times_in(nodes, fractions),
        states,
        trajectory.controls_within(fractions),
        costates,
        periods,
        local=periods is not None and not far,
    )
