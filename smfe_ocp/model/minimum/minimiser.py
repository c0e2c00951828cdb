"""Minimising H at many points at once.

For one population and a piecewise quadratic H, one exact step is all. Otherwise the blocks' exact steps are repeated
for as long as H itself falls, after a search on a lattice wherever the expansion could mislead.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Indices, Mask
from ...collocation.trajectory import Trajectory
from ..model import Model
from .blocks import Expansion, Family, expansion
from .quadratic import Quadratic, Regime, exact_minimum, is_tractable, reachable_regimes

_MOST_SWEEPS = 30
# Sweeps end when one adds less than this share to the gain.
_CONVERGED = 1e-3
# Points along each side of the lattice, for one to four levers.
_LATTICE = (17, 7, 5, 4)
_STEP_LENGTHS = 0.25 ** np.arange(10)
# A change of H by less than this share of its terms is rounding.
_ROUNDING = 1e-13
_BISECTIONS = 50
# A lever within this share of its scale of a kink rests on it.
_NUDGE = 1e-6


class Minimum(NamedTuple):
    policy: Array
    gain: Array  # H at the given policy minus H here; under a revision limit, its mean over the period
    dose_price: Array  # the multiplier of the limit on doses


class Periods(NamedTuple):
    """Each point's period and its weight in the mean over that period, and what limits add to the slope of H."""

    number: Indices
    weights: Array
    pressure: Array
    stationary_only: bool


def _expansion(model: Model) -> Expansion:
    columns, is_fixed = model.statement.blueprint.columns, model.is_pinned | (model.bounds[0] == model.bounds[1])
    fixed = tuple(name for name, block in model.levers.blocks.items() if is_fixed[block].all())
    return expansion(model.equations, tuple(columns[lever] for lever in model.statement.uniform), fixed)


def _families(model: Model) -> list[Family]:
    """With draws, a block has no responses of its own: there would be one for each draw."""
    families = _expansion(model).families
    if len(model.draws) == 1:
        return families
    return [
        each._replace(
            responses=each.responses[:, :0],
            moves_other_responses=model.people_react and (each.moves_other_responses or each.responses.size > 0),
            is_quadratic=each.is_quadratic and not (model.people_react and each.responses.size),
        )
        for each in families
    ]


def minimiser_kind(model: Model) -> str:
    """How far the minimum can be trusted to be the lowest in the box."""
    if model.revisions.hold_throughout:
        return "stationary over each period"
    usual = (Regime.FREE, Regime.BELOW, Regime.ON_LOWER_KINK)
    for family in _families(model):
        if _needs_lattice(family) or not is_tractable(len(family.levers), (usual,) * family.responses.shape[1]):
            return "search"
    return "exact" if model.groups == 1 else "exact for each group"


def _needs_lattice(family: Family) -> bool:
    return family.moves_other_responses or not family.is_quadratic


def _parabola(slope: Array, curvature: Array) -> Array:
    """The step to the bottom of a parabola, or downhill without end if it has none."""
    convex = curvature > 1e-250
    return np.where(convex, -slope / np.where(convex, curvature, 1.0), -np.sign(slope) * 1e100)


