"""Relaxing the policy where H has a lower minimum than the one that the policy is in.

Descent cannot cross from one minimum of H to another. But it can raise the share of time that is spent in the other
one. That share goes to one where the other minimum is the better, and stays between where the best policy chatters.
This is simplicial decomposition (von Hohenbalken, 1977), with the components free to move.
"""

from dataclasses import replace
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...collocation.mesh import integrals, times_in
from ...collocation.piecewise import Piecewise
from ...collocation.scheme import POINTS, WEIGHTS
from ...collocation.trajectory import Admixture, Trajectory
from ...model import Model
from ...model.minimum import minimise_along
from ..settings import Settings

# A component with less than this share is gone.
_NO_SHARE = 1e-4


class Components(NamedTuple):
    """At the Gauss points: shaped (components, intervals, points, levers), and the same without the levers."""

    policies: Array
    shares: Array

    @classmethod
    def of(cls, trajectory: Trajectory) -> "Components":
        policies = np.array([component.controls_within(POINTS) for component in trajectory.components])
        return cls(policies, trajectory.shares_within(POINTS))

    def applied_to(self, trajectory: Trajectory) -> Trajectory:
        """In each interval the largest comes first. Those that have no share anywhere are left out."""
        means = self.shares @ WEIGHTS
        order = np.argsort(-means, axis=0, kind="stable")[: (means > 0).sum(axis=0).max()]
        policies, shares = (part[order, np.arange(means.shape[1])] for part in self)
        own = shares / np.maximum(np.cumsum(shares, axis=0), _NO_SHARE**2)
        first, *others = (Piecewise.through(trajectory.nodes, POINTS, policy) for policy in policies)
        polynomials = (Piecewise.through(trajectory.nodes, POINTS, share[..., None]) for share in own[1:])
        return replace(trajectory, controls=first, mixture=tuple(map(Admixture, polynomials, others)))


def _distances(model: Model, one: Array, other: Array) -> Array:
    return np.asarray((np.abs(one - other) / model.lever_scale).max(axis=-1))


def _aligned(model: Model, components: Components) -> Components:
    """With the same order at all points of an interval, that of the point where they are most evenly mixed."""
    policies, shares = components
    intervals, points = np.arange(shares.shape[1])[:, None], np.arange(shares.shape[2])
    references = policies[:, intervals, np.argmin(shares.max(axis=0), axis=1, keepdims=True)]
    orders = np.array(list(permutations(range(len(shares)))))
    mismatch = (shares[orders] * _distances(model, policies[orders], references)).sum(axis=1)
    best = np.moveaxis(orders[mismatch.argmin(axis=0)], -1, 0)
    return Components(policies[best, intervals, points], shares[best, intervals, points])


def tidied(model: Model, trajectory: Trajectory, settings: Settings) -> Trajectory:
    """Without the components that have lost their share in an interval, or have run into another."""
    if not trajectory.mixture:
        return trajectory
    policies, shares = _aligned(model, Components.of(trajectory))
    # Where a component has no share its levers may be anything, which would spoil their polynomial.
    at_largest = np.take_along_axis(policies, shares.argmax(axis=2)[..., None, None], axis=2)
    policies = np.where(shares[..., None] > _NO_SHARE, policies, at_largest)
    for later, earlier in combinations(reversed(range(len(shares))), 2):
        is_same = (_distances(model, policies[earlier], policies[later]) < settings.apart).all(axis=1)
        total = shares[earlier, is_same] + shares[later, is_same]
        weight = (shares[later, is_same] / np.maximum(total, _NO_SHARE**2))[..., None]
        policies[earlier, is_same] += weight * (policies[later, is_same] - policies[earlier, is_same])
        shares[earlier, is_same], shares[later, is_same] = total, 0.0
    shares *= shares.max(axis=2, keepdims=True) > _NO_SHARE
    return Components(policies, shares / shares.sum(axis=0)).applied_to(trajectory)


def mixed_share(trajectory: Trajectory) -> float:
    """The share of the horizon that goes to other components than the largest."""
    others = 1 - trajectory.shares_within(POINTS).max(axis=0)
    return float(integrals(trajectory.nodes, WEIGHTS, others).sum() / trajectory.nodes[-1])


def _concavity(model: Model, trajectory: Trajectory, times: Array, one: Array, other: Array) -> Array:
    """How far H lies above its chord, halfway between two policies."""
    assert trajectory.costates is not None
    states, costates = trajectory.states(times), trajectory.costates(times)

    def hamiltonian(policy: Array) -> Array:
        return model.hamiltonian(times, states, policy, costates)[0]

    return hamiltonian((one + other) / 2) - (hamiltonian(one) + hamiltonian(other)) / 2


class Alternative(NamedTuple):
    """The minimiser of H at the Gauss points, and the rate at which it gains where H is concave on the way there."""

    policy: Array
    gain: Array


def alternative(model: Model, trajectory: Trajectory, settings: Settings) -> Alternative:
    components = Components.of(trajectory)
    main = np.take_along_axis(components.policies, components.shares.argmax(axis=0)[None, ..., None], axis=0)[0]
    pure = replace(trajectory, controls=Piecewise.through(trajectory.nodes, POINTS, main), mixture=())
    best = minimise_along(model, pure, POINTS, WEIGHTS)
    is_present = components.shares.max(axis=2, keepdims=True) > 0
    is_new = ((_distances(model, components.policies, best.policy) > settings.apart) | ~is_present).all(axis=0)
    is_new &= ~model.is_held(trajectory.nodes)[:, None]
    if not is_new.any():
        return Alternative(best.policy, 0 * best.gain)

    concavities = _concavity(model, trajectory, times_in(trajectory.nodes, POINTS), main, best.policy)
    return Alternative(best.policy, best.gain * (is_new & (concavities > settings.least_concavity * best.gain)))


def relaxed_towards(
    model: Model, trajectory: Trajectory, other: Alternative, gains: Array, settings: Settings
) -> Trajectory:
    """With the alternative as a further component in the intervals where it has `gains`.

    A policy that alternates from point to point is sorted into components that do not.
    """
    old = Components.of(trajectory)
    policies = np.concatenate([old.policies, other.policy[None]])
    shares = np.concatenate([old.shares, 0 * old.shares[:1]])
    for k in np.flatnonzero(gains > settings.least_gain_share * gains.max()):
        present = np.append(np.flatnonzero(old.shares[:, k].any(axis=1)), len(old.shares))
        if len(present) > 1 + settings.most_admixtures:
            continue
        given, weights = policies[present, k], shares[present, k]
        references = given[:, other.gain[k].argmax()]
        distances = _distances(model, given[:, :, None], references)
        nearest = distances.argmin(axis=-1)[..., None] == np.arange(len(present))
        policies[present, k] = references[:, None]
        for source, point, target in np.argwhere(nearest)[::-1]:
            policies[present[target], k, point] = given[source, point]
        means = np.maximum(np.einsum("spt,sp,p->t", nearest, weights, WEIGHTS), settings.first_share)
        shares[present, k] = (means / means.sum())[:, None]
    return Components(policies, shares).applied_to(trajectory)


def gains_by_interval(model: Model, trajectory: Trajectory, other: Alternative) -> Array:
    return integrals(trajectory.nodes, WEIGHTS, other.gain) / model.cost_scale(trajectory.cost)
