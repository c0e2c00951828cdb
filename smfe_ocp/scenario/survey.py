"""What a formula may hide between the nodes of a partition, by interval arithmetic on each of its operations."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, Mask
from ..collocation.mesh import NARROWEST, times_in
from ..collocation.piecewise import Piecewise
from .enclosures import Enclosure, as_enclosure, enclosing_algebra, polynomial_between, time_between
from .formula import KINKS, Node
from .names import OF_TIME
from .numeric import generic_names
from .scope import Scope
from .statement import Statement

# Over a piece, the slope may vary by this many times the operation's whole range. That allows half a period of a sine.
_MOST_BEND = 4.0
# Against an operation's range: a change that needs no node, and one so small that nothing inside it matters.
_SLIGHT, _NONE = 1e-6, 1e-12
# Where two sides of a kink only touch, interval arithmetic leaves an overlap below this on the narrowest piece.
_TOUCHING = 1e-9
_LOW_POWER = 4
_ROUNDING = 1e-13
_ZOOMS, _ZOOM_SAMPLES = 10, 33
_START_MIDDLE_END = np.array([0.0, 0.5, 1.0])

# Shares and levers as functions of time, by their names in formulas.
Course = Mapping[str, Piecewise]


class _Finding(NamedTuple):
    """Of an operation. The masks mark, by piece and group, what is too coarse for it or for one of its operands."""

    value: Any
    is_dynamic: bool  # whether it has a share or a lever whose course is not known
    hides_a_feature: Mask
    hides_a_kink: Mask


def _scope(statement: Statement, course: Course, first: Array, last: Array) -> Scope:
    """For enclosures over these stretches of time. Shares and levers that are not in `course` take generic values."""
    known = {"t": time_between(first[..., None], last[..., None]), "horizon": statement.horizon}
    known |= {name: polynomial_between(polynomial, first, last) for name, polynomial in course.items()}
    algebra = enclosing_algebra(statement.total)
    return Scope(statement.blueprint, statement.numbers, generic_names(statement) | known, algebra)


def _is_root(operator: str, operands: list[Any]) -> bool:
    """Of something that changes with time. Any low power that is no whole number counts."""
    base, exponent = operands[0], 0.5 if operator == "sqrt" else operands[-1]
    if operator not in ("sqrt", "**") or not isinstance(base, Enclosure) or isinstance(exponent, Enclosure):
        return False
    return bool(np.all((exponent > 0) & (exponent <= _LOW_POWER)) and np.any(exponent % 1))


def _can_sharpen(operator: str, operands: list[Any]) -> bool:
    """Sums, products and low powers have nothing much narrower than their operands have."""
    if not any(isinstance(operand, Enclosure) for operand in operands):
        return False
    last = operands[-1]
    if operator == "**":
        return isinstance(last, Enclosure) or not np.all((last >= 0) & (last <= _LOW_POWER))
    return isinstance(last, Enclosure) if operator == "/" else operator in ("exp", "log", "sin", "cos", "tanh", *KINKS)


def _sides(scope: Scope, operands: tuple[Node, ...]) -> list[Enclosure]:
    """A single operand is compared with zero."""
    return [as_enclosure(value) for value in (*(scope.evaluate(side, {}) for side in operands), 0.0)[:2]]


def _gap(scope: Scope, kink: Node) -> Array:
    """The difference that a kink compares, at instants. A tie but for rounding is zero."""
    first, second = (side.value.low for side in _sides(scope, kink.operands))
    return np.where(np.abs(first - second) < _ROUNDING * np.abs(second), 0.0, first - second)


def _slope(scope: Scope, operands: tuple[Node, ...]) -> Array:
    """Of the one operand, or of the difference of two, at instants."""
    first, second = (side.slope.low for side in _sides(scope, operands))
    return first - second


class Survey:
    """One formula, in the groups that it `applies` to, on one partition.

    `hides_a_feature` and `hides_a_kink` mark the pieces that are too coarse. `kinks` and `turns` are the times of
    those that the samples show. Along their first axis, the other arrays have a piece's start, middle, end, and whole.
    """

    def __init__(self, statement: Statement, nodes: Array, tree: Node, applies: Mask, course: Course) -> None:
        self._statement, self._course, self._widths = statement, course, np.diff(nodes)[:, None]
        self._is_narrowest = self._widths < 2 * NARROWEST * statement.horizon
        self._instants = instants = times_in(nodes, _START_MIDDLE_END).T
        self._scope = _scope(statement, course, instants[[0, 1, 2, 0]], instants[[0, 1, 2, 2]])
        self._shape = (4, len(self._widths), len(applies))
        self._nowhere = np.zeros(self._shape[1:], dtype=bool)
        self.varying = self._nowhere.copy()  # where a smooth operation changes enough to need its nodes
        self._kinks: list[Array] = []
        self._turns: list[Array] = []
        found = self._visit(tree, self._nowhere | applies)
        self.hides_a_feature, self.hides_a_kink = found.hides_a_feature.any(axis=1), found.hides_a_kink.any(axis=1)
        self.kinks, self.turns = (np.concatenate([[], *times]) for times in (self._kinks, self._turns))

    def _visit(self, node: Node, active: Mask) -> _Finding:
        """`active` marks where the node counts, which is not in the branch of a step that is not taken."""
        scope = self._scope
        if not node.operands:
            value = scope.evaluate(node, {})
            is_dynamic = node.operator == "name" and scope.blueprint.vocabulary.kind(node.leaf) not in OF_TIME
            return _Finding(value, is_dynamic and not isinstance(value, Enclosure), self._nowhere, self._nowhere)
        if node.operator == "if":
            taken = scope.evaluate(node.operands[0], {})
            is_first = np.broadcast_to(taken, self._shape)[1]
            found = [
                self._visit(node.operands[1], active & is_first),
                self._visit(node.operands[2], active & ~is_first),
            ]
            value = scope.algebra["if"](taken, *(each.value for each in found))
        else:
            found = [self._visit(operand, active) for operand in node.operands]
            value = scope.algebra[node.operator](*(each.value for each in found))
        finding = _Finding(
            value,
            any(each.is_dynamic for each in found),
            np.any([each.hides_a_feature for each in found], axis=0),
            np.any([each.hides_a_kink for each in found], axis=0),
        )
        if _is_root(node.operator, [each.value for each in found]):
            return self._at_root(node, found[0].value, finding, active)
        if not _can_sharpen(node.operator, [each.value for each in found]):
            return finding
        is_kink = node.operator in KINKS
        if finding.is_dynamic:
            # Other shares and levers than the generic ones make an event wider or narrower about the same time.
            inner = node.operands if is_kink else node.operands[node.operator == "/" :][:1]
            self._turns.append(self._sign_changes(partial(_slope, operands=inner), active))
        return self._at_kink(node, found, finding, active) if is_kink else self._at_bend(finding, active)

    def _at_bend(self, finding: _Finding, active: Mask) -> _Finding:
        samples, change, (least, most) = self._bounds(finding.value)
        extent = _extent(samples, active)
        is_resolved = ((most - least) * self._widths <= _MOST_BEND * extent) | (change <= _SLIGHT * extent)
        # A value that has overflowed matters only through whatever brings it back.
        counts = active & np.isfinite(samples).any(axis=0)
        self.varying |= counts & (np.ptp(samples, axis=0) > _SLIGHT * extent)
        hides_a_feature = finding.hides_a_feature | (counts & ~is_resolved)
        return finding._replace(hides_a_feature=hides_a_feature & ~(change <= _NONE * extent))

    def _at_kink(self, node: Node, sides: list[_Finding], finding: _Finding, active: Mask) -> _Finding:
        self._kinks.append(self._sign_changes(partial(_gap, kink=node), active))
        gap = self._scope.algebra["-"](*(*(side.value for side in sides), 0.0)[:2])
        samples, _, (least, most) = self._bounds(gap)
        # The mean-value form is the tighter one on narrow pieces.
        reach = np.maximum(-least, most) * self._widths / 2
        low, high = np.fmax(gap.value.low[3], samples[1] - reach), np.fmin(gap.value.high[3], samples[1] + reach)
        overlap = np.minimum(-low, high) - _TOUCHING * self._is_narrowest
        is_tied = (np.broadcast_to(_gap(self._scope, node), self._shape)[:3] == 0).all(axis=0)
        may_cross = active & (overlap > 0) & (least < 0) & (most > 0) & ~is_tied
        finding = finding._replace(hides_a_kink=finding.hides_a_kink | may_cross)
        if finding.is_dynamic:
            return finding
        samples, change, _ = self._bounds(finding.value)
        return finding._replace(hides_a_feature=finding.hides_a_feature & ~(change <= _NONE * _extent(samples, active)))

    def _at_root(self, node: Node, operand: Enclosure, finding: _Finding, active: Mask) -> _Finding:
        """As in sqrt(x²), a root makes a kink of its operand's turning point. Elsewhere it only widens."""
        self._turns.append(self._sign_changes(partial(_slope, operands=node.operands[:1]), active))
        _, change, (least, most) = self._bounds(operand)
        is_near_zero = np.broadcast_to(operand.value.low, self._shape)[3] < change
        may_turn = active & is_near_zero & (least < 0) & (most > 0) & ~self._is_narrowest
        return finding._replace(hides_a_kink=finding.hides_a_kink | may_turn)

    def _bounds(self, enclosure: Enclosure) -> tuple[Array, Array, tuple[Array, Array]]:
        """The three samples of each piece, the most that the value changes over it, and the bounds on the slope."""
        low, high, least, most = (np.broadcast_to(end, self._shape) for part in enclosure for end in part)
        return low[:3], high[3] - low[3], (least[3], most[3])

    def _sign_changes(self, function: Callable[[Scope], Array], active: Mask) -> Array:
        """The times at which a function turns positive or stops being so, where the samples show that."""
        groups, times = self._shape[2], self._instants.T.ravel()
        is_positive = (np.broadcast_to(function(self._scope), self._shape)[:3] > 0).swapaxes(0, 1).reshape(-1, groups)
        counts = np.repeat(active, 3, axis=0)
        before, group = np.nonzero((is_positive[1:] != is_positive[:-1]) & counts[1:] & counts[:-1])
        left, right, rows = times[before], times[before + 1], np.arange(len(before))
        for _ in range(_ZOOMS):
            if not (right - left > _ROUNDING / 100 * self._statement.horizon).any():
                break
            between = np.linspace(left, right, _ZOOM_SAMPLES, axis=1)
            scope = _scope(self._statement, self._course, between, between)
            values = np.broadcast_to(function(scope), (*between.shape, groups))
            is_other = (values[rows, 1:, group] > 0) != is_positive[before, group, None]
            first = is_other.argmax(axis=1)
            left, right = between[rows, first], between[rows, first + 1]
        return np.asarray((left + right) / 2)


def _extent(samples: Array, active: Mask) -> Array:
    """The range of an operation over the horizon, by group, as far as the samples show it."""
    counts = active & np.isfinite(samples)
    highest = samples.max(axis=(0, 1), where=counts, initial=-np.inf)
    return np.asarray(np.maximum(highest - samples.min(axis=(0, 1), where=counts, initial=np.inf), 0.0))
