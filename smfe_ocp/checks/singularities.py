"""Finding the formula that a trajectory takes to where it, or its slope, is not finite."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..collocation.mesh import times_in
from ..collocation.scheme import SUPPORT
from ..collocation.trajectory import Trajectory
from ..model import Model
from ..scenario.formula import KINKS, Node, parse
from ..scenario.names import OF_TIME, Kind
from ..scenario.numeric import Sample, generic_names
from ..scenario.singularities import critical_operands
from ..scenario.statement import Blueprint
from .sampling import scope_along

# An operand below this share of its usual size is at zero. Exploration rounds `abs`, and only comes near its tip.
_AT_ZERO, _AT_THE_TIP = 1e-6, 1e-2
# A formula is steep if over this share of the operand's size its slope is so many times its mean slope.
_STEP, _STEEP = 1e-12, 10.0


class Singularity(NamedTuple):
    key: str
    text: str
    time: float
    is_undefined: bool
    # The policy rests where a cost starts to rise infinitely steeply. No finite multiplier holds it there.
    is_a_trap: bool

    def __str__(self) -> str:
        formula, when = f'{self.key} = "{self.text}"', f"t = {self.time:.4g}"
        if self.is_undefined:
            return f"{formula} is not defined at {when}. Keep what is under its root or logarithm above zero"
        if self.is_a_trap:
            return (
                f"{formula} has an infinite slope at {when}, where its root is of zero. No optimum that meets the "
                "necessary conditions can rest there, and so concave a cost may reward ever faster switching. Add a "
                "small number under the root, as in sqrt(x + 0.001), or make the cost linear"
            )
        return (
            f"{formula} has a quotient, root or logarithm of zero at {when}. Add a small number there, as in "
            "sqrt(x + 1e-6)"
        )


class _Operation(NamedTuple):
    key: str
    text: str
    operand: Node


@lru_cache(maxsize=16)
def _operations(blueprint: Blueprint) -> list[_Operation]:
    """The quotients, roots and logarithms of shares or levers."""
    return [
        _Operation(key, texts[0], operand)
        for key, texts in blueprint.definitions
        if texts[0]
        for operand in critical_operands(parse(texts[0]))
        if not blueprint.kinds_in(operand) <= OF_TIME
    ]


def _with_operand(tree: Node, operand: Node) -> Node:
    """With the name `?` in its place."""
    return tree.replaced(lambda node: node == operand, Node("name", (), operand.column, "?"))


def _can_rest_at_zero(blueprint: Blueprint, operand: Node) -> bool:
    """A share only tends to zero, unless a kink cuts it off."""
    has_kink = any(node.operator in KINKS for node in operand.walk())
    return has_kink or bool(blueprint.kinds_in(operand) - OF_TIME - {Kind.SHARE, Kind.BUDGET})


def _usual_size(model: Model, operand: Node, times: Array) -> float:
    """At two generic points, since the operand may vanish near one."""
    generic = generic_names(model.statement) | {"B": model.money}
    points = (generic, {name: value / 2 for name, value in generic.items()})
    return max(float(np.abs(Sample(model.statement, times, each).scope.evaluate(operand, {})).max()) for each in points)


def _singularities(model: Model, trajectory: Trajectory) -> Iterator[Singularity]:
    statement = model.statement
    for key, text, operand in _operations(statement.blueprint):
        is_final = key.startswith("final_costs.")
        times = np.array([model.horizon]) if is_final else times_in(trajectory.nodes, SUPPORT).ravel()
        scope = scope_along(model, trajectory, times)
        usual = _usual_size(model, operand, times)
        values = scope.evaluate(operand, {}) + np.zeros((len(times), model.groups))
        size = np.abs(values).max() or usual or 1.0
        at_zero = np.abs(values) < _AT_ZERO * max(size, _AT_ZERO**0.5 * usual)
        at_the_tip = scope.evaluate(operand.replaced(lambda node: node.operator == "abs", parse("0")), {})
        at_zero |= (at_the_tip == 0) & (np.abs(values) < _AT_THE_TIP * max(size, usual))
        is_undefined = np.isnan(scope.evaluate(parse(text), {})) & (values < 0) & ~at_zero
        if is_undefined.any():
            yield Singularity(key, text, times[is_undefined.any(axis=1)][0], is_undefined=True, is_a_trap=False)
        formula = _with_operand(parse(text), operand)
        on, beside, far = (scope.evaluate(formula, {"?": np.float64(size * share)}) for share in (0.0, _STEP, 1.0))
        is_trap = at_zero & ((beside - on) / _STEP > _STEEP * np.abs(far - on)) & np.isfinite(on)
        if is_trap.any() and _can_rest_at_zero(statement.blueprint, operand):
            yield Singularity(key, text, times[is_trap.any(axis=1)][0], is_undefined=False, is_a_trap=True)
        if at_zero.any():
            yield Singularity(key, text, times[at_zero.any(axis=1)][0], is_undefined=False, is_a_trap=False)


def find_singularity(model: Model, trajectory: Trajectory) -> Singularity | None:
    """The gravest that the trajectory meets."""
    with np.errstate(all="ignore"):
        found = [one for each in model.each(trajectory) for one in _singularities(*each)]
    gravest = max(found, key=lambda each: (each.is_undefined, each.is_a_trap), default=None)
    return gravest and gravest._replace(time=round(gravest.time / model.horizon, 9) * model.horizon)


def possibly_singular(model: Model) -> list[str]:
    """The keys that have a quotient, root or logarithm of shares or levers."""
    return list(dict.fromkeys(operation.key for operation in _operations(model.statement.blueprint)))
