"""The counts that a scenario predicts, and their derivatives by its keys.

The derivatives are those of the discrete equilibrium: the change that a key makes to the equations, by automatic
differentiation, goes through their Jacobian.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.runtime import Clock
from ..collocation.evaluation import Evaluation
from ..collocation.mesh import integrals, merged, times_in
from ..collocation.newton.states import StateEquations, solved_states
from ..collocation.piecewise import Piecewise
from ..collocation.scheme import POINTS, WEIGHTS
from ..collocation.trajectory import Trajectory
from ..model import Model
from ..model.discrete import DiscreteProblem
from ..scenario import Scenario, paper
from ..scenario.numeric_keys import Key
from ..scenario.scenario import quietly_changed
from ..solvers.continuation import solve_equilibrium
from ..solvers.equilibrium import Equilibrium
from ..solvers.outcome import Stalled
from ..solvers.refinement.estimate import estimate_errors
from ..solvers.rough import rough_equilibrium
from ..solvers.settings import SETTINGS
from .observations import Windows

# An interval spans at most this many of the model's fastest time scales, divided by the predictor's fineness.
_SCALES_AN_INTERVAL = 3.0
_LEAST_INTERVALS, _FEW_INTERVALS, _MOST_INTERVALS = 8, 32, 3000
_ACCURACY = 3e-7
_WARM_ITERATIONS = 10
# A key that moves the mesh or the policy has no symbol. It is nudged by this share, along the linearised equations.
_NUDGE = 1e-6


class _Setting(NamedTuple):
    model: Model
    solver: Equilibrium
    corners: Array  # of the formulas and of the policy


class Predictor:
    """`policy_of` gives the policy that was in force, which may depend on the scenario's keys.

    Nothing is asked of the time after `end`. It is solved for only if people look ahead to it.
    """

    def __init__(
        self,
        scenario: Scenario,
        policy_of: Callable[[Scenario], Piecewise],
        windows: Sequence[Windows],
        keys: Sequence[Key],
        end: float,
        clock: Clock,
    ) -> None:
        self._scenario, self._policy_of = scenario, policy_of
        self.windows, self.keys, self.clock = windows, keys, clock
        self.fineness, self.corners = 1.0, np.empty(0)
        base = Model(scenario)
        self.has_symbol = [
            "initial" in key.path or (base.is_plain_parameter(key) and key.path[0] != "recommended") for key in keys
        ]
        self._policy = policy_of(scenario) if all(self.has_symbol) else None
        self._last: Trajectory | None = None
        self._end = scenario.horizon if base.people_react or _may_make_people_react(scenario, keys) else end

    def setting(self, values: Sequence[float]) -> _Setting:
        scenario = quietly_changed(
            self._scenario, {key.name: value for key, value in zip(self.keys, values, strict=True)}
        )
        model, policy = Model(scenario), self._policy or self._policy_of(scenario)
        return _Setting(model, Equilibrium(model, policy, self.clock), merged(model.corners, policy.nodes))

    def _mesh(self, setting: _Setting, wanted: float) -> Array:
        """Its size goes in steps of √2, so that nearby values of the keys share one."""
        intervals = round(self.fineness * 2 ** (math.ceil(2 * math.log2(max(wanted, _LEAST_INTERVALS))) / 2))
        fixed = merged(merged(setting.corners, setting.model.breaks), self.corners)
        fixed = merged(np.array([0.0, self._end]), fixed[fixed < self._end])
        return merged(fixed, np.linspace(0, self._end, intervals + 1))

    def _from_the_last(self, setting: _Setting, nodes: Array) -> tuple[DiscreteProblem, Evaluation] | None:
        if self._last is None:
            return None
        discrete = setting.solver.discrete(self._last, nodes)
        found = solved_states(Evaluation(discrete.task, discrete.unknowns), self.clock, _WARM_ITERATIONS)
        return (discrete, found) if found is not None and _is_plausible(discrete, found) else None

    def _from_nothing(self, setting: _Setting, nodes: Array) -> tuple[DiscreteProblem, Evaluation]:
        discrete = setting.solver.discrete(rough_equilibrium(setting.model, setting.solver.policy), nodes)
        return discrete, solve_equilibrium(discrete, self.clock)

    def _on_few_intervals(self, setting: _Setting) -> tuple[DiscreteProblem, Evaluation] | None:
        """Fast rates that all but cancel make a slow epidemic. None unless the estimated error shows that."""
        if (solved := self._from_the_last(setting, self._mesh(setting, _FEW_INTERVALS))) is None:
            return None
        path = solved[0].task.trajectory(solved[1].unknowns, solved[1].cost)
        return solved if excess_errors(setting.model, path).max() <= 1 else None

    def __call__(self, values: Sequence[float]) -> "Prediction":
        """Raises InputError if the values are not allowed, and Stalled if they have no equilibrium."""
        setting = self.setting(values)
        wanted = self._end * setting.model.fastest_rate_under(setting.solver.policy) / _SCALES_AN_INTERVAL
        if wanted > _MOST_INTERVALS:
            raise Stalled("the rates are too fast for the horizon")
        solved = self._on_few_intervals(setting) if wanted > 4 * _FEW_INTERVALS else None
        if solved is None:
            nodes = self._mesh(setting, wanted)
            solved = self._from_the_last(setting, nodes) or self._from_nothing(setting, nodes)
        prediction = Prediction(self, values, setting, *solved)
        self._last = prediction.path
        return prediction


def excess_errors(model: Model, path: Trajectory) -> Array:
    """Each interval's estimated error, over what is allowed."""
    return estimate_errors(model, path, _ACCURACY, SETTINGS, of_cost=False).excess


