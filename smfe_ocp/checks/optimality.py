"""How far a trajectory and its costates are from Pontryagin's conditions, as relative numbers."""

from collections.abc import Collection

import numpy as np

from ..base.arrays import Array, Mask
from ..collocation.mesh import integrals
from ..collocation.scheme import PROBE_WEIGHTS, PROBES
from ..collocation.trajectory import Trajectory
from ..model import Model
from ..model.features import limit_of
from ..model.minimum import minimise_along

# A costate that moves the cost by less than this share is measured against that share, not its own size.
_NEGLIGIBLE_COSTATE = 1e-4
_ROUNDING = 1e-9


def _kink_slopes(kinks: Array, sizes: Array, width: float) -> tuple[Mask, Array]:
    on_kink = np.abs(kinks) < width * sizes
    return on_kink, np.where(on_kink, 0.5, kinks > 0)


def minimum_principle(model: Model, trajectory: Trajectory) -> float:
    """The integral of H at the returned policy minus its minimum over the box."""
    gain = minimise_along(model, trajectory, PROBES, PROBE_WEIGHTS).gain
    return float(integrals(trajectory.nodes, PROBE_WEIGHTS, gain).sum()) / model.cost_scale(trajectory.cost)


def constancy(model: Model, trajectory: Trajectory, hamiltonian: Array, terms: Array) -> float:
    """The mean distance of H from its mean, within each revision period, against the size of its terms."""
    nodes, values = trajectory.nodes, hamiltonian[..., 0]
    periods = model.revisions.period_at((nodes[:-1] + nodes[1:]) / 2)
    means = np.bincount(periods, integrals(nodes, PROBE_WEIGHTS, values)) / np.bincount(periods, np.diff(nodes))
    spread = integrals(nodes, PROBE_WEIGHTS, np.abs(values - means[periods, None])).sum()
    return float(spread / max(integrals(nodes, PROBE_WEIGHTS, terms).sum(), model.cost_scale(trajectory.cost)))


