"""The sequences of tiers from which the search sets out, and the neighbours of one."""

from collections.abc import Iterator

import numpy as np

from ...base.arrays import Array
from ...collocation.mesh import integrals, times_in
from ...collocation.scheme import POINTS, WEIGHTS
from ...collocation.trajectory import Trajectory
from ...model import Model
from ...model.tiers import Tiers


def sum_up_rounding(model: Model, shares: Array) -> Tiers:
    """Each period gets the tier that is furthest behind its share of the time so far (Sager, Bock and Diehl, 2012)."""
    behind, tiers = np.zeros(shares.shape[1]), []
    for length, own in zip(np.diff(model.revisions.times), shares, strict=True):
        behind += length * own
        tiers.append(int(behind.argmax()))
        behind[tiers[-1]] -= length
    return tuple(tiers)


def constant_sequences(model: Model) -> list[Tiers]:
    return [(tier,) * (len(model.revisions.times) - 1) for tier in range(len(model.tier_levels))]


def neighbours(tiers: Tiers, count: int) -> Iterator[Tiers]:
    """With one period changed to another of `count` tiers, or with two adjacent periods swapped."""
    for period, own in enumerate(tiers):
        yield from ((*tiers[:period], other, *tiers[period + 1 :]) for other in range(count) if other != own)
        if period and tiers[period - 1] != own:
            yield (*tiers[: period - 1], own, tiers[period - 1], *tiers[period + 1 :])


def _hamiltonians(model: Model, trajectory: Trajectory) -> Array:
    """The integral of H over each period under each tier, with all else as it is."""
    assert trajectory.costates is not None
    nodes, costates = trajectory.nodes, trajectory.costates.within(POINTS)
    times, states, policy = model.point_within(trajectory, POINTS)
    periods, columns = model.revisions.period_at(times_in(nodes, np.array([0.5]))[:, 0]), []
    for levels in model.tier_levels:
        values = model.hamiltonian(times, states, np.where(np.isnan(levels), policy, levels), costates)[0]
        columns.append(np.bincount(periods, integrals(nodes, WEIGHTS, values)))
    return np.column_stack(columns)


def by_predicted_cost(model: Model, trajectory: Trajectory, sequences: list[Tiers]) -> list[Tiers]:
    """In the order of the change of J that the costates of this optimum predict."""
    if trajectory.costates is None:
        return sequences
    hamiltonians = _hamiltonians(model, trajectory)
    return sorted(sequences, key=lambda tiers: hamiltonians[range(len(tiers)), tiers].sum())
