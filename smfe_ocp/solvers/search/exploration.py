"""Descending from many starts on coarse meshes, to learn which local optima there are."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...base.errors import InputError
from ...collocation.piecewise import Piecewise
from ...collocation.trajectory import Trajectory
from ...model import Model
from ...scenario.pooling import pooled
from ...scenario.scenario import quietly_changed
from ..optimiser import Optimiser
from ..outcome import Stalled
from ..rough import first_mesh, rough_equilibrium
from .basins import basins
from .starts import NEAR_BOUND, neighbouring_policies, shifted_policy, stretched, with_group_reversed

_HORIZON_SHARES = (0.125, 0.25, 0.5, 0.75)
# Optima of the pooled groups whose costs differ by less than this share are one strategy with small variations.
_SAME_STRATEGY = 0.03
# In revision periods. A shift by one may fall back, or stop at a costlier optimum with a better one behind it.
_LONGEST_SHIFT = 2


class Exploration:
    """`found` has the distinct optima so far, and `fresh` those of them that nobody has taken up yet."""

    def __init__(self, solver: Optimiser, before_each_start: Callable[[], None]) -> None:
        self._solver, self._model, self._before_each_start = solver, solver.model, before_each_start
        self.found: list[Trajectory] = []
        self.fresh: list[Trajectory] = []
        self.failures: list[Stalled] = []

    @property
    def best(self) -> Trajectory | None:
        return min(self.found, key=lambda found: found.cost, default=None)

    def start_from(self, policies: Sequence[Piecewise], fineness: float = 1.0, gently: bool = False) -> list[Piecewise]:
        """Returns those from which nothing was found. Policies made from an optimum are to be left `gently`."""
        return [policy for policy in policies if not self._descend(policy, fineness, gently)]

    def survey(self, policies: Sequence[Piecewise], neighbours: bool) -> list[Piecewise]:
        """Like `start_from`, and then from the `neighbours` of the best optimum.

        Most of a descent goes into moving the epidemic to its time, which the pooled groups do at a fraction of the
        cost. So with groups the starts are only used directly if that leads nowhere.
        """
        strategies = self._strategies_when_pooled(policies, neighbours) if self._model.groups > 1 and policies else []
        has_worked = len(self.start_from(strategies, gently=True)) < len(strategies)
        lost = [] if has_worked else self.start_from(policies)
        if neighbours and self.best and self._is_rugged():
            self.start_from(neighbouring_policies(self._model, self.best), gently=True)
        return lost

    def leave_for_neighbours(self, optimum: Trajectory) -> None:
        """Not gently, as `survey` does it: a lever that is lifted off its bound may settle otherwise in each group."""
        self.start_from(neighbouring_policies(self._model, optimum))

    def reverse_each_group(self, optimum: Trajectory) -> None:
        """Whether to vaccinate is decided for each group, and every choice of groups may be an optimum of its own."""
        for group in range(self._model.groups):
            self.start_from(with_group_reversed(self._model, optimum, group))

    def shift_along_revisions(self, optimum: Trajectory) -> None:
        """Move the policy later, and then earlier, by whole revision periods for as long as that lowers the cost.

        Of the optima on each way, only the best is worth taking up.
        """
        for direction in (1, -1):
            first, current = len(self.found), optimum
            while lower := self._lower_when_shifted(current, direction):
                current = lower
            for passed in sorted(self.found[first:], key=lambda found: found.cost)[1:]:
                if passed in self.fresh:
                    self.fresh.remove(passed)

    def resume(self, warm: Trajectory) -> bool:
        """Start from an earlier solution, on a first mesh so that chains of warm starts do not pile up nodes."""
        try:
            rough = rough_equilibrium(self._model, warm.controls)
            nodes = first_mesh(self._model, rough, self._model.breaks)
            self._add(self._solver.polish(replace(rough, costates=warm.costates), nodes))
        except Stalled:
            return False
        return True

    def continue_in_horizon(self, policy: Piecewise) -> None:
        """Short horizons are easy, and the optimum of each, stretched, starts the next."""
        with suppress(Stalled, InputError):  # a formula may not hold for another horizon
            for share in _HORIZON_SHARES:
                model = Model(quietly_changed(self._model.scenario, {"horizon": share * self._model.horizon}))
                rough = rough_equilibrium(model, stretched(policy, model.horizon))
                with self._solver.applied_to(model) as shorter:
                    found = shorter.explore(rough, first_mesh(model, rough, model.breaks, 2), lambda _: False)
                policy = found.controls if found else policy
        self._descend(stretched(policy, self._model.horizon), fineness=2)

    def _add(self, found: Trajectory) -> None:
        self.found.append(found)
        self.fresh.append(found)

    def _descend(self, policy: Piecewise, fineness: float, gently: bool = False) -> bool:
        self._solver.clock.check()
        self._solver.effort.check()
        self._before_each_start()
        try:
            rough = rough_equilibrium(self._model, policy)
            nodes = first_mesh(self._model, rough, self._model.breaks, fineness)
            found = self._solver.explore(rough, nodes, basins(self._model, self.found, nodes), gently)
        except Stalled as failure:
            self.failures.append(failure)
            return False
        if found:
            self._add(found)
        return True

    def _lower_when_shifted(self, optimum: Trajectory, direction: int) -> Trajectory | None:
        for periods in range(1, 1 + (_LONGEST_SHIFT if len(self.found) > 1 else 1)):
            known = len(self.found)
            self._descend(shifted_policy(self._model, optimum, direction * periods), fineness=1, gently=True)
            if len(self.found) > known and self.found[-1].cost < optimum.cost:
                return self.found[-1]
        return None

    def _is_rugged(self) -> bool:
        """Whether to expect optima that the starts missed. They have been seen only beside others, or on bounds."""
        at_bounds = self._model.at_bounds_within(self.found[0], NEAR_BOUND)
        is_free = self._model.bounds[0] < self._model.bounds[1]
        return len(self.found) > 1 or bool(at_bounds[:, :, is_free].any())

    def _strategies_when_pooled(self, policies: Sequence[Piecewise], neighbours: bool) -> list[Piecewise]:
        """The optimal policies for the groups as one population, best first, each given to every group."""
        groups, share = self._model.groups, self._model.share
        try:
            model = Model(pooled(self._model.scenario))
        except InputError:
            return []
        means = [
            each.mapped(lambda levers: levers.reshape(*levers.shape[:-1], -1, groups) @ share) for each in policies
        ]
        with self._solver.applied_to(model) as solver:
            exploration = Exploration(solver, self._before_each_start)
            exploration.survey(means, neighbours)
        distinct: list[Trajectory] = []
        for optimum in sorted(exploration.found, key=lambda found: found.cost):
            if not distinct or optimum.cost - distinct[-1].cost > _SAME_STRATEGY * model.cost_scale(optimum.cost):
                distinct.append(optimum)
        return [each.controls.mapped(lambda levers: np.repeat(levers, groups, axis=-1)) for each in distinct]