class _Descent:
    """The policy at a row of points, as it moves toward the minimum."""

    def __init__(
        self, model: Model, times: Array, states: Array, policy: Array, costates: Array, periods: Periods | None
    ) -> None:
        self._model, self._periods, self._expansion = model, periods, _expansion(model)
        self._families = _families(model)
        self._times, self._states, self._costates = times, states, costates
        self._bounds = np.broadcast_to(model.box.at(times), (2, *policy.shape))
        self._added_slope = periods.pressure if periods else np.zeros_like(policy)
        self.policy, self.gain, self.dose_price = policy.copy(), np.zeros(len(times)), np.zeros(len(times))

    def _mean(self, values: Array) -> Array:
        if self._periods is None:
            return values
        number, weights = self._periods.number, self._periods.weights
        starts, number = np.flatnonzero(np.diff(number, prepend=-1)), number - number[0]
        return np.add.reduceat(values * weights.reshape(-1, *(1,) * (values.ndim - 1)), starts)[number]

    def _hamiltonian(self, policy: Array) -> tuple[Array, Array]:
        """H, and the size of its terms. Where it is not defined it counts as infinite."""
        value, size = self._model.hamiltonian(self._times, self._states, policy, self._costates)
        added = self._added_slope * policy
        value = self._mean(value + added.sum(axis=1))
        return np.where(np.isnan(value), np.inf, value), self._mean(size + np.abs(added).sum(axis=1))

    def _quadratics(self) -> list[Quadratic]:
        """With draws, the mean of theirs."""
        model, means = self._model, list[Quadratic]()
        for draw, weight, states, costates in zip(
            model.draws, model.probabilities, model.by_draw(self._states), model.by_draw(self._costates), strict=True
        ):
            own = self._expansion(self._times, states, self.policy, costates / weight, draw.parameters)
            if len(model.draws) == 1:
                return own
            own = [Quadratic(*(weight * part for part in each.with_fixed_regimes())) for each in own]
            means = [Quadratic(*map(np.add, *pair)) for pair in zip(means, own, strict=True)] if means else own
        return means

    def _doses(self) -> tuple[Array, Array]:
        """The use of their limit and its slope by the levers, in the draw that uses most at each point."""
        model, points = self._model, np.arange(len(self._times))
        each = zip(model.draws, model.by_draw(self._states), strict=True)
        uses = (model.equations.use("doses")(self._times, own, self.policy, draw.parameters) for draw, own in each)
        loads, slopes = map(np.array, zip(*((load, slope) for load, _, slope in uses), strict=True))
        worst = loads[..., 0].argmax(axis=0)
        return loads[worst, points], slopes[worst, points]

    def _room(self, family: Family) -> Array:
        return self._bounds[..., family.entries] - self.policy[:, family.entries]

    def _price_doses(self, quadratics: list[Quadratic]) -> None:
        """Find the price at which the best rates of vaccination just keep the limit, and add it to H.

        The gain against H with any price, plus the price of the unused doses, bounds the gain within the limit.
        """
        load, by_lever = self._doses()
        pairs = zip(self._families, quadratics, strict=True)
        if not (found := next((pair for pair in pairs if "v" in pair[0].levers), None)):
            return
        family, quadratic = found
        v = family.levers.index("v")
        slope = quadratic.gradient[..., v]
        curvature = quadratic.hessian[..., v, v]
        use = by_lever @ family.moves[:, v].T
        (lower, upper), unused = self._room(family)[..., v], 1 - load[:, 0]
        cheapest = np.zeros(len(unused))
        dearest = np.maximum(
            0.0, (-slope - np.maximum(curvature, 0) * lower) / np.where(use > 1e-100, use, np.inf)
        ).max(axis=1)

        def too_many(price: Array) -> Mask:
            steps = np.clip(_parabola(slope + price[:, None] * use, curvature), lower, upper)
            return (use * steps).sum(axis=1) > unused

        dearest *= too_many(cheapest)
        for _ in range(_BISECTIONS):
            middle = (cheapest + dearest) / 2
            above = too_many(middle)
            cheapest, dearest = np.where(above, middle, cheapest), np.where(above, dearest, middle)
        self.dose_price, self._added_slope = dearest, dearest[:, None] * by_lever
        self.gain += dearest * np.abs(unused)

    def _block_steps(self, family: Family, quadratic: Quadratic) -> tuple[Array, Array, bool]:
        """Each block's best step, the change of H that its expansion predicts, and whether that is exact."""
        steps, (lower, upper) = len(family.levers), self._room(family)
        gradient = quadratic.gradient.copy()
        gradient[..., :steps] += np.tensordot(self._added_slope, family.moves, axes=(1, 2))
        quadratic = quadratic._replace(gradient=gradient)
        regimes = reachable_regimes(quadratic, lower, upper)
        if self._periods is None and is_tractable(steps, regimes):
            return *exact_minimum(quadratic, lower, upper, regimes), family.is_quadratic
        quadratic = quadratic.with_fixed_regimes()
        quadratic = quadratic._replace(gradient=self._mean(quadratic.gradient), hessian=self._mean(quadratic.hessian))
        if self._periods and self._periods.stationary_only:
            # A convex model with the same slope has its minimum here exactly if this is a stationary point.
            bend = np.abs(quadratic.hessian).sum(axis=-1)
            step = np.clip(_parabola(quadratic.gradient, bend), lower, upper)
            changes = step * (quadratic.gradient + bend * step / 2)
            if family.responses.size or _needs_lattice(family):
                changes = np.where(self._rests_on_a_kink(family, step), 0.0, changes)
            return step * (changes < 0), changes.sum(axis=-1), True
        return *exact_minimum(quadratic, lower, upper, ()), False

    def _rests_on_a_kink(self, family: Family, step: Array) -> Mask:
        """Whether H rises just beyond each lever, on the side to which its slope sends it."""
        start, size = self._hamiltonian(self.policy)
        rests = np.zeros(step.shape, dtype=bool)
        for block, lever in np.ndindex(step.shape[1:]):
            move = family.moves[block, lever]
            nudge = np.sign(step[:, block, lever]) * _NUDGE * (move * self._model.lever_scale).max()
            rise = self._hamiltonian(self.policy + np.outer(nudge, move))[0] - start
            # Curvature alone cannot make it rise if the parabola's step is much longer.
            rests[:, block, lever] = (rise > _ROUNDING * size) & (np.abs(step[:, block, lever]) > 10 * np.abs(nudge))
        return rests

    def _keep_best(self, candidates: list[Array], enough: Array | None = None) -> Array:
        """Move to the candidate with the lowest H, and return the fall. Stops early once `enough` is reached."""
        start, size = self._hamiltonian(self.policy)
        lowest = start
        for i, candidate in enumerate(candidates):
            value = self._hamiltonian(candidate)[0]
            if enough is not None and not i:  # so small a step is taken on trust
                value = np.where(enough < _ROUNDING * size, start - 2 * enough, value)
            self.policy = np.where((value < lowest)[:, None], candidate, self.policy)
            lowest = np.minimum(lowest, value)
            if enough is not None and np.maximum(enough - (start - lowest), 0).sum() <= _CONVERGED * enough.sum():
                break
        self.gain += start - lowest
        return start - lowest

    def _search_lattice(self, family: Family) -> None:
        side = np.linspace(0, 1, _LATTICE[len(family.levers) - 1])
        axes = [side**3 if self._model.is_rate[self._model.levers[lever]].any() else side for lever in family.levers]
        lower, upper = self._bounds
        for moves in family.moves:
            moved = moves.any(axis=0)
            fractions = (np.array(point) @ moves for point in product(*axes))
            self._keep_best([np.where(moved, lower + (upper - lower) * each, self.policy) for each in fractions])

    def _sweep(self, quadratics: list[Quadratic]) -> tuple[Array, bool]:
        """Move by the blocks' steps. Returns the fall of H, and whether nothing can be left."""
        families = self._families
        found = [self._block_steps(*pair) for pair in zip(families, quadratics, strict=True)]
        steps = np.concatenate(
            [np.einsum("pbs,bse->pbe", step, f.moves) for f, (step, *_) in zip(families, found, strict=True)], axis=1
        )
        changes = np.hstack([change for _, change, _ in found])
        predicted, joint = -changes.sum(axis=1), steps.sum(axis=1)
        if all(exact for *_, exact in found) and (self._model.groups == 1 or self._periods):
            self.policy, self.gain = self.policy + joint, self.gain + predicted
            return predicted, True
        single = steps[np.arange(len(steps)), changes.argmin(axis=1)]
        trials = [joint, single, *(length * joint for length in _STEP_LENGTHS[1:]), single / 4]
        return self._keep_best([self.policy + trial for trial in trials], enough=predicted / 2), False

    def run(self) -> None:
        quadratics = self._quadratics()
        if "doses" in self._model.caps and self._periods is None:
            self._price_doses(quadratics)
        if not (self._periods and self._periods.stationary_only):
            for family, quadratic in zip(self._families, quadratics, strict=True):
                regimes = reachable_regimes(quadratic, *self._room(family)) if family.responses.shape[1] > 2 else ()
                if _needs_lattice(family) or not is_tractable(len(family.levers), regimes):
                    self._search_lattice(family)
                    quadratics = self._quadratics()
        for _ in range(_MOST_SWEEPS):
            fall, finished = self._sweep(quadratics)
            if finished or not fall.sum() > _CONVERGED * self.gain.sum():
                break
            quadratics = self._quadratics()
        self.policy = np.clip(self.policy, *self._bounds)


