"""How far a trajectory and its costates are from Pontryagin's conditions, as relative numbers."""

import numpy as np

from ..arrays import Array
from ..collocation.mesh import integrals, times_in
from ..collocation.problem import Trajectory
from ..collocation.scheme import PROBE_WEIGHTS, PROBES
from ..model import Model
from ..model.hamiltonian import minimise_along
from ..model.layout import SHARES, VALUES

# A costate that moves the cost by less than this share is measured against that share, not its own size.
_NEGLIGIBLE_COSTATE = 1e-4


class Conditions:
    def __init__(self, model: Model, trajectory: Trajectory, kink_width: float) -> None:
        assert trajectory.costates is not None
        self.model, self.trajectory, self.nodes = model, trajectory, trajectory.nodes
        self.cost = model.cost_scale(trajectory.cost)
        self.costates = trajectory.costates.within(PROBES)
        self.sizes = np.maximum(
            np.abs(self.costates).max(axis=(0, 1)), _NEGLIGIBLE_COSTATE * self.cost / model.state_scale
        )
        for family in (SHARES, VALUES):  # the policy depends on differences within φ and within ψ
            self.sizes[model.states.mask(*family)] = self.sizes[model.states.mask(*family)].max()
        self._point = (
            times_in(self.nodes, PROBES),
            trajectory.states.within(PROBES),
            trajectory.controls_within(PROBES),
        )

        # On a kink of the agents' clip, α may take any slope between 0 and 1.
        wish = model.chart.observe(*self._point, model.parameters)[1]
        self._on_kink = (np.abs(wish) < kink_width) | ((np.abs(wish - 1) < kink_width) & (wish.max() > 1 + 1e-9))
        self._slope = np.where(self._on_kink, 0.5, (wish > 0) & (wish < 1 + 1e-9))
        self._gradient, self._hamiltonian, self._terms = self._adjoint(self._slope)

        times, cap = trajectory.limit_times, model.limits.prevalence or 1.0
        (gradient,) = model.chart.prevalence_gradient(times, trajectory.states(times), model.parameters)
        self._jumps = gradient * trajectory.limit_masses[:, None] / cap

    def _adjoint(self, slope: Array) -> list[Array]:
        return self.model.chart.adjoint(*self._point, self.costates, slope, self.model.parameters)

    def _integrals(self, values: Array) -> Array:
        return integrals(self.nodes, PROBE_WEIGHTS, values)

    def minimum_principle(self) -> float:
        """The integral of H at the returned policy minus its minimum over the box."""
        return (
            float(self._integrals(minimise_along(self.model, self.trajectory, PROBES, PROBE_WEIGHTS).gain).sum())
            / self.cost
        )

    def costate_equations(self) -> float:
        """The largest drift of a costate from the integral of its equation."""
        ends = np.vstack([self.costates[:1, 0], self.costates[:, -1]])
        residual = np.diff(ends, axis=0) + self._integrals(self._gradient)
        times = self.trajectory.limit_times
        np.add.at(residual, self.trajectory.states.locate(times[:-1]), self._jumps[:-1])
        freedom = np.zeros_like(residual)
        for group in np.flatnonzero(self._on_kink.any(axis=(0, 1))):
            steeper = self._slope + 0.5 * (self._on_kink & (np.arange(self.model.groups) == group))
            freedom += self._integrals(np.abs(self._adjoint(steeper)[0] - self._gradient))
        unexplained = residual - np.clip(residual, -freedom, freedom)
        return float((np.abs(np.cumsum(unexplained, axis=0)) / self.sizes).max())

    def transversality(self) -> float:
        """φ(T) = 0, ψ(0) = 0, and χ a slope of the budget's penalty and limit at B(T)."""
        model, states = self.model, self.model.states
        at_end = (np.abs(self.costates[-1, -1] - self._jumps[-1:].sum(axis=0)) / self.sizes)[states.mask(*SHARES)]
        at_start = (np.abs(self.costates[0, 0]) / self.sizes)[states.mask(*VALUES)]
        # Stated as a distance in B(T), the condition stays well scaled however stiff the penalty is.
        chi, B = self.costates[-1, -1, states["B"]].item(), model.final_budget(self.trajectory)
        pull = max(self.cost / model.money, abs(chi)) / model.money
        aim = B + chi / pull
        fitting = aim if aim > 0 else aim * pull / (pull + 2 * model.scenario.weights.deficit)
        if model.limits.deficit is not None:
            fitting = max(fitting, -model.limits.deficit)
        return float(np.max([*at_end, *at_start, abs(B - fitting) / model.money]))

    def constancy(self) -> float:
        """The mean distance of H from its mean, within each revision period, against the size of its terms."""
        periods = self.model.periods(self.nodes)
        periods = np.zeros(len(self.nodes) - 1, dtype=np.intp) if periods is None else periods
        H = self._hamiltonian[..., 0]
        means = np.bincount(periods, self._integrals(H)) / np.bincount(periods, np.diff(self.nodes))
        return float(
            self._integrals(np.abs(H - means[periods, None])).sum() / max(self._integrals(self._terms).sum(), self.cost)
        )

    def cap_multiplier(self) -> float:
        """The multiplier of the cap is not negative, and acts only where the cap is reached."""
        masses = self.trajectory.limit_masses
        slack = 1 - self.model.observe(self.trajectory, self.trajectory.limit_times).prevalence / (
            self.model.limits.prevalence or 1
        )
        return float((masses @ np.maximum(slack, 0) - 2 * np.minimum(masses, 0).sum()) / self.cost)
