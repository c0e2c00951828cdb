"""The policies from which the search sets out: constant ones, and the neighbours of an optimum."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, islice, product

import numpy as np

from ...base.arrays import Array, Indices, evenly_spread
from ...collocation.mesh import merged, times_in
from ...collocation.piecewise import Piecewise
from ...collocation.scheme import MIDPOINT, POINTS
from ...collocation.trajectory import Trajectory
from ...model import Model
from ...scenario.names import Kind
from ...scenario.numeric import Sample
from ...scenario.statement import Blueprint

# A recommendation that varies in time is followed in this many pieces.
_PIECES = 32
# A neighbour differs from its optimum by at least this share of a lever's scale.
_LEAST_MOVE = 0.02
# Where the bounds leave no choice, all samples are the same policy.
_MOST_SAMPLES = 2000

# What the log calls a policy, and the policy.
Start = tuple[str, Piecewise]


def constant_policy(model: Model, levels: Array) -> Piecewise:
    return Piecewise(np.array([0.0, model.horizon]), model.admissible(levels)[None, None])


def recommended_policy(model: Model) -> Piecewise:
    if not model.statement.blueprint.uses(Kind.TIME, "recommended"):
        return constant_policy(model, model.recommended)
    nodes = merged(model.breaks, np.linspace(0, model.horizon, _PIECES + 1))
    levels = Sample(model.statement, times_in(nodes, POINTS)).levers("recommended.{}")
    return Piecewise.through(nodes, POINTS, model.admissible(levels))


def starting_policies(model: Model) -> Iterator[Start]:
    """The recommended policy, and then constant ones. Half of their levers are at an end of their range."""
    yield "recommended", recommended_policy(model)
    tried = {recommended_policy(model).coefficients.tobytes()}
    fractions, acting = np.zeros(model.levers.size), ~model.is_settled
    for point in islice(evenly_spread(int(acting.sum()) // model.groups), _MOST_SAMPLES):
        fractions[acting] = np.repeat(np.clip(2 * point - 0.5, 0, 1), model.groups)
        policy = constant_policy(model, model.levels(fractions))
        if policy.coefficients.tobytes() not in tried:
            tried.add(policy.coefficients.tobytes())
            yield "constant", policy


def stretched(policy: Piecewise, horizon: float) -> Piecewise:
    return replace(policy, nodes=policy.nodes * (horizon / policy.nodes[-1]))


def warm_start(model: Model, guess: Trajectory, of: Blueprint | None = None) -> Piecewise:
    """One population's policy is given to every group. A lever that its blueprint lacks is as recommended."""
    columns, given = list((of or model.statement.blueprint).columns.values()), guess.controls.coefficients
    policy = np.zeros((*given.shape[:2], model.levers.size))
    policy[:, 0] = np.clip(model.recommended, *model.bounds)
    for column, own in zip(columns, np.split(given, len(columns), axis=-1), strict=True):
        if column in model.levers.blocks:
            policy[..., model.levers[column]] = own
    return stretched(Piecewise(guess.nodes, policy), model.horizon)


def _held(model: Model, optimum: Trajectory, levels: Array, entries: Indices) -> Iterator[Piecewise]:
    """The optimum with these entries at these levels throughout, unless they are there already."""
    support = MIDPOINT.points if optimum.controls.coefficients.shape[1] == 1 else POINTS
    policy = optimum.controls_within(support)
    changed = policy.copy()
    changed[..., entries] = levels[entries]
    changed = model.admissible(changed)
    if (np.abs(changed - policy) / model.lever_scale)[..., entries].max(initial=0.0) > _LEAST_MOVE:
        yield Piecewise.through(optimum.nodes, support, changed)


def _lever_moves(model: Model, optimum: Trajectory, groups: Indices) -> Iterator[Start]:
    """For each lever of these groups: all others unused, it alone unused, and it used to the full."""
    unused = model.extreme_levels[1]
    used = model.levels(np.where(unused <= model.extreme_levels[0], 1.0, 0.0))
    entries = {
        name: block.start + groups for name, block in model.levers.blocks.items() if not model.is_settled[block.start]
    }
    for name, own in entries.items():
        others = np.setdiff1d(list(entries.values()), own)
        for words, levels, changed in (("only", unused, others), ("no", unused, own), ("full", used, own)):
            yield from ((f"{words} {name}", policy) for policy in _held(model, optimum, levels, changed))


def _shifted(model: Model, optimum: Trajectory) -> Iterator[Piecewise]:
    """By whole revision periods, later and earlier. The first or the last decision fills the gap."""
    revisions = model.revisions.times
    decisions = optimum.controls_at((revisions[:-1] + revisions[1:]) / 2)
    for periods in (1, -1, 2, -2):
        if abs(periods) < len(decisions):
            yield Piecewise(
                revisions, decisions[np.clip(np.arange(len(decisions)) - periods, 0, len(decisions) - 1), None]
            )


def _crossovers(model: Model, optima: Sequence[Trajectory]) -> Iterator[Start]:
    """One optimum, with one group treated as in a costlier one. Each choice of strategy by group can be an optimum."""
    for (better, worse), group in product(combinations(optima, 2), range(model.groups)):
        policy, times = better.controls_within(POINTS), times_in(better.nodes, POINTS)
        entries = [block.start + group for block in model.levers.blocks.values()]
        policy[..., entries] = worse.controls_at(times)[..., entries]
        yield (
            f"group {group + 1} from another optimum",
            Piecewise.through(better.nodes, POINTS, model.admissible(policy)),
        )


def neighbourhoods(model: Model, optima: Sequence[Trajectory]) -> Iterator[Start]:
    """Of the first of the optima. Groups are varied one by one only if there are others."""
    best = optima[0]
    if model.revisions.hold_throughout:
        yield from (("shifted", policy) for policy in _shifted(model, best))
    yield from _lever_moves(model, best, np.arange(model.groups))
    if model.groups == 1 or len(optima) == 1:
        return
    yield from _crossovers(model, optima)
    for group in range(model.groups):
        for name, policy in _lever_moves(model, best, np.array([group])):
            yield f"{name} in group {group + 1}", policy