def minimise(
    model: Model, times: Array, states: Array, policy: Array, costates: Array, periods: Periods | None = None
) -> Minimum:
    """Minimise H at each of the points, which may have any shape, starting from `policy`."""
    rows = (values.reshape(times.size, -1) for values in (states, policy, costates))
    descent = _Descent(model, times.ravel(), next(rows), next(rows), next(rows), periods)
    with np.errstate(all="ignore"):  # a formula need not be defined in all of the box
        if _expansion(model).families:
            descent.run()
    shape = times.shape
    return Minimum(descent.policy.reshape(*shape, -1), descent.gain.reshape(shape), descent.dose_price.reshape(shape))


def _dose_pressure(model: Model, trajectory: Trajectory) -> Array:
    """What the multiplier of the limit on doses adds to the slope of each period's mean H."""
    lengths = np.diff(model.revisions.times)
    pressure = np.zeros((len(lengths), model.levers.size))
    for weight, (draw, path) in zip(model.probabilities, model.each(trajectory), strict=True):
        for times, masses in (measure for name, measure in path.measures.items() if name.startswith("doses")):
            by_lever = model.equations.use("doses")(*draw.point(path, times), draw.parameters)[2]
            np.add.at(pressure, model.revisions.period_at(times), weight * by_lever * masses)
    return pressure / lengths[:, None]


def minimise_along(
    model: Model, trajectory: Trajectory, fractions: Array, weights: Array, far: bool = False
) -> Minimum:
    """Minimise H at the points of a quadrature rule in every interval.

    Under a revision limit H is integrated over each period. An optimum need then only be a stationary point of
    that integral, since no change can be confined to an instant. Distant minima count only if `far` is set.
    """
    assert trajectory.costates is not None
    nodes = trajectory.nodes
    points = (*model.point_within(trajectory, fractions), trajectory.costates.within(fractions))
    free, held = zip(*(np.split(each, [np.count_nonzero(~model.is_held(nodes))]) for each in points), strict=True)
    parts = [minimise(model, *free)] if len(free[0]) else []
    if (index := model.periods(nodes)) is not None:
        share = (np.diff(nodes) / np.diff(model.revisions.times)[index])[index >= 0]
        number = np.repeat(index[index >= 0], len(fractions))
        periods = Periods(number, np.outer(share, weights).ravel(), _dose_pressure(model, trajectory)[number], not far)
        parts.append(minimise(model, held[0], held[1], held[2], held[3], periods))
    return Minimum(*map(np.concatenate, zip(*parts, strict=True)))
