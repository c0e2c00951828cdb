"""A model's problem in the generic terms that the local solvers take, and the way back from their answers."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, Mask
from ..collocation.mesh import times_in
from ..collocation.piecewise import Piecewise
from ..collocation.problem import Instance, Sharing
from ..collocation.relaxed import relaxed
from ..collocation.scheme import GAUSS, Scheme
from ..collocation.trajectory import Admixture, Box, Trajectory
from .lifts import kink_sizes, needed_lifts
from .model import Model
from .omitted import with_all_states, with_kept_states
from .problems import Form, lift_layout, problem, settings
from .reduction import no_reduction

# The least excess over the caps is not pursued below this.
_LEAST_EXCESS = -0.02
_ELASTIC = {"excess": "caps", "shortfall": "deficit"}


@dataclass(frozen=True)
class Formulation:
    """How a problem is put to a solver. The default has exact kinks, and every state."""

    # What is minimised: `cost`, or to see whether the limits can be met, `spending` or the caps' `excess`. With draws,
    # the largest `shortfall` of money takes the place of the spending.
    objective: str = "cost"
    scheme: Scheme = GAUSS
    is_reduced: bool = False
    smoothing: float = 0.0
    lifted: tuple[str, ...] = ()
    # The price of a breach of complementarity, in units of the mean running cost. With one, only lifts clip a response.
    penalty: float = 0.0
    # The curvature, relative to J, with which the proximal term holds the policy to the guess.
    proximal: float = 0.0
    frees_switching_times: bool = False
    # For one draw among several: the factor of its cost, and the fields of `Form` with these names.
    weight: float = 1.0
    tails: tuple[str, ...] = ()
    has_linear_caps: bool = False


class PosedProblem:
    """The `problem` with its numbers on `nodes`, relaxed if the guess has a mixture.

    The guess becomes the `reduced` trajectory, and the `controls` at the Gauss points and `statics` that go with it.
    With a `policy_box` the levers are given and not chosen, so nothing ties or bounds them but that box.
    """

    def __init__(
        self, model: Model, formulation: Formulation, guess: Trajectory, nodes: Array, policy_box: Box | None = None
    ) -> None:
        self.model, self.formulation, self._box = model, formulation, policy_box or model.box
        self.form = Form() if policy_box else self._optimising_form()
        self._reduction = model.reduction if formulation.is_reduced else no_reduction(model.equations)
        self._cost = model.cost_scale(guess.cost) if formulation.objective == "cost" else 1.0
        self._penalty, self._sizes = formulation.penalty * self._cost / model.horizon, kink_sizes(model, guess)
        self._place_controls(len(guess.mixture))
        self.problem = relaxed(problem(self._reduction, self.form), len(guess.mixture))
        self.instance, self.sharing = self._instance(), Sharing() if policy_box else self._sharing(nodes)
        self.reduced = with_kept_states(model, self._reduction, guess)
        self.controls = self._controls(guess, times_in(nodes, formulation.scheme.points))
        self.statics, self.absent = self._statics(guess), self._absent(guess, len(nodes) - 1)

    def _optimising_form(self) -> Form:
        model, formulation = self.model, self.formulation
        return Form(
            tuple(model.caps),
            tuple(sorted(formulation.lifted)),
            model.has_statics and formulation.objective == "cost",
            _ELASTIC.get(formulation.objective),
            formulation.tails,
            formulation.has_linear_caps,
        )

    def _place_controls(self, admixtures: int) -> None:
        """Where each component has its levers and its lifts among the controls, and each admixture its share."""
        levers = self.model.levers.size
        own = levers + lift_layout(self.model.equations, self.form.lifted).size
        firsts = (own + 1) * np.arange(1 + admixtures)
        self._levers, self.lifts = np.split(firsts[:, None] + np.arange(own), [levers], axis=1)
        self._shares, self._count = firsts[1:] - 1, firsts[-1] + own + self.form.constants
        self.tail_controls = firsts[-1] + own + np.arange(2 * len(self.form.tails)).reshape(-1, 2)

    def _by_control(self, levers: Array, lifts: float, others: float) -> Array:
        """Values for all controls, along the last axis."""
        values = np.full((*levers.shape[:-1], self._count), others)
        values[..., self._levers], values[..., self.lifts] = levers[..., None, :], lifts
        return values

    def _control_bounds(self, of_levers: Array) -> Array:
        lowest, highest = (_LEAST_EXCESS, np.inf) if self.form.elastic else (0.0, 1.0)
        lower, upper = self._by_control(of_levers[0], 0.0, lowest), self._by_control(of_levers[1], np.inf, highest)
        lower[..., self.tail_controls], upper[..., self.tail_controls] = (-1.0, 0.0), np.inf  # no use is below zero
        return np.array([lower, upper])

    @property
    def _deficit_size(self) -> float:
        weight = self.model.deficit_weight
        return min(self.model.money, float(np.sqrt(self._cost / weight))) if weight else self.model.money

    def _settings(self) -> Array:
        model, formulation = self.model, self.formulation
        numbers: dict[str, Array | float] = {"smoothing": formulation.smoothing, "reach": 1e30 * (self._penalty > 0)}
        numbers |= {
            "penalty": self._penalty,
            "money": model.money,
            "held_from": model.revisions.held_from,
            "illness": model.illness,
            **{f"initial_excess.{name}": model.initial_excess[name] for name in self.form.caps},
            **self._sizes,
        }
        numbers["deficit"] = model.limits.deficit or 0.0
        if formulation.objective not in _ELASTIC:
            numbers[f"{formulation.objective}_weight"] = formulation.weight
        if self.form.has_statics:
            numbers["deficit_size"] = self._deficit_size
        return settings(model.equations).pack(numbers, fill=0.0)

    def _static_bounds(self) -> Array:
        if not self.form.has_statics:
            return np.empty((2, 0))
        model, allowed = self.model, self.model.limits.deficit
        if model.deficit_weight:
            deficit = -np.inf, np.inf if allowed is None else allowed
        else:  # a free deficit may as well be the largest allowed, or more than can be spent
            deficit = (1e6 * model.money if allowed is None else allowed,) * 2
        lifts = np.tile([[0.0], [np.inf]], len(self._sizes["final_kinks"]))
        return np.column_stack([np.array(deficit) / self._deficit_size, lifts])

    def _instance(self) -> Instance:
        model, kept, varying = self.model, self._reduction.kept, self._box.varying
        return Instance(
            parameters=np.append(model.parameters, self._settings()),
            initial=model.initial[kept],
            final=model.final[kept],
            state_bounds=model.plausible_states[:, kept],
            box=Box(self._control_bounds(self._box.widest), varying and (lambda t: self._control_bounds(varying(t)))),
            state_scale=model.state_scale[kept],
            control_scale=self._by_control(model.lever_scale, 1.0, 1.0),
            cost_scale=self._cost,
            control_shares=self._by_control(model.lever_share, 1 / model.groups, 1.0),
            static_bounds=self._static_bounds(),
        )

    def _sharing(self, nodes: Array) -> Sharing:
        """The revision and uniformity limits as unknowns that are shared."""
        model, periods = self.model, self.model.periods(nodes)
        leaders = np.arange(self._levers.max() + 1)
        leaders[self._levers] = self._levers[:, model.leaders]
        constant = tuple(range(self._count - self.form.constants, self._count))
        return Sharing(tuple(leaders.tolist()), () if periods is None else tuple(periods.tolist()), constant)

    def _absent(self, guess: Trajectory, intervals: int) -> Mask:
        """In an interval where a component has no share at all, it gets none: these controls keep their values."""
        absent = np.zeros((intervals, self._count), dtype=bool)
        for share, levers, admixture in zip(self._shares, self._levers[1:], guess.mixture, strict=True):
            absent[:, [share, *levers]] = ~np.asarray(admixture.share.coefficients.any(axis=(1, 2)))[:, None]
        return absent

    @property
    def own_curvature(self) -> Array:
        """What its weight gives each control, in the units of the proximal weight."""
        return self._by_control(self.model.own_curvature(self._cost), 0.0, 0.0)

    @property
    def proximal_weights(self) -> Array:
        """A lever gets only what its own weight falls short of. Lifts follow the states, and get nothing."""
        weight = self.formulation.proximal
        weights = self._by_control(np.full(self.model.levers.size, weight), 0.0, weight * (not self.form.elastic))
        weights[self.tail_controls] = 0.0
        if self.formulation.objective == "cost" and not len(self._shares):
            weights[self._levers[0]] = np.maximum(weight - self.model.own_curvature(self._cost), 0.0)
        return weights

    def _needed_lifts(self, trajectory: Trajectory, times: Array) -> Array:
        """Shaped (intervals, points, components, lifts)."""
        seen = (self.model.observe(component, times) for component in trajectory.components)
        return np.stack([needed_lifts(self.model, self.form.lifted, self._sizes["kinks"], each) for each in seen], -2)

    def _needed_final_lifts(self, trajectory: Trajectory) -> Array:
        return np.maximum(0.0, -self.model.final_kinks(trajectory.final[None])[0] / self._sizes["final_kinks"])

    def _controls(self, guess: Trajectory, times: Array) -> Array:
        model, controls = self.model, np.zeros((*times.shape, self._count))
        controls[..., self._levers] = np.stack([each.controls_at(times) for each in guess.components], axis=-2)
        for place, admixture in zip(self._shares, guess.mixture, strict=True):
            controls[..., place] = admixture.share(times)[..., 0]
        if self.form.lifted:
            controls[..., self.lifts] = self._needed_lifts(guess, times)
        if self.form.elastic == "caps":
            controls[..., -1] = max(model.peak_use(guess, name) for name in model.caps) - 1
        elif self.form.elastic:
            controls[..., -1] = model.shortfall(guess)
        return controls

    def _statics(self, guess: Trajectory) -> Array:
        if not self.form.has_statics:
            return np.empty(0)
        deficit = max(0.0, -self.model.final_budget(guess)) / self._deficit_size
        return np.append(deficit, self._needed_final_lifts(guess) if len(self._sizes["final_kinks"]) else [])

    def levers(self, controls: Array) -> Array:
        """Those of the first component, from scaled controls."""
        return controls[..., self._levers[0]] * self.model.lever_scale

    def answer(self, found: Trajectory) -> Trajectory:
        """With the levers as its only controls and J as its cost, so that nothing in it depends on the formulation."""
        first, *others = (found.controls.features(levers) for levers in self._levers)
        shares: list[Piecewise] = [found.controls.features(share[None]) for share in self._shares]
        mixture = tuple(map(Admixture, shares, others))
        found = replace(found, controls=first, box=self._box, statics=np.empty(0), mixture=mixture)
        return self.model.costed(with_all_states(self.model, self._reduction, self.formulation.scheme, found))
