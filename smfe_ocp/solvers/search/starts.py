"""The policies from which the search sets out: constant ones, and variations of an optimum."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice

import numpy as np

from ...base.arrays import Array
from ...collocation.mesh import integrals, merged, times_in
from ...collocation.piecewise import Piecewise
from ...collocation.scheme import POINTS, WEIGHTS
from ...collocation.trajectory import Trajectory
from ...model import Model
from ...model.layout import POLICY
from ...scenario.names import Kind
from ...scenario.numeric import Sample

# λ^S, λ^I, λ^R, and the vaccinations per duration of an illness: let it run, isolate the infected, shield the
# susceptible, vaccinate hard.
_STRATEGIES = ((0.98, 0.98, 0.98, 0.0), (0.8, 0.1, 0.95, 0.25), (0.1, 0.6, 0.95, 0.25), (0.9, 0.7, 0.95, 2.5))
USUAL_STARTS = 1 + len(_STRATEGIES)
# A recommendation that varies in time is followed in this many pieces.
_PIECES = 32
_SHARE_OF_DOSES = 0.98
# Vaccinations per duration of an illness for a group that is to be vaccinated throughout.
_BRISK_VACCINATION = 0.5
# A group that gets less than this share of the rate of the most vaccinated one counts as passed over.
_PASSED_OVER = 0.2
# A lever of an explored optimum that is within this share of its scale from a bound is on it.
NEAR_BOUND = 1e-3


def _allowed(model: Model, levels: Array) -> Array:
    """Within the bounds, and the limit on doses even if everyone wanted one. From beyond it the way back is long."""
    most = model.levers.pack({"v": _SHARE_OF_DOSES * model.caps.get("doses", np.inf)}, fill=np.inf)
    return np.clip(np.minimum(levels[..., list(model.leaders)], most), *model.bounds)


def constant_policy(model: Model, levels: Array) -> Piecewise:
    levels = _allowed(model, levels)
    return Piecewise(np.array([0.0, model.horizon]), levels[None, None])


def _strategies() -> Iterator[tuple[float, ...]]:
    yield from _STRATEGIES
    for i in count(1):  # an irrational rotation fills the box evenly and needs no seed
        susceptible, infected, vaccination = i * np.sqrt([2, 3, 5]) % 1
        yield susceptible, infected, 0.95, 5 * vaccination**3


def recommended_policy(model: Model) -> Piecewise:
    if not model.statement.blueprint.uses(Kind.TIME, "recommended"):
        return constant_policy(model, model.recommended)
    nodes = merged(model.breaks, np.linspace(0, model.horizon, _PIECES + 1))
    levels = Sample(model.statement, times_in(nodes, POINTS)).levers("recommended.{}")
    return Piecewise.through(nodes, POINTS, _allowed(model, levels))


def starting_policies(model: Model, first: int, last: int) -> list[Piecewise]:
    """Those of the starts numbered from `first` up to `last` that the bounds leave distinct.

    Start 0 is the recommended policy.
    """
    policies = [recommended_policy(model)]
    for *guidelines, vaccination in islice(_strategies(), last - 1):
        levels = dict(zip(POLICY, (*guidelines, vaccination / model.illness), strict=True))
        policies.append(constant_policy(model, model.levers.pack(levels)))
    return list({policy.coefficients.tobytes(): policy for policy in policies[first:last]}.values())


def stretched(policy: Piecewise, horizon: float) -> Piecewise:
    return replace(policy, nodes=policy.nodes * (horizon / policy.nodes[-1]))


def warm_start(model: Model, guess: Trajectory) -> Trajectory:
    """One population's policy is given to every group. Costates serve only in the same model."""
    policy = np.repeat(guess.controls.coefficients, model.levers.size // guess.controls.coefficients.shape[-1], axis=-1)
    costates = guess.costates if guess.states.coefficients.shape[-1] == model.states.size else None
    controls = stretched(Piecewise(guess.nodes, policy), model.horizon)
    return replace(guess, controls=controls, costates=costates and stretched(costates, model.horizon))


def _changed(model: Model, optimum: Trajectory, changes: dict[str, float], group: int | None = None) -> Piecewise:
    """The optimum with these levers held at these levels, for one group or for all."""
    levels = _allowed(model, model.levers.pack(changes))
    if group is not None:
        levels[np.arange(len(levels)) % model.groups != group] = np.nan
    values = np.where(np.isnan(levels), optimum.controls_within(POINTS), levels)
    return Piecewise.through(optimum.nodes, POINTS, values)


def neighbouring_policies(model: Model, optimum: Trajectory) -> list[Piecewise]:
    """The optimum with one decision reversed: never vaccinate, vaccinate throughout, or isolate nobody. If it leaves
    the infected alone for a time, then also: isolate them throughout. If it vaccinates and restricts the susceptible,
    then also: do neither, since their guideline is cheap only because few are left.

    Spending falls as the susceptible are used up, by vaccine or by infection, so half measures are often dearer
    than either extreme, and descent does not cross from one to the other.
    """
    reversals = [{"v": 0.0}, {"v": _BRISK_VACCINATION / model.illness}, {"v": 0.0, "lambda_I": 1.0, "lambda_S": 1.0}]
    at_lower_bound, at_upper_bound = np.moveaxis(model.at_bounds_within(optimum, NEAR_BOUND), -1, 0)
    if at_upper_bound[..., model.levers["lambda_I"]].any():
        reversals.append({"lambda_I": 0.0})
    if not (at_lower_bound[..., model.levers["v"]].all() or at_upper_bound[..., model.levers["lambda_S"]].all()):
        reversals.append({"v": 0.0, "lambda_S": 1.0})
    return [_changed(model, optimum, changes) for changes in reversals]


def with_group_reversed(model: Model, optimum: Trajectory, group: int) -> list[Piecewise]:
    """The optimum with vaccination of this group if it was passed over, or else without.

    If its susceptible are restricted too, one more does neither, for the reason in `neighbouring_policies`.
    """
    given = integrals(optimum.nodes, WEIGHTS, optimum.controls_within(POINTS)[..., model.levers["v"]]).sum(axis=0)
    is_unrestricted = model.at_bounds_within(optimum, NEAR_BOUND)[..., model.levers["lambda_S"], 1]
    if given[group] <= _PASSED_OVER * given.max():
        reversals = [{"v": _BRISK_VACCINATION / model.illness}]
    elif is_unrestricted[..., group].all():
        reversals = [{"v": 0.0}]
    else:
        reversals = [{"v": 0.0}, {"v": 0.0, "lambda_S": 1.0}]
    return [_changed(model, optimum, changes, group) for changes in reversals]


def shifted_policy(model: Model, optimum: Trajectory, periods: int) -> Piecewise:
    """The optimum so many revision periods later, or earlier if negative. Its first or last decision fills the gap."""
    revisions = model.revisions
    decisions = optimum.controls_at((revisions[:-1] + revisions[1:]) / 2)
    sources = np.clip(np.arange(len(decisions)) - periods, 0, len(decisions) - 1)
    return Piecewise(revisions, decisions[sources, None])
