"""The states that a solver leaves out.

A solver's trajectory has zeros for their costates. That gives the same Hamiltonian, so only an answer needs the rest.
"""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..collocation.mesh import times_in
from ..collocation.piecewise import Piecewise
from ..collocation.scheme import SUPPORT, Scheme
from ..collocation.trajectory import Trajectory
from .model import Model
from .reduction import Reduction


def embedded(model: Model, reduction: Reduction, kept: Piecewise, fractions: Array, costates: Array) -> list[Array]:
    return reduction.embedding(times_in(kept.nodes, fractions), kept.within(fractions), costates, model.parameters)


def with_kept_states(model: Model, reduction: Reduction, trajectory: Trajectory) -> Trajectory:
    states, costates = trajectory.states.features(reduction.kept), trajectory.costates
    if costates is not None and costates.coefficients[..., reduction.omitted].any():
        values = embedded(model, reduction, states, SUPPORT, costates.on(states.nodes, SUPPORT))[1]
        return replace(trajectory, states=states, costates=Piecewise.through(states.nodes, SUPPORT, values))
    return replace(trajectory, states=states, costates=costates and costates.features(reduction.kept))


def with_all_states(model: Model, reduction: Reduction, scheme: Scheme, reduced: Trajectory) -> Trajectory:
    """The omitted ones come from their rates, by the scheme's quadrature."""
    if not len(reduction.omitted):
        return reduced
    nodes, size, times = reduced.nodes, model.states.size, times_in(reduced.nodes, scheme.points)
    states = embedded(model, reduction, reduced.states, scheme.points, np.zeros((times.size, size)))[0]

    def rates(component: Trajectory) -> Array:
        return model.equations.stage(times, states, component.controls_within(scheme.points), model.parameters)[0]

    changes = np.diff(nodes)[:, None, None] * reduced.mean_within(scheme.points, rates)[..., reduction.omitted]
    steps = scheme.weights @ changes
    left_ends = (np.nan_to_num(model.initial[reduction.omitted]) + np.cumsum(steps, axis=0) - steps)[:, None]
    values = np.concatenate([left_ends, left_ends + np.linalg.inv(scheme.slopes[:, 1:]) @ changes], axis=1)

    def widened(kept: Piecewise, omitted: Array | float) -> Piecewise:
        coefficients = np.empty((*kept.coefficients.shape[:2], size))
        coefficients[..., reduction.kept], coefficients[..., reduction.omitted] = kept.coefficients, omitted
        return Piecewise(nodes, coefficients)

    all_states = widened(reduced.states, Piecewise.through(nodes, scheme.support, values).coefficients)
    return replace(reduced, states=all_states, costates=reduced.costates and widened(reduced.costates, 0.0))
