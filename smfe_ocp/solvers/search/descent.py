"""Descending from one start at a low order, only as precisely as tells its basin."""

from collections.abc import Sequence
from contextlib import suppress

from ...base.arrays import Array
from ...collocation.mesh import halved
from ...collocation.scheme import MIDPOINT
from ...collocation.trajectory import Trajectory
from ...model.formulation import Formulation
from ..local import Descent, Solver
from ..outcome import Stalled
from ..refinement.mixtures import alternative, gains_by_interval, relaxed_towards, tidied
from ..rough import first_mesh, underresolution
from .basins import basins


class _InBasin(Exception):
    def __init__(self, optimum: Trajectory) -> None:
        self.optimum = optimum


class _Watch:
    """Stops a descent that has moved the epidemic to where the mesh is coarse. Raises _InBasin near an optimum."""

    def __init__(self, solver: Solver, nodes: Array, known: Sequence[Trajectory]) -> None:
        self._settings, self._nodes = solver.settings, nodes
        self._basin_of = basins(solver.model, known, nodes, solver.settings)
        self.needs_a_new_mesh = False

    def __call__(self, policy: Array, states: Array) -> bool:
        if basin := self._basin_of(policy):
            raise _InBasin(basin)
        coarseness = underresolution(self._nodes, states, self._settings.exploring_fineness)
        self.needs_a_new_mesh = coarseness > self._settings.remeshing_threshold
        return self.needs_a_new_mesh


def descend(solver: Solver, guess: Trajectory, barrier: float, known: Sequence[Trajectory] = ()) -> Trajectory:
    """The answer is one of the `known` if it comes close to it, and relaxed if H has a much lower minimum."""
    model, settings = solver.model, solver.settings
    found = _descend(solver, guess, barrier, known)
    may_relax = solver.objective == "cost" and not model.revisions.hold_throughout
    for _ in range(settings.most_admixtures * may_relax):
        if found in known:
            break
        other = alternative(model, found, settings)
        gains = gains_by_interval(model, found, other)
        if gains.sum() < settings.worth_relaxing:
            break
        before, guess = found, relaxed_towards(model, found, other, gains, settings)
        with suppress(Stalled):
            found = _descend(solver, guess, settings.relaxing_barrier, known)
        if not solver.is_lower(found.cost, before.cost, settings.explored_error):
            return before
    return found


def _descend(solver: Solver, guess: Trajectory, barrier: float, known: Sequence[Trajectory]) -> Trajectory:
    """By the implicit midpoint rule, with rounded kinks."""
    model, settings = solver.model, solver.settings
    formulation = Formulation(scheme=MIDPOINT, smoothing=settings.smoothing)
    # A cold start need not keep the limits. A neighbour must, or it slides back to the optimum that it came from.
    descent = Descent(guess, softness=barrier, barrier=barrier, iterations_left=settings.descent_iterations)
    while True:
        if descent.too_wide is not None:
            guess = guess.with_nodes(halved(guess.nodes, descent.too_wide))
            descent = descent._replace(trajectory=guess)
        keeps_nodes = guess.mixture or descent.too_wide is not None
        nodes = guess.nodes if keeps_nodes else first_mesh(model, guess, model.breaks, settings.exploring_fineness)
        watch = _Watch(solver, nodes, known)
        try:
            descent = solver.method.descend(solver, descent, nodes, formulation, watch)
        except _InBasin as known_optimum:
            return known_optimum.optimum
        guess = solver.effort.last = descent.trajectory
        if not descent.failure:
            return tidied(model, guess, settings)
        has_a_better_mesh = descent.too_wide is not None or (watch.needs_a_new_mesh and not guess.mixture)
        if not has_a_better_mesh or descent.iterations_left <= 0:
            raise Stalled(descent.failure, guess)