class Conditions:
    """On a kink of the model, the slope may be any from 0 to 1. That leaves the costates some freedom.

    The multiplier of a cap must not be negative, and may act only where the cap is reached: `complementarity` is what
    that is off by. For the caps `at_risk`, a draw above the cap makes up for one below it.
    """

    def __init__(self, model: Model, trajectory: Trajectory, kink_width: float, at_risk: Collection[str] = ()) -> None:
        assert trajectory.costates is not None
        self.model, self.trajectory, self.nodes, self._kink_width = model, trajectory, trajectory.nodes, kink_width
        self.cost = model.cost_scale(trajectory.cost)
        self.costates = trajectory.costates.within(PROBES)
        self.sizes = np.maximum(
            np.abs(self.costates).max(axis=(0, 1)), _NEGLIGIBLE_COSTATE * self.cost / model.state_scale
        )
        # The policy depends on differences within φ and within ψ.
        for family in (model.equations.shares, model.equations.values):
            members = model.states.mask(*family)
            scale = model.state_scale[members]
            self.sizes[members] = (self.sizes[members] * scale).max() / scale
        self._point = model.point_within(trajectory, PROBES)

        seen = model.observe_within(trajectory, PROBES)
        raw_responses, passes_one = seen.raw_responses, seen.raw_responses.max(axis=(0, 1)) > 1 + _ROUNDING
        on_clip = (np.abs(raw_responses) < kink_width) | ((np.abs(raw_responses - 1) < kink_width) & passes_one)
        on_kink, slopes = _kink_slopes(seen.kinks, np.abs(seen.kinks).max(axis=(0, 1)), kink_width)
        self._on_kink = np.concatenate([on_clip, on_kink], axis=-1)
        self._slopes = np.concatenate(
            [np.where(on_clip, 0.5, (raw_responses > 0) & (raw_responses < 1 + _ROUNDING)), slopes], axis=-1
        )
        self._gradient, self.hamiltonian, self.terms = self._adjoint(self._slopes)
        self._read_measures(at_risk)

    def _read_measures(self, at_risk: Collection[str]) -> None:
        """How the caps' multipliers move the costates in each interval and at T, and their `complementarity`."""
        model, trajectory = self.model, self.trajectory
        self._jumps, self.complementarity = np.zeros((len(self.nodes), model.states.size)), 0.0
        self._first_costates, instant = self.costates[0, 0].copy(), 1e-12 * model.horizon
        for name, (times, masses) in trajectory.measures.items():
            if (limit := limit_of(name)) in model.caps:
                use, gradient, _ = model.equations.use(limit)(*model.point(trajectory, times), model.parameters)
                # A mass on a node acts just after it. At t = 0 that is before the first polynomial starts.
                after = np.searchsorted(self.nodes, times + instant, side="right") - 1
                np.add.at(self._jumps, after, gradient * masses)
                self._first_costates += (gradient * masses)[times < instant].sum(axis=0)
                room = 1 - use if limit in at_risk else np.maximum(1 - use, 0)
                self.complementarity += float((masses * room - 2 * np.minimum(masses, 0)).sum())

    def _adjoint(self, slopes: Array) -> list[Array]:
        return self.model.equations.adjoint(*self._point, self.costates, slopes, self.model.parameters)

    def _integrals(self, values: Array) -> Array:
        return integrals(self.nodes, PROBE_WEIGHTS, values)

    def costate_equations(self) -> float:
        """The largest drift of a costate from the integral of its equation."""
        ends = np.vstack([self._first_costates, self.costates[:, -1]])
        residual = np.diff(ends, axis=0) + self._integrals(self._gradient) + self._jumps[:-1]
        freedom = np.zeros_like(residual)
        for kink in np.flatnonzero(self._on_kink.any(axis=(0, 1))):
            steeper = self._slopes + 0.5 * (self._on_kink & (np.arange(self._slopes.shape[-1]) == kink))
            freedom += self._integrals(np.abs(self._adjoint(steeper)[0] - self._gradient))
        unexplained = residual - np.clip(residual, -freedom, freedom)
        return float((np.abs(np.cumsum(unexplained, axis=0)) / self.sizes).max())

    def _beyond_final_costs(self) -> Array:
        """What of the costates at T neither a cap nor the final costs explain, but for the paper's penalty."""
        model, final = self.model, self.trajectory.final
        sizes = np.abs(model.final_kinks(self._point[1])).max(axis=(0, 1))
        on_kink, slopes = _kink_slopes(model.final_kinks(final[None])[0], sizes, self._kink_width)
        gradient, freedom = model.final_gradient(final, slopes), np.zeros(len(final))
        for kink in np.flatnonzero(on_kink):
            freedom += np.abs(model.final_gradient(final, slopes + 0.5 * (np.arange(len(slopes)) == kink)) - gradient)
        residual = self.costates[-1, -1] - self._jumps[-1] - gradient
        return residual - np.clip(residual, -freedom, freedom)

    def transversality(self) -> float:
        """φ(T) is the slope of the final costs, ψ(0) = 0, and χ a slope of those costs and the limit at B(T)."""
        model, states, beyond = self.model, self.model.states, self._beyond_final_costs()
        at_end = (np.abs(beyond) / self.sizes)[states.mask(*model.equations.shares)]
        at_start = (np.abs(self._first_costates) / self.sizes)[states.mask(*model.equations.values)]
        # Stated as a distance in B(T), the condition stays well scaled however stiff the penalty is.
        chi, budget = beyond[states["B"]].item(), model.final_budget(self.trajectory)
        pull = max(self.cost / model.money, abs(self.costates[-1, -1, states["B"]].item())) / model.money
        aim = budget + chi / pull
        fitting = aim if aim > 0 else aim * pull / (pull + 2 * model.deficit_weight)
        if model.limits.deficit is not None:
            fitting = max(fitting, -model.limits.deficit)
        return float(np.max([*at_end, *at_start, abs(budget - fitting) / model.money]))