def _may_make_people_react(scenario: Scenario, keys: Sequence[Key]) -> bool:
    """As an infection cost of 0 does, if it is estimated."""
    try:
        changes = {key.name: key.value * (1 - _NUDGE) or _NUDGE for key in keys}
        return Model(quietly_changed(scenario, changes)).people_react
    except InputError:
        return True


def _is_plausible(discrete: DiscreteProblem, found: Evaluation) -> bool:
    """From afar, Newton's method may find a solution of the discrete equations that is none of the model."""
    states = discrete.task.structure.states
    return bool(((found.unknowns >= discrete.task.lower) & (found.unknowns <= discrete.task.upper))[states].all())


class Prediction:
    """`shares` has what happens in all the windows, as shares of the whole population."""

    def __init__(
        self,
        predictor: Predictor,
        values: Sequence[float],
        setting: _Setting,
        discrete: DiscreteProblem,
        found: Evaluation,
    ) -> None:
        self._predictor = predictor
        self._values = values
        self._setting = setting
        self._discrete = discrete
        self._found = found
        self.model, self.solver = setting.model, setting.solver
        self.path = discrete.task.trajectory(found.unknowns, found.cost)
        self.shares = self._counted(self.model, self.path)[0]

    def shares_in(self, windows: Windows) -> Array:
        return self._counted(self.model, self.path, windows=[windows])[0]

    def _counted(
        self,
        model: Model,
        path: Trajectory,
        changes: Sequence[tuple[Piecewise, Array]] = (),
        windows: Sequence[Windows] = (),
    ) -> list[Array]:
        """The shares, or their tangent for each of the `changes` of the states and of the parameters."""
        parts = []
        for each in windows or self._predictor.windows:
            weights = model.share * (1 if each.group is None else np.arange(model.groups) == each.group)
            function, times = model.equations.counted(each.states, each.starts is not None), each.times
            if each.starts is not None:
                edges = np.unique(np.concatenate([path.nodes[path.nodes < times[-1]], each.starts, times]))
                times = times_in(edges, POINTS)
            point = model.point(path, times)
            inputs = [(states(times), np.append(model.parameters, numbers)) for states, numbers in changes]
            inputs = inputs or [(0 * point[1], np.append(model.parameters, 0 * model.parameters))]
            values = np.stack([function(*point, *more)[bool(changes)] @ weights for more in inputs], axis=-1)
            if each.starts is not None:
                cells = np.vstack([integrals(edges, WEIGHTS, values), np.zeros(len(inputs))])
                values = np.add.reduceat(
                    cells, np.searchsorted(edges, np.column_stack([each.starts, each.times]).ravel())
                )[::2]
            parts.append(values)
        return list(np.vstack(parts).T)

    def _directions(self, key: Key) -> tuple[Array, Array]:
        """How the initial states and the parameters change with a key. The solvers' offsets stay as they are."""
        model = self.model
        states, parameters = np.zeros(model.states.size), np.zeros(len(model.parameters))
        if "initial" not in key.path:
            block = model.equations.parameters[".".join(key.path)]
            parameters[block] = key.applies if block.stop - block.start == model.groups else 1.0
            return states, parameters
        basic = {name: state for state, name in paper.BASIC_STATES.items()}
        states[model.states[f"p_{basic[key.path[1]] if key.path[0] == 'initial' else key.path[1]}"]] = key.applies
        states[model.states["p_S"]] -= key.applies
        logarithms = model.states.mask(*model.equations.logarithmic)
        states[logarithms] = model.logarithm_sums @ states[logarithms] * np.exp(-model.initial[logarithms])
        return states, parameters

    def _symbolic_change(self, key: Key, equations: StateEquations) -> tuple[Piecewise, Array]:
        model, task, where = self.model, self._discrete.task, self._discrete.task.structure
        initial, parameters = self._directions(key)
        change = np.zeros(where.shape[1])
        change[where.states[0, 0]] = initial / model.state_scale
        residual = equations.of_initial_states(change[where.states[0, 0]])
        if parameters.any():
            point = model.point_within(self.path, POINTS)
            numbers = np.append(model.parameters, parameters)
            _, rates = model.equations.rates_with_tangents(*point, 0 * point[1], numbers)
            residual[where.dynamics_rows] += np.diff(task.nodes)[:, None, None] * rates / model.state_scale
        return task.trajectory(change + equations.step(residual), 0.0).states, parameters

    def _nudged_slope(self, i: int, equations: StateEquations) -> Array:
        old, size = self._setting, _NUDGE * (abs(self._values[i]) or 1.0)
        for change in (size, -size):
            with suppress(InputError):
                new = self._predictor.setting([value + change * (j == i) for j, value in enumerate(self._values)])
                if len(new.corners) == len(old.corners):
                    discrete = new.solver.discrete(self.path, np.interp(self.path.nodes, old.corners, new.corners))
                    where, unknowns = discrete.task.structure, discrete.unknowns
                    moving = np.append(where.states, where.final)
                    moving = moving[discrete.task.lower[moving] < discrete.task.upper[moving]]
                    unknowns[moving] = self._found.unknowns[moving]
                    unknowns += equations.step(Evaluation(discrete.task, unknowns).residual - self._found.residual)
                    return (self._counted(new.model, discrete.task.trajectory(unknowns, 0.0))[0] - self.shares) / change
        raise Stalled(f"{self._predictor.keys[i].name} cannot change without changing the form of the problem")

    @cached_property
    def slopes(self) -> Array:
        """Of the shares, with one column a key."""
        predictor, equations = self._predictor, StateEquations(self._found)
        symbolic = [i for i, flag in enumerate(predictor.has_symbol) if flag]
        changes = [self._symbolic_change(predictor.keys[i], equations) for i in symbolic]
        columns = dict(zip(symbolic, self._counted(self.model, self.path, changes), strict=False))
        slopes = [columns[i] if i in columns else self._nudged_slope(i, equations) for i in range(len(predictor.keys))]
        return np.array(slopes).reshape(len(slopes), len(self.shares)).T
