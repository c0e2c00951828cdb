"""A finer mesh around the times at which a bound, a limit or a kink starts or stops acting.

These times move with a number of the scenario, and derivatives follow them only to first order in the mesh.
"""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array, Mask
from ..base.runtime import Clock
from ..checks.junctions import without_gaps
from ..checks.second_variation import SecondVariation
from ..collocation.mesh import subdivided
from ..collocation.trajectory import Trajectory
from ..model import Model
from ..model.formulation import Formulation
from .local import Solver, local_minimum
from .nlp import INTERIOR_POINT
from .options import TOLERANCE
from .outcome import Effort, Stalled
from .settings import SETTINGS

# Each pass cuts the intervals at these times into so many pieces, which leaves three digits of the derivatives.
_PIECES = 5
_PASSES = 2
# A barrier blurs a junction over about the root of its parameter, which must be less than those pieces.
_POLISHING_TOLERANCE = 1e-8


def _what_binds(variation: SecondVariation) -> Iterator[tuple[Array, Mask]]:
    """For the bounds and for each limit: the times of its points, and a row of what binds at each."""
    closed, task, where = variation.pressed, variation.task, variation.where
    yield task.times.ravel(), closed.unknowns[variation.levers].reshape(task.times.size, -1)
    for name, points in where.limits.items():
        yield task.limit_times[name], without_gaps(closed.rows[points.placement.rows - where.equalities])


def _at_junctions(variation: SecondVariation) -> Mask:
    """The intervals to cut. A jump on a node is sharp already."""
    model, optimum = variation.model, variation.trajectory
    marked = np.zeros(len(optimum.nodes) - 1, dtype=bool)
    for times, binds in _what_binds(variation):
        changes = (binds[1:] != binds[:-1]).any(axis=1) & (np.diff(np.searchsorted(model.breaks, times)) == 0)
        marked[optimum.states.locate(np.append(times[:-1][changes], times[1:][changes]))] = True
    is_switch = np.isin(optimum.nodes, model.switching_times(optimum))
    return marked & ~is_switch[:-1] & ~is_switch[1:]


def polished(model: Model, optimum: Trajectory, nodes: Array, clock: Clock) -> Trajectory:
    """The same optimum on these nodes. The descent leaves less doubt about what binds than IPOPT does."""
    solver = Solver(model, INTERIOR_POINT, _POLISHING_TOLERANCE, SETTINGS, Effort(clock))
    formulation = Formulation(proximal=solver.least_proximal, frees_switching_times=True)
    return local_minimum(solver, optimum.with_nodes(nodes), nodes, formulation, 0.0).finished(solver)


def refined_at_junctions(model: Model, optimum: Trajectory, tolerance: float, clock: Clock) -> Trajectory:
    """Raises Stalled if that fails, or leads to another optimum than this one of the given `tolerance`."""
    refined = optimum
    for _ in range(_PASSES):
        variation = SecondVariation(model, refined, is_reduced=True)
        marked = _at_junctions(variation)
        if refined is optimum and not marked.any():
            break
        nodes = subdivided(refined.nodes, np.where(marked, _PIECES, 1), np.empty(0))
        refined = polished(model, variation.trajectory, nodes, clock)
    if abs(refined.cost - optimum.cost) > 10 * max(tolerance, TOLERANCE) * model.cost_scale(optimum.cost):
        raise Stalled("the optimum was lost")
    return refined
