"""The agents' equilibrium under a given policy."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.runtime import Clock
from ..checks.certificate import Certificate, is_about_a_limit
from ..checks.examination import Examined, examine
from ..checks.moving_events import moving_events
from ..collocation.mesh import NARROWEST, halved
from ..collocation.newton.states import StateEquations
from ..collocation.piecewise import Piecewise
from ..collocation.trajectory import Trajectory
from ..model import Model
from ..model.discrete import DiscreteProblem
from ..model.formulation import Formulation
from ..scenario.scenario import most_intervals
from .continuation import solve_equilibrium
from .outcome import Effort, Stalled
from .refinement.estimate import estimate_errors, finer_mesh
from .rough import first_mesh, rough_equilibrium
from .settings import SETTINGS


def is_inaccurate(certificate: Certificate) -> bool:
    """A given policy that breaks a limit has still been evaluated correctly."""
    return not all(map(is_about_a_limit, certificate.failures))


class Equilibrium:
    def __init__(self, model: Model, policy: Piecewise, clock: Clock) -> None:
        self.model, self.policy, self.clock = model, policy, clock
        self.effort = Effort(clock)

    def solve(
        self,
        breaks: Array,
        nodes: Array | None,
        tolerance: float,
        on_pass: Callable[[Trajectory, float], None] = lambda *_: None,
    ) -> Examined:
        """The equilibrium on `nodes`, or else on a mesh through `breaks` that meets the tolerance.

        The error estimate is only an estimate, so refinement goes on if the certificate disagrees with it.
        """
        model, rough = self.model, rough_equilibrium(self.model, self.policy)
        if not np.isfinite(rough.cost):
            raise Stalled("the cost of this policy is not finite", rough)
        if nodes is not None:
            return self._examined(self.on_mesh(rough, nodes), tolerance)
        try:
            found = self.on_mesh(rough, first_mesh(model, rough, breaks, SETTINGS.evaluating_fineness))
        except Stalled:
            found = self._on_a_finer_mesh(rough, breaks)
        found = self._refined(found, tolerance, on_pass)
        result = self._examined(found, tolerance)
        with suppress(Stalled):
            for factor in SETTINGS.tighter:
                if not is_inaccurate(result.certificate):
                    break
                cut = found.with_nodes(moving_events(model, found).nodes)
                found = self._refined(
                    found if cut is found else self.on_mesh(cut, cut.nodes), factor * tolerance, on_pass
                )
                result = self._examined(found, tolerance)
        return result

    def _examined(self, found: Trajectory, tolerance: float) -> Examined:
        error = estimate_errors(self.model, found, tolerance, SETTINGS).error
        return examine(self.model, replace(found, costates=None, measures={}), tolerance, error)

    def _refined(self, found: Trajectory, tolerance: float, on_pass: Callable[[Trajectory, float], None]) -> Trajectory:
        """If only the states fall short of the tolerance in the end, the certificate is to judge."""
        model = self.model
        for _ in range(SETTINGS.evaluating_passes):
            if (errors := estimate_errors(model, found, tolerance, SETTINGS)).is_met:
                break
            on_pass(found, errors.error)
            nodes = finer_mesh(model, found, errors, SETTINGS, optimal=False)
            if not len(found.nodes) < len(nodes) <= most_intervals(model.scenario) + 1:
                break
            try:
                found = self.on_mesh(found, nodes)
            except Stalled:
                found = self.on_mesh(found, halved(nodes))
        if not errors.error <= tolerance:
            raise Stalled(
                f"refinement stopped short of the tolerance, at an estimated error of {errors.error:.1e}", found
            )
        return found

    def _on_a_finer_mesh(self, rough: Trajectory, breaks: Array) -> Trajectory:
        model = self.model
        try:
            return self.on_mesh(rough, first_mesh(model, rough, breaks, SETTINGS.rescuing_fineness))
        except Stalled as failure:
            logarithms = rough.states(rough.nodes)[:, model.states.mask(*model.equations.logarithmic)]
            if np.ptp(logarithms, axis=1).max() < -np.log(NARROWEST):
                raise
            raise Stalled(
                f"{failure}: the policy stops all infection for so long that one infected state falls below "
                f"{NARROWEST:g} of another. Guidelines of 0.001 in place of 0, or slower vaccination, avoid that"
            ) from None

    def discrete(self, guess: Trajectory, nodes: Array) -> DiscreteProblem:
        self.clock.check_size(len(nodes), self.model.states.size)
        guess = replace(guess, controls=self.policy, box=self.model.own_box, costates=None)
        return DiscreteProblem(self.model, Formulation(), guess, nodes, self.model.own_box)

    def on_mesh(self, guess: Trajectory, nodes: Array) -> Trajectory:
        """The equilibrium on a mesh, with the costates of its policy."""
        discrete = self.discrete(guess, nodes)
        found = solve_equilibrium(discrete, self.clock)
        try:
            multipliers = np.nan_to_num(StateEquations(found).multipliers(found.gradient))
        except np.linalg.LinAlgError:
            multipliers = np.zeros(len(found.rows))
        self.effort.count(len(nodes))
        self.effort.last = replace(
            discrete.trajectory(found.unknowns, multipliers), controls=self.policy.restricted(nodes)
        )
        return self.effort.last
