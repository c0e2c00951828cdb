"""The constant policies from which the search sets out."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from ..arrays import Array
from ..collocation.piecewise import Piecewise
from ..collocation.problem import Trajectory
from ..collocation.scheme import POINTS
from ..model import Model
from ..model.layout import POLICY

# λ^S, λ^I, λ^R, and the vaccinations per duration of an illness: let it run, isolate the infected, shield the
# susceptible, vaccinate hard.
_STRATEGIES = ((0.98, 0.98, 0.98, 0.0), (0.8, 0.1, 0.95, 0.25), (0.1, 0.6, 0.95, 0.25), (0.9, 0.7, 0.95, 2.5))
USUAL_STARTS = 1 + len(_STRATEGIES)


def constant_policy(model: Model, levels: Array) -> Piecewise:
    levels = np.clip(levels[list(model.leaders)], *model.bounds)
    return Piecewise(np.array([0.0, model.horizon]), levels[None, None])


def _strategies() -> Iterator[tuple[float, ...]]:
    yield from _STRATEGIES
    for i in count(1):  # an irrational rotation fills the box evenly and needs no seed
        susceptible, infected, vaccination = i * np.sqrt([2, 3, 5]) % 1
        yield susceptible, infected, 0.95, 5 * vaccination**3


def starting_policies(model: Model, first: int, last: int) -> list[Piecewise]:
    """Those of the starts numbered from `first` up to `last` that the bounds leave distinct.

    Start 0 is the recommended policy.
    """
    levels = [model.recommended]
    for _, (*guidelines, vaccination) in zip(range(last - 1), _strategies(), strict=False):
        levels.append(model.levers.pack(dict(zip(POLICY, (*guidelines, vaccination / model.illness), strict=True))))
    policies = [constant_policy(model, level) for level in levels[first:last]]
    return list({policy.coefficients.tobytes(): policy for policy in policies}.values())


def neighbouring_policies(model: Model, optimum: Trajectory) -> list[Piecewise]:
    """The optimum with one decision reversed: never vaccinate, vaccinate throughout, or isolate nobody.

    Spending falls as the susceptible are used up, by vaccine or by infection, so half measures are often dearer
    than either extreme, and descent does not cross from one to the other.
    """
    policies = []
    for changes in ({"v": 0.0}, {"v": 0.5 / model.illness}, {"v": 0.0, "lambda_I": 1.0, "lambda_S": 1.0}):
        levels = model.levers.pack(changes)
        values = np.clip(np.where(np.isnan(levels), optimum.controls_within(POINTS), levels), *model.bounds)
        policies.append(Piecewise.through(optimum.nodes, POINTS, values))
    return policies
