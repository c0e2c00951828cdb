"""A model's problem on a mesh: its numbers, and the way between the model's trajectories and a solver's vectors."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, Indices, Mask
from ..collocation.mesh import times_in
from ..collocation.newton.evaluation import Evaluation
from ..collocation.piecewise import Piecewise
from ..collocation.problem import Instance, Sharing
from ..collocation.scheme import POINTS, WEIGHTS
from ..collocation.trajectory import Box, Trajectory
from ..collocation.transcription import TERMINAL, Transcription
from .model import Model, Observation
from .problems import CLEARANCE, FINAL_LIFTS, SHORTFALL, Form, lift_layout, problem, settings

# The most e-foldings of a share that one interval follows faithfully.
_RESOLVED_DECAY = 2.5
# A wish this close to a corner is lifted, since the solver is likely to take it there.
_NEAR_CORNER = 0.01
# An elastic problem starts this far inside its limits.
_ELASTIC_MARGIN = 0.05
_BESIDE = 0.1
# Intervals below this share of the horizon count for next to nothing in a mean.
_NARROW = 1e-3
_UNBOUNDED = np.array([[0.0], [np.inf]])
# The lever that jumps most at a pulse's end may close this share of the jump, if that is above a share of its scale.
_PULSE_LEASH, _LEAST_PULSE = 0.3, 0.03


@dataclass(frozen=True)
class Terms:
    """How a problem is softened for a solver. `penalty` and `steadying` are in units of the mean running cost."""

    cost: float  # the cost to expect
    smoothing: float = 0.0
    unclipped: bool = False
    penalty: float = 0.0
    # The trace of a weight that levers without one get, so that of equally good policies the steadiest is found.
    steadying: float = 0.0
    # What it costs, in units of `cost`, to exceed a cap by its own size or the limit on the deficit by the usual
    # money. Zero forbids that.
    fine: float = 0.0
    # What is minimised: `cost`, or to see whether the limits can be met, `spending` or the caps' `excess`.
    aim: str = "cost"
    # How far inside its limit such an aim is reached: the `excess` counts from caps that are lower by this share, and
    # the `spending` is low enough once this share of the usual money is left.
    room: float = 0.0
    moves_switches: bool = True
    # How far, against their scale, levers without a weight may move from the guess.
    leash: float = np.inf


def corners_in_play(model: Model, seen: Observation, margin: float) -> tuple[str, ...]:
    """The corners that a trajectory crosses or rests on, or comes within a share `margin` of _NEAR_CORNER of."""
    found, near = [], margin * _NEAR_CORNER
    for name, block in model.responses.blocks.items() if model.people_react else ():
        wish, is_contact = seen.wishes[..., block], name.startswith("alpha")
        # A contact level is often exactly 1, and an acceptance exactly 0 at the end, without any clip.
        if wish.min() < (near if is_contact else 0.0) - 1e-7:
            found.append(f"below.{name}")
        if wish.max() > 1 + (1e-2 * near if is_contact else -near) + 1e-7:
            found.append(f"above.{name}")
    # A formula's kinks are always lifted: rounding them keeps an optimum further off than any margin would tell.
    return (*found, *("kinks",) * bool(seen.kinks.shape[-1]))


def kink_sizes(model: Model, path: Trajectory) -> dict[str, Array]:
    """The power of 2 that is about the size of the argument of each of the `kinks` and the `final_kinks`."""
    names, layout = ("kinks", "final_kinks"), settings(model.chart)
    if all(layout[name].stop == layout[name].start for name in names):
        return dict.fromkeys(names, np.empty(0))
    times = times_in(path.nodes, np.array([0.5]))
    states, policy = path.states(times), path.controls_at(times)
    # A policy that rests on a kink throughout says nothing of its size, so levers beside it count too.
    beside = (model.own_box.clip(policy + side * _BESIDE * model.lever_scale, times) for side in (-1, 0, 1))
    running = [Observation(each, *model.chart.observe(times, states, each, model.parameters)).kinks for each in beside]
    largest = (np.abs(kinks).max(axis=(0, 1)) for kinks in (np.concatenate(running), model.final_kinks(states)))
    return {
        name: np.where(size > 0, 2 ** np.round(np.log2(size + 1e-300)), 1.0)
        for name, size in zip(names, largest, strict=True)
    }


def optimising_form(model: Model, lifted: tuple[str, ...], terms: Terms) -> Form:
    needs_statics = model.deficit_weight or model.limits.deficit is not None or model.chart.exact_ending.kinks.numel()
    is_elastic = bool(terms.fine and model.caps)
    return Form(tuple(model.caps), tuple(sorted(lifted)), bool(needs_statics) and terms.aim == "cost", is_elastic)


def movable_nodes(model: Model, nodes: Array, guess: Trajectory) -> Mask:
    """Those between two steps or at the end of a pulse, unless the scenario fixes them."""
    held = guess.held_on(nodes)
    between_steps = np.concatenate([[False], held[:-1] & held[1:], [False]])
    return (between_steps | np.isin(nodes, guess.pulse_ends)) & ~np.isin(nodes, model.breaks)


class Posed:
    """The problem on `nodes`, with `guess` as its unknowns and multipliers.

    With a `policy_box` the levers are given and not chosen, so nothing ties or bounds them but that box.
    """

    def __init__(
        self, model: Model, form: Form, terms: Terms, guess: Trajectory, nodes: Array, policy_box: Box | None = None
    ) -> None:
        self.model, self.form, self.terms, self.policy_box = model, form, terms, policy_box
        self._box = policy_box or model.box
        self._lifts = lift_layout(model.chart, form.lifted)
        self._penalty = terms.penalty * terms.cost / model.horizon
        self._weights = np.outer(np.diff(nodes), WEIGHTS).reshape(-1, 1)
        self._ends_a_pulse = np.isin(nodes, guess.pulse_ends)
        self._sizes = kink_sizes(model, guess)
        if policy_box is None:
            self.task = Transcription(
                problem(model.chart, form),
                self._instance(),
                nodes,
                self._sharing(nodes, guess.held_on(nodes)),
                movable_nodes(model, nodes, guess) & terms.moves_switches,
            )
            self._keep_vaccination_resolved()
        else:
            self.task = Transcription(problem(model.chart, form), self._instance(), nodes)
        self.unknowns, self.multipliers = self._vectors(guess)
        if terms.leash < np.inf:
            self._keep_weightless_levers_near()
        if self._ends_a_pulse.any():
            self._keep_pulses_apart()

    @property
    def _deficit_size(self) -> float:
        weight = self.model.deficit_weight
        return min(self.model.money, float(np.sqrt(self.terms.cost / weight))) if weight else self.model.money

    def _settings(self) -> Array:
        model, terms = self.model, self.terms
        numbers: dict[str, Array | float] = {"smoothing": terms.smoothing, "reach": 1e30 * terms.unclipped}
        numbers |= {"penalty": self._penalty, "money": model.money, **self._sizes}
        cap_share = 1 - terms.room if terms.aim == "excess" else 1.0
        numbers |= {name: cap_share * cap for name, cap in model.caps.items()}
        numbers |= {
            "fine": terms.fine * terms.cost,
            "cost_weight": terms.aim == "cost",
            "thrift": terms.aim == "spending",
        }
        if self.form.has_statics:
            numbers["deficit_size"] = self._deficit_size
        if terms.steadying:
            span = np.maximum(model.bounds[1] - model.bounds[0], model.lever_scale)
            trace = terms.steadying * terms.cost / model.horizon * model.lever_share / span**2
            numbers |= {
                "steadying": np.where((model.weights > 0) & (terms.aim == "cost"), 0.0, trace),
                "centre": model.recommended,
            }
        return settings(model.chart).pack(numbers, fill=0.0)

    def _static_bounds(self) -> Array:
        if not self.form.has_statics:
            return np.empty((2, 0))
        model, allowed = self.model, self.model.limits.deficit
        if model.deficit_weight:
            deficit = -np.inf, np.inf if allowed is None else allowed
        else:  # a free deficit may as well be the largest allowed, or more than can be spent
            deficit = (1e6 * model.money if allowed is None else allowed,) * 2
        shortfall = 0.0, np.inf if self.terms.fine and allowed is not None else 0.0
        lifts = np.tile(_UNBOUNDED, len(self._sizes["final_kinks"]))
        return np.column_stack([np.array(deficit) / self._deficit_size, shortfall, lifts])

    def _instance(self) -> Instance:
        model, extra = self.model, self._lifts.size + self.form.is_elastic
        return Instance(
            parameters=np.append(model.parameters, self._settings()),
            initial=model.initial,
            final=model.final,
            state_bounds=model.plausible_states,
            box=self._box.with_controls(model.levers.size, np.tile(_UNBOUNDED, extra)),
            state_scale=model.state_scale,
            control_scale=np.append(model.lever_scale, np.ones(extra)),
            cost_scale=self.terms.cost,
            static_bounds=self._static_bounds(),
        )

    def _sharing(self, nodes: Array, held: Mask) -> Sharing:
        """The revision and uniformity limits as unknowns that are shared. On `held` intervals the levers are steps."""
        model, periods = self.model, self.model.periods(nodes)
        constant = (model.levers.size + self._lifts.size,) * self.form.is_elastic
        if periods is not None:
            return Sharing(model.leaders, tuple(periods.tolist()), constant=constant)
        if held.any():
            return Sharing(model.leaders, tuple(range(len(held))), tuple((~held).tolist()), constant)
        return Sharing(model.leaders, constant=constant)

    def _keep_vaccination_resolved(self) -> None:
        """A spike of v at one Gauss point would empty a state at almost no cost.

        Where this bound binds, H is not at its minimum, so refinement goes on until it does not.
        """
        model, task, v = self.model, self.task, self.model.levers["v"]
        usual = 2 * np.maximum(np.minimum(model.recommended, model.bounds[1]), model.box.at(task.times)[0])[..., v]
        allowed = np.maximum(_RESOLVED_DECAY / np.diff(task.nodes)[:, None, None], usual) / model.lever_scale[v]
        np.minimum.at(task.upper, task.structure.controls[..., v], allowed)

    def _keep_weightless_levers_near(self) -> None:
        task, leash = self.task, self.terms.leash
        levers = task.structure.controls[..., np.flatnonzero(self.model.weights == 0)]
        task.lower[levers] = np.maximum(task.lower[levers], self.unknowns[levers] - leash)
        task.upper[levers] = np.minimum(task.upper[levers], self.unknowns[levers] + leash)

    def _keep_pulses_apart(self) -> None:
        """Or single Gauss points would change sides, and mix the two policies faster than the mesh resolves."""
        task, ends = self.task, np.flatnonzero(self._ends_a_pulse)
        levers = task.structure.controls[..., : self.model.levers.size]
        pulses, pauses = levers[ends - 1], levers[ends]
        heights = self.unknowns[pulses[:, -1]] - self.unknowns[pauses[:, 0]]
        cycle, lever = np.arange(len(ends)), np.abs(heights).argmax(axis=1)
        height = heights[cycle, lever, None]
        for side, inward in ((pulses[cycle, :, lever], -height), (pauses[cycle, :, lever], height)):
            is_on_bound = self.unknowns[side] == np.where(inward > 0, task.lower[side], task.upper[side])
            limit = self.unknowns[side] + _PULSE_LEASH * inward * ~is_on_bound
            task.upper[side] = np.where(inward > _LEAST_PULSE, np.minimum(task.upper[side], limit), task.upper[side])
            task.lower[side] = np.where(-inward > _LEAST_PULSE, np.maximum(task.lower[side], limit), task.lower[side])

    def _needed_lifts(self, seen: Observation) -> Array:
        """Those with which every lifted corner is exact."""
        needed = [np.empty((*seen.policy.shape[:-1], 0))]
        for name in self.form.lifted:
            side, _, response = name.partition(".")
            if response:
                wish = seen.wishes[..., self.model.responses[response]]
                needed.append(np.maximum(0.0, -wish if side == "below" else wish - 1))
            else:
                needed.append(np.maximum(0.0, -seen.kinks / self._sizes["kinks"]))
        return np.concatenate(needed, axis=-1)

    def _penalty_forces(self, unknowns: Array) -> tuple[Indices, Array]:
        """The rows of the clearances, and the part of their multipliers that only balances the penalty."""
        where = self.task.structure
        rows, forces = [where.terminal.rows[0, 1:]], [self.model.horizon * unknowns[where.statics[FINAL_LIFTS]]]
        if self.form.lifted:
            lifts = unknowns[self._running_lifts]
            rows.append(np.hstack([where.limits[CLEARANCE + name].placement.rows for name in self.form.lifted]).ravel())
            forces.append((self._weights * lifts.reshape(len(self._weights), -1)).ravel())
        return np.concatenate(rows), np.concatenate(forces) * self._penalty / self.task.cost_unit

    def _extended(self, guess: Trajectory) -> Trajectory:
        """With the controls and the statics that this form adds."""
        model, task, statics = self.model, self.task, np.empty(0)
        if self.form.has_statics:
            lifts = -model.final_kinks(guess.final[None])[0] / self._sizes["final_kinks"]
            statics = np.maximum(0.0, [-model.final_budget(guess) / self._deficit_size, 0.0, *lifts])
        if not (self.form.lifted or self.form.is_elastic):
            return replace(guess, statics=statics)
        seen, excess = model.observe(guess, task.times), np.zeros((*task.times.shape, int(self.form.is_elastic)))
        controls = np.concatenate([seen.policy, self._needed_lifts(seen), excess], axis=-1)
        polynomials = Piecewise.through(task.nodes, POINTS, controls)
        return replace(guess, controls=polynomials, box=task.instance.box, statics=statics)

    def _elastic_unknowns(self) -> list[tuple[int, Indices]]:
        """Each unknown that is fined, and the rows that it relaxes."""
        where, found = self.task.structure, []
        if self.form.is_elastic:
            caps = (points for name, points in where.limits.items() if not name.startswith(CLEARANCE))
            found.append((where.controls[0, 0, -1], np.concatenate([points.placement.rows.ravel() for points in caps])))
        if self.form.has_statics and self.task.upper[where.statics[SHORTFALL]] > 0:
            found.append((where.statics[SHORTFALL], where.terminal.rows[0, :1]))
        return found

    def violation(self, unknowns: Array) -> float:
        """By how much an elastic problem's limits are exceeded."""
        return max((float(unknowns[unknown]) for unknown, _ in self._elastic_unknowns()), default=0.0)

    def _vectors(self, guess: Trajectory) -> tuple[Array, Array]:
        model, task = self.model, self.task
        unknowns, multipliers = task.unknowns(self._extended(guess)), task.multipliers(guess)
        for unknown, relaxed in self._elastic_unknowns():
            excess = Evaluation(task, unknowns).rows[relaxed].max()
            unknowns[unknown] = max(0.0, excess + min(_ELASTIC_MARGIN, abs(excess)))
        rows, forces = self._penalty_forces(unknowns)
        multipliers[rows] += forces
        if self.form.has_statics and TERMINAL not in guess.measures and guess.costates is not None:
            chi = guess.costates.coefficients[-1, 0, model.states["B"]].item()
            multipliers[task.structure.terminal.rows[0, 0]] = max(0.0, -chi) * model.money / task.cost_unit
        return unknowns, multipliers

    @property
    def moves_switches(self) -> bool:
        return len(self.task.structure.shifts) > 0

    @property
    def _running_lifts(self) -> Indices:
        """Where the lifts of the running corners are among the unknowns, by interval and Gauss point."""
        levers = self.model.levers.size
        return self.task.structure.controls[..., levers : levers + self._lifts.size]

    @property
    def corner_unknowns(self) -> Indices:
        """The lifts, of the running and of the final corners."""
        return np.append(self._running_lifts, self.task.structure.statics[FINAL_LIFTS])

    @property
    def corner_rows(self) -> Indices:
        return self._penalty_forces(self.unknowns)[0]

    def policy(self, unknowns: Array) -> Array:
        """The levers at the Gauss points."""
        return unknowns[self.task.structure.controls[..., : self.model.levers.size]] * self.model.lever_scale

    def with_states_and_lifts_of(self, other: Trajectory) -> Array:
        unknowns = self.task.with_states_of(other, self.unknowns)
        unknowns[self._running_lifts] = self._needed_lifts(self.model.observe(other, self.task.times))
        return unknowns

    def trajectory(self, unknowns: Array, multipliers: Array) -> Trajectory:
        """With the levers as its only controls and J as its cost, so that nothing in it depends on the Terms."""
        multipliers = multipliers.copy()
        rows, forces = self._penalty_forces(unknowns)
        multipliers[rows] -= forces
        found = self.task.trajectory(unknowns, 0.0, multipliers)
        levers = found.controls.features(slice(self.model.levers.size))
        found = replace(found, pulse_ends=found.nodes[self._ends_a_pulse])
        return self.model.costed(replace(found, controls=levers, box=self._box, statics=np.empty(0)))

    def mismatch(self, unknowns: Array, found: Trajectory) -> float:
        """The mean distance of the lifted corners from the exact ones."""
        model, where = self.model, self.task.structure
        final = np.maximum(0.0, -model.final_kinks(found.final[None])[0] / self._sizes["final_kinks"])
        distance = float(np.abs(unknowns[where.statics[FINAL_LIFTS]] - final).sum()) if self.form.has_statics else 0.0
        if self.form.lifted:
            lifts = unknowns[self._running_lifts]
            off = np.abs(lifts - self._needed_lifts(model.observe_within(found, POINTS))).max(axis=-1)
            distance += float(self._weights[:, 0] @ off.ravel()) / model.horizon
        return distance

    def defect(self, unknowns: Array, found: Trajectory) -> float:
        """The largest change of a scaled state in an interval that exact corners would bring.

        Only narrow intervals count: there a barrier outweighs the penalty, and the mean does not show it.
        """
        narrow = np.diff(found.nodes) < _NARROW * self.model.horizon
        if not (self.form.lifted and narrow.any()):
            return 0.0
        exact = unknowns.copy()
        exact[self._running_lifts] = self._needed_lifts(self.model.observe_within(found, POINTS))
        change = Evaluation(self.task, exact).residual - Evaluation(self.task, unknowns).residual
        return float(np.abs(change[self.task.structure.dynamics_rows[narrow]]).max())
